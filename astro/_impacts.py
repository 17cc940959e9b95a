"""Where the integrated track of a small body meets the surface of the Sun, a planet or the Moon."""

from collections.abc import Iterator

import numpy as np

from swingby.astro._bodies import MOON, PLANETS, SUN
from swingby.astro._ephemerides.de440 import Impact
from swingby.astro._hermite import hermite
from swingby.base._arrays import Array

# The integrator's step is a fraction of the time scale at the nearest body, and so is minutes
# long at any surface. Longer steps than this are not examined, which is nearly all of them.
_LONGEST_STEP_DAYS = 0.05
# Near a point mass the steps shrink until their dates can hardly be told apart.
_SHORTEST_STEP_DAYS = 1e-7
# The samples of a step are then seconds apart, and the altitude is linear between them.
_SAMPLES_A_STEP = 33


def _altitudes_km(positions_km: Array, dates: Array) -> Iterator[tuple[str, Array]]:
    """Over each body's equatorial radius, with the body's name as a message has it."""
    yield "the Sun", np.linalg.norm(positions_km, axis=1) - SUN.radius_km
    for body in (*PLANETS.values(), MOON):
        offsets_km = positions_km - body.ephemeris.states(dates)[:, :3]
        title = "the Moon" if body == MOON else body.title
        yield title, np.linalg.norm(offsets_km, axis=1) - body.radius_km


def first_impact(track: Array) -> Impact | None:
    """The first impact along rows of date and heliocentric state, which may run back in time."""
    is_distinct = np.r_[True, abs(np.diff(track[:, 0])) > _SHORTEST_STEP_DAYS]
    track = track[is_distinct & np.isfinite(track).all(axis=1)]
    steps_days = np.diff(track[:, 0])
    short = np.flatnonzero(abs(steps_days) < _LONGEST_STEP_DAYS)
    if not len(short):
        return None
    shares = np.linspace(0, 1, _SAMPLES_A_STEP)
    dates = (track[short, :1] + steps_days[short, None] * shares).ravel()
    positions_km = hermite(track[track[:, 0].argsort()], dates)[:, :3]
    impacts = []
    for title, altitudes_km in _altitudes_km(positions_km, dates):
        if (altitudes_km < 0).any():
            below = int(np.argmax(altitudes_km < 0))
            pair = [below, max(below - 1, 0)]
            impacts.append(Impact(float(np.interp(0.0, altitudes_km[pair], dates[pair])), title))
    return min(impacts, key=lambda each: abs(each.mjd2000 - track[0, 0]), default=None)
