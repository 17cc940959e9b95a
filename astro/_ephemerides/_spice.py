"""Users' SPK kernels, read by CSPICE so that every segment type works.

Segments are evaluated one by one and chained here. Nothing goes into SPICE's pool of kernels, so
a program's own use of SPICE neither changes our results nor is changed by them.
"""

import hashlib
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cached_property, lru_cache
from pathlib import Path
from typing import Any

import numpy as np

from swingby.astro._ephemerides._de440 import (
    BARYCENTRE_ID,
    SUN_ID,
    De440,
    barycentric,
    de440_segments,
)
from swingby.astro._frames import TO_ECLIPTIC, rotate
from swingby.astro._time import calendar_day
from swingby.base._arrays import Array
from swingby.base._errors import InputError
from swingby.base._units import DAY_S

_LOCK = threading.RLock()  # CSPICE is not thread-safe
_LONGEST_CHAIN = 20
_LISTED = 12


@dataclass(frozen=True)
class _Segment:
    path: str
    target: int
    centre: int
    frame: int
    seconds: tuple[float, float]  # past J2000, in TDB
    descriptor: Any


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


@contextmanager
def _opened(path: str) -> Iterator[tuple[Any, int]]:
    with cspice(path) as spice:
        handle = spice.dafopr(path)
        try:
            yield spice, handle
        finally:
            spice.dafcls(handle)


@lru_cache(maxsize=64)
def _scan(path: str, size: int, modified_ns: int) -> tuple[str, list[_Segment]]:
    with Path(path).open("rb") as file:
        if file.read(7) not in (b"DAF/SPK", b"NAIF/DA"):
            raise InputError(f"{path} is not a binary SPK file.")
        file.seek(0)
        digest = hashlib.file_digest(file, "sha256").hexdigest()
    segments: list[_Segment] = []
    with _opened(path) as (spice, handle):
        spice.dafbfs(handle)
        while spice.daffna():
            descriptor = np.array(spice.dafgs()[:5])
            target, centre, frame, _, first, last, _, last_word = spice.spkuds(descriptor)
            if 8 * last_word > size or len(segments) > size // 40:
                raise InputError(f"{path} is truncated or damaged.")
            segments.append(_Segment(path, target, centre, frame, (first, last), descriptor))
    return digest, segments


def _contents(path: str) -> tuple[str, list[_Segment]]:
    """A file's SHA-256, and its segments."""
    try:
        if Path(path).exists() and not Path(path).is_file():
            raise InputError(f"{path} is not a plain file.")
        status = Path(path).stat()
        return _scan(path, status.st_size, status.st_mtime_ns)
    except OSError as error:
        raise InputError(f"cannot read the kernel {path}: {str(error.strerror).lower()}.") from None


def kernel_digest(path: str) -> str:
    return _contents(path)[0]


def _windows(segments: list[_Segment]) -> list[list[float]]:
    """The stretches that are covered, as `mjd2000`."""
    windows: list[list[float]] = []
    for first, last in sorted(np.divide([each.seconds for each in segments], DAY_S).tolist()):
        if windows and first + 0.5 <= windows[-1][1]:
            windows[-1][1] = max(windows[-1][1], last + 0.5)
        else:
            windows.append([first + 0.5, last + 0.5])
    return windows


@dataclass(frozen=True)
class Kernels:
    """Later files win. A body that none of them holds comes from DE440."""

    paths: tuple[str, ...]

    @cached_property
    def segments(self) -> dict[int, list[_Segment]]:
        found: dict[int, list[_Segment]] = {}
        for path in self.paths:
            for segment in _contents(path)[1]:
                found.setdefault(segment.target, []).insert(0, segment)
        return found

    def __reduce__(self) -> Any:
        return Kernels, (self.paths,)

    def covered(self, naif_id: int) -> str:
        windows = _windows(self.segments[naif_id])[:_LISTED]
        return " and ".join(f"{calendar_day(a)} to {calendar_day(b)}" for a, b in windows)

    def inventory(self) -> str:
        bodies = [f"{naif_id} ({self.covered(naif_id)})" for naif_id in sorted(self.segments)]
        listed = ", ".join(bodies[-_LISTED:]) or "nothing"
        more = f", and {len(bodies) - _LISTED} more" if len(bodies) > _LISTED else ""
        return f"{', '.join(Path(path).name for path in self.paths)} covers {listed}{more}"

    def chain(self, naif_id: int, depth: int = 0) -> set[int]:
        """A body, and all that its states are relative to."""
        if naif_id not in self.segments:
            if naif_id == BARYCENTRE_ID or naif_id in de440_segments():
                return {naif_id}
            raise InputError(f"no kernel holds the body {naif_id}: {self.inventory()}.")
        if depth > _LONGEST_CHAIN:
            raise InputError(f"in the kernels, the centres of body {naif_id} run in a circle.")
        centres = {segment.centre for segment in self.segments[naif_id]}
        return {naif_id}.union(*(self.chain(centre, depth + 1) for centre in centres))

    def barycentric(self, naif_id: int, dates: Array) -> Array:
        if naif_id not in self.segments:
            return barycentric(naif_id, dates)
        seconds, states = (dates - 0.5) * DAY_S, np.empty((len(dates), 6))
        pending = np.ones(len(dates), bool)
        for segment in self.segments[naif_id]:
            # Days cannot hit a segment's end to the last bit.
            clamped = np.clip(seconds, *segment.seconds)
            if (mine := pending & (abs(clamped - seconds) < 1e-4)).any():
                with _opened(segment.path) as (spice, handle):
                    own = [spice.spkpvn(handle, segment.descriptor, t)[1] for t in clamped[mine]]
                    matrix = spice.pxform("J2000", spice.frmnam(segment.frame), 0.0)
                    if spice.frinfo(segment.frame)[1] != 1:
                        raise InputError(f"{segment.path} uses a frame that is not inertial.")
                states[mine] = rotate(np.array(own), matrix)
                states[mine] += self.barycentric(segment.centre, dates[mine])
                pending &= ~mine
        if pending.any():
            raise InputError(
                f"{calendar_day(dates[pending][0])} falls in a gap of the kernels, which cover the "
                f"body {naif_id} from {self.covered(naif_id)}."
            )
        return states


@dataclass(frozen=True)
class KernelEphemeris:
    kernels: Kernels
    naif_id: int

    def _links(self) -> set[int]:
        return (self.kernels.chain(self.naif_id) | self.kernels.chain(SUN_ID)) - {BARYCENTRE_ID}

    @property
    def name(self) -> str:
        links, segments = self._links(), self.kernels.segments
        used = {segment.path for link in links for segment in segments.get(link, ())}
        files = [path for path in self.kernels.paths if path in used]
        names = [f"{Path(path).name} (SHA-256 {_contents(path)[0][:16]})" for path in files]
        return " + ".join(names + ["DE440"] * (not links <= segments.keys()))

    def coverage(self) -> tuple[float, float]:
        segments = self.kernels.segments
        spans = [
            _windows(segments[link]) if link in segments else [De440(link).coverage()]
            for link in self._links()
        ]
        return max(each[0][0] for each in spans), min(each[-1][1] for each in spans)

    def states(self, dates: Array) -> Array:
        body, sun = (self.kernels.barycentric(link, dates) for link in (self.naif_id, SUN_ID))
        return rotate(body - sun, TO_ECLIPTIC)
