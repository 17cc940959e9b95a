"""`KernelEphemeris`: one body's motion about its centre, from a user's kernels and DE440."""

from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from typing import Any

import numpy as np

from swingby.astro._ephemerides.de440 import (
    SUN_ID,
    TABLE_ERROR_KM,
    TABLE_ERROR_KMS,
    Ephemeris,
    barycentric,
    de440_segments,
)
from swingby.astro._ephemerides.spice.frames import is_built_in, to_j2000
from swingby.astro._ephemerides.spice.kernels import Kernels, mjd2000_of, windows_text
from swingby.astro._ephemerides.spice.spk import SpkSegment
from swingby.astro._ephemerides.spice.timeline import (
    SLACK_S,
    De440Segment,
    DeadEnd,
    Link,
    Route,
    Timeline,
)
from swingby.astro._frames import TO_ECLIPTIC, rotate
from swingby.astro._time import calendar_day
from swingby.base._arrays import Array
from swingby.base._errors import InputError, concerning
from swingby.base._units import DAY_S

_PLUTO_ID = 999


@dataclass(frozen=True)
class KernelEphemeris:
    kernels: Kernels
    naif_id: int
    centre_id: int = SUN_ID  # or a planet's, such as 699

    def __reduce__(self) -> Any:
        return KernelEphemeris, (self.kernels, self.naif_id, self.centre_id)

    @property
    def _origin(self) -> int:
        """The system's barycentre stands in for a planet that nothing places.

        That is within 300 km of every planet but Pluto, which is 2,100 km from it.
        """
        centres = {each.centre for each in self.kernels.segments.get(self.naif_id, ())}
        is_placed = self.centre_id in {*centres, *self.kernels.segments, *de440_segments()}
        return self.centre_id if is_placed or self.centre_id == _PLUTO_ID else self.centre_id // 100

    @cached_property
    def _timeline(self) -> Timeline:
        timeline = Timeline.of(self.kernels.segments, self.naif_id, self._origin)
        if timeline.stretches:
            return timeline
        ends = [each for each in timeline.routes if isinstance(each, DeadEnd)]
        farthest = max(ends, key=lambda end: (end.is_circle, end.naif_id != self.naif_id))
        raise InputError(f"{self._cause(farthest)}: {self.kernels.inventory()}.")

    def _cause(self, end: DeadEnd) -> str:
        if end.is_circle:
            return f"in the kernels, the centres of body {end.naif_id} run in a circle"
        if end.naif_id == self.naif_id:
            return f"no kernel holds the body {end.naif_id}"
        return f"no kernel holds the body {end.naif_id} when {self.naif_id} needs it as a centre"

    @cached_property
    def name(self) -> str:
        """It has the digest of every file that the states depend on."""
        routes = [route for _, _, route in self._timeline.stretches]
        links = {link for route in routes for link in (*route.of_body, *route.of_origin)}
        segments = [link for link in links if isinstance(link, SpkSegment)]
        paths = {each.daf.path for each in segments}
        needs_text = not all(is_built_in(each.frame) for each in segments)
        labels = [
            file.label
            for file in self.kernels.files
            if file.path in paths or (needs_text and file.defines_frames)
        ]
        has_centre = self.centre_id != SUN_ID or SUN_ID in self.kernels.segments
        is_whole = len(segments) == len(links) and has_centre
        return " + ".join(labels + (["DE440"] if not is_whole else []))

    @cached_property
    def windows(self) -> list[tuple[float, float]]:
        """The first and last `mjd2000` of each stretch without a gap."""
        return [(mjd2000_of(first), mjd2000_of(last)) for first, last in self._timeline.windows_s]

    def coverage(self) -> tuple[float, float]:
        return self.windows[0][0], self.windows[-1][1]

    def states(self, dates: Array) -> Array:
        slots, seconds = self._timeline.slots((dates - 0.5) * DAY_S)
        states = np.empty((len(dates), 6))
        order = np.argsort(slots, kind="stable")
        distinct, starts = np.unique(slots[order], return_index=True)
        for slot, rows in zip(distinct, np.split(order, starts)[1:], strict=True):
            if isinstance(route := self._timeline.routes[slot], DeadEnd):
                raise self._gap_error(dates[rows[0]], route)
            states[rows] = self._along(route, dates[rows], seconds[rows])
        return states

    def jumps(self) -> list[tuple[float, float, float]]:
        """The `mjd2000`, km and km/s of each break between segments that a table cannot follow."""
        found = []
        lasting = [each for each in self._timeline.stretches if each[0] < each[1]]
        for (_, end_s, before), (start_s, _, after) in pairwise(lasting):
            if start_s - end_s > SLACK_S:
                continue
            with suppress(InputError):  # a side that cannot be read gives no states to mix
                old, new = self._at(before, end_s), self._at(after, start_s)
                step = new - old - np.r_[old[3:] * (start_s - end_s), 0, 0, 0]
                km, kms = np.linalg.norm(step.reshape(2, 3), axis=1).tolist()
                if km > TABLE_ERROR_KM or kms > TABLE_ERROR_KMS:
                    found.append((mjd2000_of(start_s), km, kms))
        return found

    def _gap_error(self, date: float, end: DeadEnd) -> InputError:
        cause = f" Then, {self._cause(end)}." if end != (self.naif_id, False) else ""
        return InputError(
            f"{calendar_day(date)} falls in a gap of the kernels, which cover the body "
            f"{self.naif_id} from {windows_text(self._timeline.windows_s)}.{cause}"
        )

    def _at(self, route: Route, second: float) -> Array:
        return self._along(route, np.array([mjd2000_of(second)]), np.array([second]))[0]

    def _along(self, route: Route, dates: Array, seconds: Array) -> Array:
        body, origin = (
            sum((self._of_link(link, dates, seconds) for link in links), np.zeros((len(dates), 6)))
            for links in route
        )
        return rotate(body - origin, TO_ECLIPTIC)

    def _of_link(self, link: Link, dates: Array, seconds: Array) -> Array:
        """About its centre, in J2000."""
        if isinstance(link, De440Segment):
            dates = np.clip(dates, mjd2000_of(link.first_s), mjd2000_of(link.last_s))
            return barycentric(link.target, dates) - barycentric(link.centre, dates)
        self.kernels.require_unchanged(link.daf.path)
        with concerning(link.daf.path):
            matrix = to_j2000(self.kernels.variables, link.frame)
        return rotate(link.states(seconds), matrix)


def unbroken_spans(ephemeris: Ephemeris) -> list[tuple[float, float]]:
    """Its coverage, cut at any gaps. Only kernels have those."""
    return ephemeris.windows if isinstance(ephemeris, KernelEphemeris) else [ephemeris.coverage()]
