"""States between the rows of a small body's integrated track, and where it meets a surface."""

from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np

from swingby.astro._bodies import MOON, PLANETS, SUN
from swingby.astro._ephemerides.de440 import Impact
from swingby.base._arrays import Array, in_blocks
from swingby.base._units import DAY_S

# Hermite's polynomial goes through so many rows, and has degree 7.
_WINDOW = 4
# A break this near the date of a row is at that row.
_SLACK_DAYS = 1e-8
# The integrator's step is a fraction of the time scale at the nearest body, and so is minutes
# long at any surface. Longer steps than this are not examined, which is nearly all of them.
_LONGEST_STEP_DAYS = 0.05
# Near a point mass the steps shrink until their dates can hardly be told apart.
_SHORTEST_STEP_DAYS = 1e-7
# The samples of a step are then seconds apart, and the altitude is linear between them.
_SAMPLES_A_STEP = 33


def hermite(track: Array, dates: Array, breaks: Any = ()) -> Array:
    """The polynomial through the positions and velocities of the nearest four rows.

    They all lie on one side of each of the `breaks`, which are dates of rows.
    """
    return in_blocks(partial(_interpolated, track, breaks), dates)


def _interpolated(track: Array, breaks: Any, dates: Array) -> Array:
    size = min(_WINDOW, len(track))
    piece = np.searchsorted(breaks, dates)
    ends = np.r_[0, np.searchsorted(track[:, 0], np.subtract(breaks, _SLACK_DAYS)), len(track) - 1]
    first = np.searchsorted(track[:, 0], dates) - size // 2
    first = np.clip(first, ends[piece], ends[piece + 1] + 1 - size)
    rows = track[first + np.arange(size).repeat(2)[:, None]]
    times = (rows[..., :1] - dates[:, None]) * DAY_S
    table = rows[..., 1:4].copy()
    table[2::2] = (table[2::2] - table[1:-1:2]) / (times[2::2] - times[1:-1:2])
    table[1::2] = rows[1::2, :, 4:]
    for order in range(2, 2 * size):  # Newton's divided differences
        table[order:] = (table[order:] - table[order - 1 : -1]) / (times[order:] - times[:-order])
    r = table[-1]
    v = np.zeros_like(table[-1])
    for term, time in zip(table[-2::-1], times[-2::-1], strict=True):
        r, v = term - time * r, r - time * v
    return np.hstack([r, v])


def _altitudes_km(positions_km: Array, dates: Array) -> Iterator[tuple[str, Array]]:
    """Each body's name as a message has it, and the altitudes above its equatorial radius."""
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
