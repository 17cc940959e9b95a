"""A flight at the dates that a page draws it by."""

from collections.abc import Sequence
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from swingby.base._arrays import Array
from swingby.problems._trajectory.states import leg_states
from swingby.problems._trajectory.trajectory import Trajectory
from swingby.results._plot.flights.run import drawn_dates, thrusting

_FINEST_RAD, _COARSEST_RAD = 0.02, 0.2
# Far out the craft hardly turns, but its range and Sun angle still swing with Earth's year.
_LONGEST_STEP_DAYS = 4.0


class Samples(NamedTuple):
    """Each leg has both its ends, so an event's date stands twice. `arcs` are the rows that are
    drawn alike: the first, the last, a colour, and `flown`, `thrust`, `coast` or `stay`."""

    dates: Array
    r_km: Array
    v_kms: Array
    arcs: list[tuple[int, int, str, str]]


def _filled(dates: Array, step_days: float) -> Array:
    """With each longer step cut into equal parts."""
    places = np.r_[0, np.cumsum(np.maximum(np.ceil(np.diff(dates) / step_days), 1))]
    return np.interp(np.arange(places[-1] + 1), places, dates)


def sampled(path: Trajectory, colours: Sequence[str], points: float) -> Samples:
    """At about so many `points`, unless fewer look smooth or more are needed."""
    turned_rad = 2 * np.pi * sum(leg.revs + 0.5 for leg in path.legs)
    step_rad = float(np.clip(turned_rad / points, _FINEST_RAD, _COARSEST_RAD))
    step_days = max(_LONGEST_STEP_DAYS, path.tof_days / points)
    parts: list[Any] = []
    arcs = []
    first = 0
    for index, (leg, colour) in enumerate(zip(path.legs, colours, strict=True)):
        dates = _filled(drawn_dates(path, index, step_rad), step_days)
        parts.append(np.column_stack([dates, leg_states(path, index, dates)]))
        if (thrusts := thrusting(path, index, dates)) is None:
            arcs.append(
                (first, first + len(dates) - 1, colour, "stay" if leg.kind == "stay" else "flown")
            )
        else:
            edges = [0, *(np.flatnonzero(np.diff(thrusts)) + 1).tolist(), len(thrusts)]
            arcs += [
                (first + start, first + end, colour, "thrust" if thrusts[start] else "coast")
                for start, end in pairwise(edges)
            ]
        first += len(dates)
    rows = np.vstack(parts)
    return Samples(rows[:, 0], rows[:, 1:4], rows[:, 4:], arcs)
