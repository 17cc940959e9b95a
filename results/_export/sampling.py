"""The states that exports hold. No piece crosses the edge of a burn."""

from collections.abc import Iterator
from itertools import pairwise
from math import ceil
from typing import Any

import numpy as np

from swingby.astro._bodies import PLANETS
from swingby.astro._frames import TO_ECLIPTIC, rotate
from swingby.astro._moons import centre_named, planet_id
from swingby.base._arrays import Array
from swingby.base._units import DAY_S
from swingby.problems._trajectory.states import leg_dates, leg_states, thrust_changes
from swingby.problems._trajectory.trajectory import Trajectory

_STEP_RAD, DEGREE = 0.04, 7
# Orekit interpolates in TAI, against which TDB swings once a year. Longer steps magnify that.
_LONGEST_STEP_DAYS = 30.0
NAIF_CENTRES = {"sun": 10} | {name: planet_id(centre_named(name)) for name in PLANETS}


def origin_states(centre: str, dates: Any) -> Any:
    return np.hstack(PLANETS["earth"].state(dates)) if centre == "earth" else np.zeros(6)


def smooth_pieces(path: Trajectory, centre: str) -> Iterator[tuple[int, Array, Array]]:
    """Each smooth piece's leg, whole microseconds since 2000-01-01 TDB, and equatorial states."""
    for leg in range(len(path.legs)):
        steps = leg_dates(path, leg, _STEP_RAD)
        counted = np.r_[0, np.cumsum(np.hypot(1, np.diff(steps) / _LONGEST_STEP_DAYS))]
        for start, end in pairwise([steps[0], *thrust_changes(path.legs[leg]), steps[-1]]):
            # The steps keep their pace. Lagrange's rule, and Orekit, need DEGREE + 1 points.
            first, last = np.interp([start, end], steps, counted)
            places = np.linspace(first, last, max(ceil(last - first), DEGREE) + 1)
            microseconds = np.unique(np.rint(np.interp(places, counted, steps) * DAY_S * 1e6))
            dates = microseconds / (DAY_S * 1e6)
            states = leg_states(path, leg, dates) - origin_states(centre, dates)
            yield leg, microseconds, rotate(states, TO_ECLIPTIC.T)
