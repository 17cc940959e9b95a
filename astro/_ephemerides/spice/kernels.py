"""`Kernels`: a user's files, in the order in which SPICE loads them after DE440."""

from collections.abc import Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property, lru_cache
from pathlib import Path
from typing import Any

from swingby.astro._ephemerides.spice.files import (
    KernelFile,
    SpkSegment,
    is_binary,
    is_unused,
    kernel_file,
    short_digest,
)
from swingby.astro._ephemerides.spice.process import ask_spice, has_spiceypy, require_spiceypy
from swingby.astro._time import calendar_day
from swingby.base._errors import InputError, concerning, quote
from swingby.base._text_files import printable
from swingby.base._units import DAY_S

# A date in days cannot hit a segment's end to the last bit, so epochs this close count as one.
SAME_EPOCH_S = 1e-4
# How many bodies, files or spans a message lists.
_LISTED = 12
_LONGEST_STRING = 80  # in a text kernel; CSPICE drops the rest


def mjd2000_of(seconds: Any) -> Any:
    return seconds / DAY_S + 0.5


def merged(spans_s: Iterable[tuple[float, float]]) -> list[list[float]]:
    """The unbroken windows that some spans cover."""
    windows: list[list[float]] = []
    for first, last in sorted(spans_s):
        if windows and first <= windows[-1][1] + SAME_EPOCH_S:
            windows[-1][1] = max(windows[-1][1], last)
        else:
            windows.append([first, last])
    return windows


def windows_text(windows_s: Sequence[Sequence[float]]) -> str:
    spans = [" to ".join(calendar_day(mjd2000_of(s)) for s in each) for each in windows_s[:_LISTED]]
    if len(windows_s) > _LISTED:
        spans.append(f"{len(windows_s) - _LISTED:,} more")
    return " and ".join(spans)


def _is_meta_kernel(path: str) -> bool:
    """A file that cannot be read is none. It says why when it is used."""
    with suppress(InputError, OSError):
        return Path(path).is_file() and not is_binary(path) and kernel_file(path).is_meta_kernel
    return False


def _located(entry: str, folder: Path) -> str | None:
    """A listed file, from the working folder as in SPICE, or else from the meta-kernel's folder."""
    for path in (Path(entry), folder / entry, folder / entry.replace("\\", "/")):
        with suppress(OSError):
            if path.is_file() and printable(found := str(path.resolve())) == found:
                return found
    return None


def _not_found(entry: str) -> InputError:
    message = f"it lists {entry[:300]!r}, which is not found from the working folder or its own."
    if len(entry) >= _LONGEST_STRING:
        message += (
            f" SPICE reads {_LONGEST_STRING} characters of a string: end a longer one with +, and "
            "go on in the next."
        )
    return InputError(message)


def _listed(meta_kernel: KernelFile, following: Sequence[str]) -> list[str]:
    """The files to put in a meta-kernel's place. It stays if it defines anything itself."""
    entries = [entry.strip() for entry in meta_kernel.listed_files]
    places = [_located(entry, Path(meta_kernel.path).parent) for entry in entries]
    names = [Path(place or entry).name for place, entry in zip(places, entries, strict=True)]
    stays = meta_kernel.defines_frames or meta_kernel.defines_names
    paths = [meta_kernel.path] if stays else []
    if stays and names == [Path(each).name for each in following[: len(entries)]]:
        return paths  # its files are there already, from an earlier pass
    for entry, place in zip(entries, places, strict=True):
        if place is None:
            raise _not_found(entry)
        if _is_meta_kernel(place):
            raise InputError(f"it lists {quote(entry)}, a meta-kernel too, which SPICE forbids.")
        with suppress(OSError):
            if not stays and is_unused(place):
                continue
        paths.append(place)
    return paths


def _expanded(paths: Sequence[str]) -> tuple[str, ...]:
    """With each meta-kernel's files in its place, so that a request names all that it needs."""
    result: list[str] = []
    for index, path in enumerate(paths):
        # A stored result opens without spiceypy.
        if _is_meta_kernel(path) and has_spiceypy():
            with concerning(path):
                result += _listed(kernel_file(path), paths[index + 1 :])
        else:
            result.append(path)
    return tuple(result)


def with_given(paths: Sequence[str], given: Sequence[str]) -> list[str]:
    """A result's kernels, with each given file in the place of the one that has its digest."""
    digests = [short_digest(path) for path in paths]
    places: dict[str, str] = {}
    for path in given:
        offered = {short_digest(kernel_file(each).path): each for each in _expanded([path])}
        if offered.keys().isdisjoint(digests):
            known = ", ".join(filter(None, digests)) or "none"
            raise InputError(
                f"{path} is not a kernel that this run used. Their SHA-256 digests: {known}."
            )
        places |= offered
    return [places.get(digest, path) for path, digest in zip(paths, digests, strict=True)]


def paths_text(files: Iterable[KernelFile]) -> str:
    """The subject of a message about a fault in one of these files."""
    return " or ".join([file.path for file in files][-_LISTED:])


@lru_cache(maxsize=32)
def _defined_names(files: tuple[KernelFile, ...]) -> dict[str, int]:
    return ask_spice(paths_text(files), "defined_names", [file.text for file in files])


@dataclass(frozen=True, init=False)
class Kernels:
    """Meta-kernels are replaced by their files at once. All else is read on use."""

    paths: tuple[str, ...]

    def __init__(self, paths: Iterable[str]) -> None:
        object.__setattr__(self, "paths", _expanded(tuple(paths)))

    def __reduce__(self) -> Any:
        return Kernels, (self.paths,)

    @cached_property
    def files(self) -> tuple[KernelFile, ...]:
        require_spiceypy()
        return tuple(map(kernel_file, self.paths))

    @cached_property
    def segments(self) -> dict[int, list[SpkSegment]]:
        """By body, in the order of loading."""
        found: dict[int, list[SpkSegment]] = {}
        for file in self.files:
            for segment in file.segments:
                found.setdefault(segment.target, []).append(segment)
        return found

    @property
    def defined_names(self) -> dict[str, int]:
        """The bodies' codes, by the names that the text kernels give them."""
        files = tuple(file for file in self.files if file.defines_names)
        return _defined_names(files) if files else {}

    def _covered(self, naif_id: int) -> str:
        return windows_text(merged((each.first_s, each.last_s) for each in self.segments[naif_id]))

    def inventory(self) -> str:
        """A clause that says which bodies the files cover, and when."""
        shown = sorted(self.segments)[-_LISTED:]
        listed = ", ".join(f"{naif_id} ({self._covered(naif_id)})" for naif_id in shown)
        more = f", and {len(self.segments) - _LISTED} more" if len(self.segments) > _LISTED else ""
        files = [file for file in self.files if file.segments] or self.files
        names = ", ".join(Path(file.path).name for file in files[-_LISTED:])
        return f"{names} covers {listed or 'nothing'}{more}"
