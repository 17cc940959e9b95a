"""Files by descriptor, which several threads read and write at given places."""

import errno
import os
import sys
from pathlib import Path
from threading import Lock
from typing import Any

# There a file that is open can be neither renamed nor removed.
OPEN_FILES_STAY = sys.platform == "win32"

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
    """Fewer at the file's end."""
    room = bytearray(size)
    return bytes(room[: read_into(descriptor, room, offset)])


def write_at(descriptor: int, data: Any, offset: int) -> None:
    view = memoryview(data).cast("B")
    while len(view):
        written = _write_some(descriptor, view, offset)
        view = view[written:]
        offset = offset + written


def send_to_disk(descriptor: int, offset: int = 0, size: int = 0) -> None:
    """Ask the system to write those bytes soon, and then to forget them. No size means all."""
    if sys.platform == "linux":
        os.posix_fadvise(descriptor, offset, size, os.POSIX_FADV_DONTNEED)


def bytes_on_disk(path: Path) -> int:
    """Without a sparse file's holes, where the system tells of them."""
    if sys.platform == "win32":
        return path.stat().st_size
    return 512 * path.stat().st_blocks
