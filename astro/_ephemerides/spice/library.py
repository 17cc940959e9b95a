"""CSPICE itself, and the tables that are built into it."""

import ctypes
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from typing import Any

from swingby.base._errors import InputError
from swingby.base._system.files import native_path

_LOCK = threading.RLock()  # CSPICE is not thread-safe
_NAME_BYTES, _ROOM_FOR_NAMES = 36, 50_000  # N0067 has 692
_LONGEST_PATH_BYTES = 255  # CSPICE cuts a longer one short


@contextmanager
def cspice(subject: str = "SPICE") -> Iterator[Any]:
    """spiceypy, for this thread alone, with its errors as ours."""
    try:
        import spiceypy
    except ImportError:
        raise InputError("SPK files need spiceypy. Install it with: pip install spiceypy") from None
    with _LOCK:
        try:
            yield spiceypy
        except spiceypy.utils.exceptions.SpiceyError as error:
            raise InputError(f"{subject} is damaged or of no use: {error.short}.") from None


def cspice_path(path: str, remedy: str) -> bytes:
    """An existing file's path as CSPICE needs it. Given a text, spiceypy would pass on UTF-8."""
    try:
        name = native_path(path)
    except UnicodeEncodeError:
        raise InputError(
            f"{path}: SPICE cannot open a path with letters outside this system's code page. "
            f"{remedy}"
        ) from None
    if len(name) > _LONGEST_PATH_BYTES:
        raise InputError(f"{path}: SPICE cannot open so long a path. {remedy}")
    return name


@cache
def built_in_names() -> dict[str, int]:
    """NAIF's bodies. The public look-ups would mix in the names that the program has defined."""
    codes = (ctypes.c_int * _ROOM_FOR_NAMES)()
    names = ctypes.create_string_buffer(_NAME_BYTES * _ROOM_FOR_NAMES)
    with cspice() as spice:
        spice.utils.libspicehelper.libspice.zzidmap_(codes, names, _NAME_BYTES)
    text = names.value.decode()
    starts = range(0, len(text), _NAME_BYTES)
    return {text[start : start + _NAME_BYTES].strip(): codes[k] for k, start in enumerate(starts)}


@cache
def built_in_frames() -> dict[int, tuple[str, int, int]]:
    """Each frame's name, class and number in that class. No kernel can redefine these."""
    with cspice() as spice:
        return {code: (spice.frmnam(code), *spice.frinfo(code)[1:]) for code in spice.bltfrm(-1)}
