"""Meta-kernels, which list other kernels."""

import re
from collections.abc import Iterable, Sequence
from contextlib import suppress
from pathlib import Path

from swingby.astro._ephemerides.spice.files import has_no_bearing, is_binary, kernel_file
from swingby.astro._ephemerides.spice.text import Variables
from swingby.base._errors import InputError, concerning, quote
from swingby.base._text_files import printable

_LIST = "KERNELS_TO_LOAD"
MOST_LISTED = 5000


def _joined(texts: Iterable[str]) -> list[str]:
    """A string that ends in + goes on in the next."""
    return [each.removesuffix("+") for each in "\0".join(texts).replace("+\0", "").split("\0")]


def _entries(variables: Variables) -> list[str]:
    entries = _joined(variables.texts(_LIST))
    symbols = variables.texts("PATH_SYMBOLS")
    folders = _joined(variables.texts("PATH_VALUES")) if symbols else []
    if len(symbols) != len(folders) or (symbols and "PATH_VALUES" not in variables):
        raise InputError("PATH_SYMBOLS and PATH_VALUES differ in length.")
    if max(len(entries), len(symbols)) > MOST_LISTED:
        raise InputError(f"it lists more than {MOST_LISTED:,} files or folders.")
    by_symbol = dict(zip(symbols, folders, strict=True))
    longest_first = "|".join(map(re.escape, sorted(symbols, key=len, reverse=True))) or "(?!)"
    pattern = re.compile(rf"\$({longest_first})")
    return [pattern.sub(lambda found: by_symbol[found[1]], each.strip()) for each in entries]


def _located(entry: str, folder: Path) -> str | None:
    """From the working folder, as SPICE would have it, or else from the meta-kernel's own."""
    for path in (Path(entry), folder / entry, folder / entry.replace("\\", "/")):
        with suppress(OSError):
            if path.is_file() and printable(found := str(path.resolve())) == found:
                return found
    return None


def _variables(path: str) -> Variables:
    """A file that cannot be read lists nothing. It says why when it is used."""
    with suppress(InputError, OSError):
        if Path(path).is_file() and not is_binary(path):
            return Variables(kernel_file(path).assignments)
    return Variables(())


def _listed(path: str, following: Sequence[str]) -> list[str]:
    """The files to put in a meta-kernel's place."""
    entries = _entries(_variables(path))
    found = [_located(entry, Path(path).parent) for entry in entries]
    names = [Path(place or entry).name for place, entry in zip(found, entries, strict=True)]
    itself = kernel_file(path)
    stays = itself.defines_frames or itself.defines_names
    if stays and names == [Path(each).name for each in following[: len(entries)]]:
        return [path]  # its files are there already, from an earlier pass
    paths = [path] if stays else []
    for entry, place in zip(entries, found, strict=True):
        if place is None:
            raise InputError(
                f"it lists {entry[:300]!r}, which is not found from the working folder or its own."
            )
        if _LIST in _variables(place):
            raise InputError(f"it lists {quote(entry)}, a meta-kernel too, which SPICE forbids.")
        with suppress(OSError):
            if not stays and has_no_bearing(place):
                continue
        paths.append(place)
    return paths


def expanded(paths: Sequence[str]) -> tuple[str, ...]:
    """With each meta-kernel's files in its place, so that a request names all that it needs."""
    result: list[str] = []
    for index, path in enumerate(paths):
        with concerning(path):
            result += _listed(path, paths[index + 1 :]) if _LIST in _variables(path) else [path]
    return tuple(result)
