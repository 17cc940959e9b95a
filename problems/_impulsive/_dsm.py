"""The model with deep-space burns."""

from collections.abc import Mapping
from math import inf, pi
from typing import Any

import numpy as np

from swingby.astro._two_body import lambert, propagate
from swingby.base._arrays import Array
from swingby.base._units import DAY_S
from swingby.base._values import Span
from swingby.kernels_jit._impulsive import (
    AFTER_BURN,
    ARRIVING,
    BEFORE_BURN,
    BURN_POSITION,
    LEAVING,
    NUMBERS,
    PLANET,
    POSITION,
    dsm_function,
    dsm_scratch,
)
from swingby.problems._impulsive._impulsive import ImpulsiveModel, ImpulsiveProblem
from swingby.problems._itinerary import MAX_RETURN_MISS_KM, Itinerary
from swingby.problems._models import Arc, Layout, Visit, judged, patched, return_miss_km
from swingby.problems._trajectory import Trajectory

_FASTEST_LAUNCH_KMS = 17.0
_BURN_SHARES = 0.01, 0.99
# A burn under this is tried without, which may cost up to as much again.
_NEGLIGIBLE_KMS = 1e-3


def _add_vinf(layout: Layout, stop: int, fastest_kms: float) -> None:
    for name, most in (("vinf", fastest_kms), ("azimuth", 1.0), ("elevation", 1.0)):
        layout.add(name, stop, (0.0, most), steers=stop)


def dsm_layout(box: Array, fastest_kms: float, closeness: Mapping[int, Span]) -> Layout:
    """`closeness` has the bounds of each flyby's periapsis gene, by its stop."""
    layout = Layout()
    layout.add("days", 0, box[0])
    _add_vinf(layout, 0, fastest_kms)
    for stop in range(1, len(box)):
        layout.add("days", stop, box[stop])
    for stop in range(len(box) - 1):
        layout.add("share", stop, _BURN_SHARES, steers=stop)
    for stop, bounds in closeness.items():
        layout.add("periapsis", stop, bounds, steers=stop)
    for stop in closeness:
        layout.add("angle", stop, (-pi, pi), steers=stop)
    return layout


def _single_arcs(start: Visit, end: Visit, leaving: Array, returns: bool, mu: float) -> list[Arc]:
    """Ways to fly a leg without its burn: the nearest Lambert arc, and a resonant coast."""
    seconds, numbers = (end.date - start.date) * DAY_S, np.arange(401)
    branches = np.where(numbers % 2, "short-period", "long-period")
    v1, v2, _ = lambert(start.r_km, end.r_km, seconds, mu, (numbers + 1) // 2, branches)
    nearest = int(np.nan_to_num(np.linalg.norm(v1 - leaving, axis=1), nan=np.inf).argmin())
    arcs = [Arc(v1[nearest], v2[nearest], nearest)] if np.isfinite(v1[nearest]).all() else []
    if returns and return_miss_km(start.r_km, end.r_km) < MAX_RETURN_MISS_KM:
        r, v = propagate(start.r_km, leaving, seconds, mu)
        if np.linalg.norm(r - end.r_km) < MAX_RETURN_MISS_KM:
            arcs.append(Arc(leaving, v, returns=True))
    return arcs


class DsmModel(ImpulsiveModel):
    creased = True

    def _lay_out(self) -> Layout:
        self.rules["inverse_periapsis"] = True
        fastest = self.rules["max_launch_vinf"][0]
        closeness = {stop: self._closeness_bounds(stop) for stop in range(1, len(self.stops) - 1)}
        return dsm_layout(
            self.schedule.box, _FASTEST_LAUNCH_KMS if fastest == inf else fastest, closeness
        )

    def function(self) -> Any:
        return dsm_function()

    def _new_scratch(self, records: bool) -> Array:
        return dsm_scratch(len(self.stops) - 1 if records else 0)

    def _read_trajectory(self, judge: Itinerary, x: Array, scratch: Array) -> Trajectory:
        rows = scratch[..., 0]
        visits = [
            Visit(row[NUMBERS, 0], row[POSITION], stop, row[PLANET])
            for stop, row in zip(judge.stops, rows, strict=True)
        ]
        # Each leg as the visits and arcs that follow its first body.
        legs = [
            (
                [Visit(row[NUMBERS, 1], row[BURN_POSITION]), end],
                [
                    Arc(row[LEAVING], row[BEFORE_BURN]),
                    Arc(row[AFTER_BURN], row[ARRIVING], int(row[NUMBERS, 2])),
                ],
            )
            for row, end in zip(rows, visits[1:], strict=False)
        ]

        def joined(parts: list[Any]) -> Trajectory:
            points = [visits[0], *(visit for own, _ in parts for visit in own)]
            arcs = [arc for _, own in parts for arc in own]
            return judged(judge, patched(judge, points, arcs, rows[-1, LEAVING]))

        best = joined(legs)
        for index, plan in enumerate(judge.legs):
            (coast, rest), (start, end) = legs[index][1], visits[index : index + 2]
            if np.linalg.norm(rest.v1 - coast.v2) < _NEGLIGIBLE_KMS:
                for arc in _single_arcs(start, end, coast.v1, plan.returns, judge.centre.mu):
                    trial = [*legs[:index], ([end], [arc]), *legs[index + 1 :]]
                    found = joined(trial)
                    cheap = found.total_dv_kms < best.total_dv_kms + _NEGLIGIBLE_KMS
                    if cheap and len(found.violations) <= len(best.violations):
                        best, legs = found, trial
                        break
        return best


class DsmProblem(ImpulsiveProblem):
    """A mission with unpowered flybys and one deep-space burn a leg, as a pygmo problem.

    The decision vector is: the launch date (`mjd2000`, TDB); v∞ in km/s; its direction u and v,
    from 0 to 1; each leg's days; the share of each leg before its burn; for each flyby the least
    periapsis over the one flown; and for each flyby its angle in radians. The objective
    `perihelion` adds those last two for the last body.
    """

    _name, _build = "dsm", DsmModel
