"""Files: output that is checked before the work and never left half written, and shared access."""

import csv
import ctypes
import errno
import hashlib
import os
import re
import secrets
import sys
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from itertools import product
from pathlib import Path
from threading import Lock
from time import sleep
from types import SimpleNamespace
from typing import Any

from swingby.base._errors import InputError, WriteError
from swingby.base._types import PathLike

# There a file that is open can be neither renamed nor removed.
OPEN_FILES_STAY = sys.platform == "win32"
# How often, and at what interval, Windows is asked to replace a file that is in use.
_TRIES, _RETRY_S = 40, 0.05
_ACCESS_DENIED, _SHARING_VIOLATION = 5, 32  # Windows' own codes
# How a cell starts that a spreadsheet would evaluate. A NAIF code such as -64 is a mere number.
_FORMULA = re.compile(r"(?!-[0-9]+\Z)\s*[=+@-]|[\t\r]")

if sys.platform == "win32":
    _turn = Lock()  # Windows has no pread, so threads share the file's one position

    def open_in_place(path: Path, flags: int = 0) -> int:
        if path.is_symlink():
            raise OSError(errno.ELOOP, "it is a symbolic link")
        return os.open(path, os.O_RDWR | os.O_CREAT | os.O_BINARY | flags, 0o666)

    def read_into(descriptor: int, room: Any, offset: int) -> int:
        with _turn, open(descriptor, "rb", 0, closefd=False) as file:
            file.seek(offset)
            return file.readinto(room)

    def _write_some(descriptor: int, data: memoryview, offset: int) -> int:
        with _turn:
            os.lseek(descriptor, offset, os.SEEK_SET)
            return os.write(descriptor, data)

else:
    _write_some = os.pwrite

    def open_in_place(path: Path, flags: int = 0) -> int:
        """To read and write, and never through a link. It is made if it is not there."""
        return os.open(path, os.O_RDWR | os.O_CREAT | os.O_NOFOLLOW | flags, 0o666)

    def read_into(descriptor: int, room: Any, offset: int) -> int:
        return os.preadv(descriptor, [room], offset)


def read_at(descriptor: int, size: int, offset: int) -> bytes:
    """That many bytes from the offset on, or fewer at the file's end."""
    room = bytearray(size)
    return bytes(room[: read_into(descriptor, room, offset)])


def write_at(descriptor: int, data: Any, offset: int) -> None:
    view = memoryview(data).cast("B")
    while len(view):
        written = _write_some(descriptor, view, offset)
        view = view[written:]
        offset += written


def send_to_disk(descriptor: int, offset: int = 0, size: int = 0) -> None:
    """Ask the system to write those bytes soon, and then to forget them. No size means all."""
    if sys.platform == "linux":
        os.posix_fadvise(descriptor, offset, size, os.POSIX_FADV_DONTNEED)


def bytes_on_disk(path: Path) -> int:
    """Without a sparse file's holes, where the system tells of them."""
    if sys.platform == "win32":
        return path.stat().st_size
    return 512 * path.stat().st_blocks


if sys.platform == "win32":
    _ENCODING = "mbcs", "strict"  # the ANSI code page, such as Windows-1252

    def _plainest_name(path: str) -> str:
        """The short (8.3) form, which is there for any script. A volume may keep no short names."""
        name = ctypes.create_unicode_buffer(32_768)  # the longest path that Windows has
        length = ctypes.WinDLL("kernel32").GetShortPathNameW(path, name, len(name))
        return name.value if length else path

else:
    _ENCODING = sys.getfilesystemencoding(), sys.getfilesystemencodeerrors()

    def _plainest_name(path: str) -> str:
        return path


def native_path(path: str) -> bytes:
    """The bytes by which `fopen` finds an existing file or folder.

    On Windows it raises `UnicodeEncodeError` if the path has no such form.
    """
    return _plainest_name(path).encode(*_ENCODING)


