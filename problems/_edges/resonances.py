"""Legs whose given dates just miss a return to their body."""

from collections.abc import Iterator
from itertools import pairwise
from math import atan2

import numpy as np

from swingby.base._units import DAY_S
from swingby.problems._itinerary.itinerary import Itinerary, LegPlan
from swingby.problems._trajectory.trajectory import Trajectory

# Published dates seldom have hours, so each end may be a day out.
_NEAR_DAYS = 2.0


def missed_resonances(itinerary: Itinerary, path: Trajectory) -> Iterator[tuple[LegPlan, float]]:
    """In a ballistic flight: each such leg, and the days by which it is too long."""
    for plan, leg, (start, end) in zip(
        itinerary.legs, path.legs, pairwise(path.events), strict=True
    ):
        if plan.returns and not leg.resonance and leg.tof_days > 0.25 * plan.end.body.period_days:
            line, r = np.array(start.r_km), np.array(end.r_km)
            line = line * np.sign(line @ r)
            momentum = np.cross(r, end.v_body_kms or 0.0)
            size = np.linalg.norm(momentum)
            angle = atan2(np.cross(line, r) @ momentum, size * (line @ r))
            if abs(days := float(angle * (r @ r) / (size * DAY_S))) < _NEAR_DAYS:
                yield plan, days
