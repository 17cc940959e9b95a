"""The cells of a porkchop, at any dates."""

from collections import defaultdict
from math import degrees, inf, nan
from typing import Any

import numpy as np

from swingby.astro._bodies import PLANETS
from swingby.astro._tabulation import tabulate
from swingby.base._arrays import Array
from swingby.kernels_jit._impulsive.porkchop import sweep
from swingby.kernels_jit._impulsive.records import STOP
from swingby.problems._itinerary.itinerary import Itinerary
from swingby.problems._itinerary.limits.registry import kernel_bounds
from swingby.problems._models.kernel_records import rules_record
from swingby.problems._options import PORKCHOP_OBJECTIVES
from swingby.problems._requests.porkchop import PorkchopRequest


class PorkchopCells:
    """Looks up the bodies once for each date of an axis. Against flight times, each cell has an
    arrival date of its own, so there the target is tabulated once."""

    def __init__(self, request: PorkchopRequest, by_tof: bool = True) -> None:
        """Without `by_tof` it takes arrival dates, whatever the request's own axis is."""
        self._request = request
        self._by_tof = by_tof and request.tof_days is not None
        self._origin, self._target = request.itinerary.bodies
        self._rules = rules_record(request.itinerary)
        self._rules["max_revs"] = request.mission.max_revs
        self._rules["ways"] = 2 if request.mission.retrograde else 1
        self._tables = np.zeros(1, STOP), np.empty((0, 0, 0))
        if self._by_tof or request.arrival_geometry:
            first, last = np.add(*request.spans) if request.tof_days else request.spans[1]
            others = [PLANETS["earth"]] if request.arrival_geometry else []
            self._tables = tabulate([self._target], [(first, last)], others)
        if self._target.name not in PLANETS:
            self._rules["arrival_pole"] = nan

    def launches(self, dates: Array) -> Array:
        return np.column_stack([dates, *self._origin.state(dates)])

    def arrivals(self, values: Array) -> Array:
        if self._by_tof:
            return np.array([values])
        return np.column_stack([values, *self._target.state(values)]).T.copy()

    def fill(self, launches: Array, arrivals: Array, out: Any, first_row: int = 0) -> None:
        """Fill `out`, which is (layer, launch, arrival), from `first_row` on."""
        choose_by = PORKCHOP_OBJECTIVES.index(self._request.objective)
        sweep(self._rules, choose_by, launches, arrivals, *self._tables, out, first_row)

    def patches(self, dates: Array, values: Array) -> Array:
        """Small grids, (grid, layer, launch, arrival), from rows of each one's two axes."""
        out = np.empty((len(dates), len(self._request.layers), dates.shape[1], values.shape[1]))
        launches = self.launches(dates.ravel()).reshape(*dates.shape, -1)
        arrivals = self.arrivals(values.ravel()).reshape(-1, *values.shape).swapaxes(0, 1).copy()
        for patch in zip(launches, arrivals, out, strict=True):
            self.fill(*patch)
        return out


def scan_limits(itinerary: Itinerary) -> tuple[float, float, float, float, float, float]:
    """The most C3, arrival v∞, declination and flight time that a cell may have, and the most
    declination and least Sun angle of its arrival."""
    slots = defaultdict(lambda: inf, kernel_bounds(itinerary))
    # A flight of whole UTC days may hold a few leap seconds.
    return (
        slots["max_launch_vinf"] ** 2,
        slots["max_arrival_vinf"],
        degrees(np.arcsin(min(slots["max_sin_dla"], 1.0))),
        slots["max_tof"] + 1e-4,
        float(itinerary.limits["max_arrival_declination"] or inf),
        float(itinerary.sequence[-1] != "earth" and (itinerary.limits["min_sun_angle"] or 0)),
    )