def reason(error: OSError) -> str:
    code = getattr(error, "winerror", None)
    if code == _SHARING_VIOLATION or (code == _ACCESS_DENIED and error.filename2):
        return "another program has it open, or it is read-only"
    return os.strerror(error.errno).lower() if error.errno else str(error)


def require_apart(outputs: Iterable[PathLike], inputs: Iterable[PathLike]) -> None:
    """Not even `force` may replace a file that the work reads, by any of its names."""
    for output, source in product(filter(os.path.isfile, outputs), filter(os.path.isfile, inputs)):
        if Path(output).samefile(source):
            raise InputError(f"{output} is an input too, and would be lost. Choose another name.")


def _exists_error(path: PathLike) -> InputError:
    return InputError(f"{path} exists. Choose another name, or replace it with --force.")


def _scratch_beside(path: Path) -> Path:
    return path.with_name(f".{path.name[:40]}.{secrets.token_hex(4)}.part")


def check_output(path: PathLike, force: bool) -> None:
    """Refuse now what could not be written later."""
    target = Path(path)
    try:
        if target.is_dir():
            raise InputError(f"{target} is a folder. Give a file's name.")
        if target.exists() and not force:
            raise _exists_error(path)
        if target.exists() and not target.is_file():
            raise InputError(f"{target} is not a plain file.")
        if not target.parent.is_dir():
            raise InputError(f"cannot write {path}: there is no folder {target.parent}.")
        scratch = _scratch_beside(target.resolve())
        scratch.touch(exist_ok=False)
        scratch.unlink()
    except OSError as error:
        raise WriteError(f"cannot write {path}: {reason(error)}.") from None


def _replace(scratch: Path, target: Path) -> None:
    """On Windows any reader is in the way, and a virus scanner is one for a moment."""
    for _ in range(_TRIES if OPEN_FILES_STAY else 0):
        with suppress(PermissionError):
            scratch.replace(target)
            return
        sleep(_RETRY_S)
    scratch.replace(target)


def publish(scratch: Path, target: Path, force: bool) -> None:
    """Give a finished file its name in one step."""
    with scratch.open("rb+") as file:
        os.fsync(file.fileno())
    if not force:
        try:
            os.link(scratch, target)  # unlike a rename, this cannot replace a newcomer
        except OSError:
            if target.exists():
                raise _exists_error(target) from None
        else:
            return scratch.unlink()
    _replace(scratch, target)


@contextmanager
def atomic(path: PathLike, force: bool) -> Iterator[Path]:
    """A scratch file to write, which becomes `path` if all goes well."""
    check_output(path, force)
    target = Path(path).resolve()
    scratch = _scratch_beside(target)
    try:
        yield scratch
        publish(scratch, target, force)
    except OSError as error:
        raise WriteError(f"cannot write {path}: {reason(error)}.") from None
    finally:
        with suppress(OSError):
            scratch.unlink()


def write_file(path: PathLike, chunks: Iterable[bytes], force: bool) -> None:
    """Some file systems lose a write without a word, so the bytes must come back as they went."""
    with atomic(path, force) as scratch:
        sent = hashlib.sha256()
        with scratch.open("wb") as file:
            for chunk in chunks:
                file.write(chunk)
                sent.update(chunk)
            file.flush()
            os.fsync(file.fileno())
        with scratch.open("rb") as file:
            if hashlib.file_digest(file, "sha256").digest() != sent.digest():
                raise WriteError(f"cannot write {path}: it did not read back as it was written.")


def _cell(value: Any) -> Any:
    """A leading apostrophe makes a spreadsheet show a text as it is."""
    if isinstance(value, str) and _FORMULA.match(value):
        return f"'{value}"
    return value


def csv_lines(rows: Iterable[Iterable[Any]]) -> Iterator[bytes]:
    """Rows as CSV in UTF-8, in which no text is a formula. Every CSV file is written by this."""
    # `writerow` returns whatever its file's `write` does.
    writer = csv.writer(SimpleNamespace(write=lambda line: line.encode(errors="replace")))
    return (writer.writerow(map(_cell, row)) for row in rows)
