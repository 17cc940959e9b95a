"""Output files: checked before the work, and never left half written."""

import os
import secrets
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from itertools import product
from pathlib import Path
from time import sleep

from swingby.base._errors import InputError, WriteError
from swingby.base._system.descriptors import OPEN_FILES_STAY
from swingby.base._types import PathLike

_TRIES, _RETRY_S = 40, 0.05
_ACCESS_DENIED, _SHARING_VIOLATION = 5, 32  # Windows' own codes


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
        if target.exists() and not (force and target.is_file()):
            raise InputError(f"{target} is not a plain file.") if force else _exists_error(path)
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
