"""The child process in which CSPICE runs.

CSPICE keeps its files and variables in one pool for the whole process, and it can crash or loop on
a damaged file. In a process of its own, it cannot meet a program's own use of SPICE, and either
failure becomes an error. The child starts on first use, and ends with its parent.
"""

import atexit
import os
import pickle
from base64 import b64decode, b64encode
from functools import cache
from importlib.util import find_spec
from pathlib import Path
from threading import Lock
from typing import Any

from swingby.base._errors import InputError
from swingby.base._system.files import OPEN_FILES_STAY, native_path
from swingby.base._system.processes import Child, CrashError

_LONGEST_PATH_BYTES = 255  # CSPICE cuts a longer one short
# Requests are sized to take well under a second, so one that takes this long is in a loop.
_TIME_LIMIT_S = 30.0
# Kernels stay loaded for so long after a request for states, since another often follows. Windows
# would not let a program replace or delete them meanwhile, so there they are unloaded at once.
_KEPT_LOADED_S = 0.0 if OPEN_FILES_STAY else 0.5


def has_spiceypy() -> bool:
    return find_spec("spiceypy") is not None


@cache
def require_spiceypy() -> None:
    """The search for it takes longer than a request, so it is repeated only after a failure."""
    if not has_spiceypy():
        raise InputError("SPK files need spiceypy. Install it with: pip install spiceypy")


def cspice_path(path: str, remedy: str = "Move the file.") -> bytes:
    """An existing file's path as CSPICE needs it. Given a text, spiceypy would pass on UTF-8."""
    try:
        name = native_path(str(Path(path).absolute()))
    except UnicodeEncodeError:
        raise InputError(
            f"{path}: SPICE cannot open a path with letters outside this system's code page. "
            f"{remedy}"
        ) from None
    if len(name) > _LONGEST_PATH_BYTES:
        raise InputError(f"{path}: SPICE cannot open so long a path. {remedy}")
    return name


@cache
def _child_of(process_id: int) -> tuple[Child, Lock]:
    """A fork gets a child of its own. Threads take turns."""
    child = Child(f"{__package__}.requests")

    @atexit.register
    def close() -> None:
        if os.getpid() == process_id:
            child.close()

    return child, Lock()


def ask_spice(subject: str, request: str, *arguments: Any) -> Any:
    """What the function `request` of the module `requests` returns, run in the child.

    If CSPICE fails, the error names the files in `subject`.
    """
    require_spiceypy()
    message = b64encode(pickle.dumps((request, arguments, _TIME_LIMIT_S, _KEPT_LOADED_S))).decode()
    child, turn = _child_of(os.getpid())
    with turn:
        try:
            failure, result = pickle.loads(b64decode(child.ask(message)))
        except CrashError as error:
            failure = (
                f"SPICE crashed, or was stopped after {_TIME_LIMIT_S:g} s (its process {error})."
            )
    if failure:
        raise InputError(f"{subject} is damaged or of no use: {failure}")
    if isinstance(result, InputError):
        raise result
    return result
