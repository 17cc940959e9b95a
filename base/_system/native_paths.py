"""Paths for C libraries that open files with `fopen`, which takes bytes."""

import ctypes
import sys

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
