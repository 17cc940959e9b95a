"""A trajectory's states between its events."""

from itertools import pairwise
from typing import Any

import numpy as np

from swingby.astro._hermite import hermite
from swingby.astro._time import mjd2000, short_utc
from swingby.astro._two_body import propagate
from swingby.base._arrays import Array
from swingby.base._errors import InputError
from swingby.base._units import DAY_S
from swingby.problems._trajectory.burns import Burns
from swingby.problems._trajectory.parts import Flown, Leg

# The events' own dates, printed to the millisecond, must be within the flight.
_SLACK_DAYS = 1e-8
# The rows of a track lie this far apart.
_TRACK_STEP_RAD = 0.08
# A track with more rows than this, which is some 1,300 turns, is drawn at its rows alone. No figure
# could show finer steps, and each date takes some hundred bytes in one.
_MOST_REFINED_ROWS = 100_000


def thrust_changes(leg: Leg) -> list[float]:
    """The dates within a leg at which its acceleration jumps."""
    return [b.mjd2000_tdb for a, b in pairwise(leg.segments) if a.thrust_n != b.thrust_n]


def leg_states(path: Flown, leg: int, dates: Array) -> Array:
    """Rows of position and velocity."""
    if (track := path.legs[leg].track) is not None:
        return hermite(track, dates, thrust_changes(path.legs[leg]))
    start: Any = path.events[leg]
    if path.legs[leg].segments:
        return Burns.of(path.legs[leg], path.mu_km3s2).states(
            np.r_[start.r_km, start.v_out_kms], dates
        )
    seconds = (dates - start.mjd2000_tdb) * DAY_S
    return np.hstack(propagate(start.r_km, start.v_out_kms, seconds, path.mu_km3s2))


def leg_dates(path: Flown, leg: int, step_rad: float) -> Array:
    """Dates from one end of a leg to the other, between which it turns by about `step_rad`."""
    if (track := path.legs[leg].track) is not None:
        rows = track[:, 0]
        count = max(9, (len(rows) - 1) * int(np.ceil(_TRACK_STEP_RAD / step_rad)) + 1)
        return np.interp(np.linspace(0, len(rows) - 1, count), np.arange(len(rows)), rows)
    ends = [event.mjd2000_tdb for event in path.events[leg : leg + 2]]
    dates = np.linspace(ends[0], ends[1], 200 * (path.legs[leg].revs + 1))
    for attempt in range(40):
        radius, speed = np.linalg.norm(leg_states(path, leg, dates).reshape(-1, 2, 3), axis=2).T
        pace = np.maximum(np.sqrt(path.mu_km3s2 / radius), speed) / radius * DAY_S
        turns = 0.5 * (pace[1:] + pace[:-1]) * np.diff(dates)
        if attempt and turns.max() < 1.1 * step_rad:
            break
        turned = np.r_[0, np.cumsum(turns)]
        count = int(np.clip(turned[-1] / step_rad + 2, 9, 4 * len(dates)))
        dates = np.interp(np.linspace(0, turned[-1], count), turned, dates)
    return dates


def figure_dates(path: Flown, leg: int, step_rad: float) -> Array:
    """As `leg_dates`, for a figure."""
    track = path.legs[leg].track
    if track is not None and len(track) > _MOST_REFINED_ROWS:
        step_rad = _TRACK_STEP_RAD
    return leg_dates(path, leg, step_rad)


def flight_states(path: Flown, dates: Any) -> tuple[Array, Array]:
    days = np.asarray(mjd2000(dates))
    edges = [event.mjd2000_tdb for event in path.events]
    if ((days < edges[0] - _SLACK_DAYS) | (days > edges[-1] + _SLACK_DAYS)).any():
        raise InputError(f"the flight lasts from {short_utc(edges[0])} to {short_utc(edges[-1])}.")
    legs = np.searchsorted(edges[1:-1], days + _SLACK_DAYS, side="right")
    states = np.empty((*days.shape, 6))
    for leg in np.unique(legs):
        states[legs == leg] = leg_states(path, int(leg), days[legs == leg])
    return states[..., :3].copy(), states[..., 3:].copy()
