"""`Kernels`: a user's files, as if SPICE had loaded them in order after DE440."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

from swingby.astro._ephemerides.spice.files import KernelFile, kernel_file
from swingby.astro._ephemerides.spice.library import cspice
from swingby.astro._ephemerides.spice.meta import expanded
from swingby.astro._ephemerides.spice.spk import SpkSegment
from swingby.astro._ephemerides.spice.text import Variables
from swingby.astro._ephemerides.spice.timeline import merged
from swingby.astro._time import calendar_day
from swingby.base._errors import InputError
from swingby.base._units import DAY_S

_LISTED = 12


def mjd2000_of(seconds: Any) -> Any:
    return seconds / DAY_S + 0.5


def windows_text(windows_s: Sequence[Sequence[float]]) -> str:
    spans = [" to ".join(calendar_day(mjd2000_of(s)) for s in each) for each in windows_s[:_LISTED]]
    return " and ".join(
        spans + ([f"{len(windows_s) - _LISTED:,} more"] if len(windows_s) > _LISTED else [])
    )


@dataclass(frozen=True, init=False)
class Kernels:
    """Meta-kernels give way to their files at once. All else is read on use."""

    paths: tuple[str, ...]

    def __init__(self, paths: Iterable[str]) -> None:
        object.__setattr__(self, "paths", expanded(tuple(paths)))

    def __reduce__(self) -> Any:
        return Kernels, (self.paths,)

    @cached_property
    def files(self) -> list[KernelFile]:
        with cspice():  # say at once if it is missing
            return [kernel_file(path) for path in self.paths]

    @cached_property
    def segments(self) -> dict[int, list[SpkSegment]]:
        """By body, in the order of loading."""
        found: dict[int, list[SpkSegment]] = {}
        for file in self.files:
            for segment in file.segments:
                found.setdefault(segment.target, []).append(segment)
        return found

    @cached_property
    def variables(self) -> Variables:
        return Variables(each for file in self.files for each in file.assignments)

    def require_unchanged(self, path: str) -> None:
        """Its segments would be looked for in the wrong places."""
        if kernel_file(path).digest != next(f.digest for f in self.files if f.path == path):
            raise InputError(f"the kernel {path} has changed since it was first read.")

    def covered(self, naif_id: int) -> str:
        return windows_text(merged((each.first_s, each.last_s) for each in self.segments[naif_id]))

    def inventory(self) -> str:
        shown = sorted(self.segments)[-_LISTED:]
        listed = ", ".join(f"{naif_id} ({self.covered(naif_id)})" for naif_id in shown)
        more = f", and {len(self.segments) - _LISTED} more" if len(self.segments) > _LISTED else ""
        files = [file for file in self.files if file.segments] or self.files
        names = ", ".join(Path(file.path).name for file in files[-_LISTED:])
        return f"{names} covers {listed or 'nothing'}{more}"
