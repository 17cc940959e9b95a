"""Conics between a perigee and the Moon's distance, and the missions that need no other guess.

Those round the Moon clockwise from the north, so the perilune is over its far side.
"""

from functools import partial
from math import cos, pi, radians, sqrt
from typing import Any, NamedTuple

import numpy as np

from swingby.astro._bodies import MOON
from swingby.astro._flybys import flyby_by_periapsis
from swingby.astro._frames import EARTH_POLE
from swingby.astro._three_body.propagation import moon_states, turning_axes
from swingby.astro._two_body import lambert
from swingby.base._arrays import Array
from swingby.base._units import DAY_S
from swingby.base._values import Span
from swingby.problems._lunar.initial_guess import Scene, TransferGuess
from swingby.problems._lunar.nodes import DAYS, EARTH
from swingby.problems._nbody.nodes import Hyperbola, Node
from swingby.problems._requests.lunar import CONIC_DAYS

# The Moon's pull brings the perilune about this much sooner than the conic reaches its centre.
_SOONER_DAYS = 0.15
_HOME_TILT = radians(40)
_HALVINGS = 16
_AIMS = np.linspace(0.5 * pi, 1.5 * pi, 72)


class Conics(NamedTuple):
    """NaN where there is none. `perigees` are geocentric states, and `moon` is the Moon's."""

    perigees: Array
    vinf: Array
    moon: Array
    burns_kms: Array


def _in_plane(perigee_km: float, distances_km: Array, days: Array) -> tuple[Array, ...]:
    """The angle from perigee, the speed there, and the velocity outwards and ahead at the end."""
    angle = np.full(distances_km.shape, 2.6)
    step = 0.6
    for _ in range(_HALVINGS):
        ends = np.stack([np.cos(angle), np.sin(angle), 0 * angle], axis=-1)
        v1, v2, _ = lambert(
            [perigee_km, 0, 0], ends * distances_km[..., None], days * DAY_S, EARTH.mu
        )
        angle = angle + np.copysign(step, v1[..., 0])
        step = step / 2
    return angle, v1[..., 1], np.sum(v2 * ends, axis=-1), np.cross(ends, v2)[..., 2]


def conics(
    scene: Scene, way: int, dates: Any, days: Any, planes: Any, offsets: Any = 0.0
) -> Conics:
    """Those that take so many days, and are at `offsets` from the Moon on the `dates`.

    On the way out, the `planes` −1 and 1 are the two that have the parking orbit's inclination. On
    the way home, 0 is the Moon's own, and those are tilted from it. All arguments broadcast.
    """
    moon = moon_states(np.asarray(dates))
    stop = scene.ends[way]
    near = 1 / (1 + np.linalg.norm(np.atleast_1d(offsets), axis=-1) / 20_000)
    targets = moon[..., :3] + offsets
    distances_km, days = np.broadcast_arrays(
        np.linalg.norm(targets, axis=-1), days + _SOONER_DAYS * near
    )
    angle, speed, climb, across = (
        x[..., None] for x in _in_plane(stop.periapsis_km, distances_km, days)
    )
    out = targets / np.linalg.norm(targets, axis=-1, keepdims=True)
    east = np.cross(EARTH_POLE if way > 0 else turning_axes(moon)[..., 2, :], out)
    level = np.linalg.norm(east, axis=-1, keepdims=True)
    cosine = cos(radians(scene.request.parking_inclination)) / level
    tilt = np.arccos(np.where(abs(cosine) < 0.9997, cosine, np.nan)) if way > 0 else _HOME_TILT
    tilt = tilt * np.asarray(planes)[..., None]
    ahead = (np.cos(tilt) * east + np.sin(tilt) * np.cross(out, east)) / level
    low = np.cos(angle) * out - way * np.sin(angle) * ahead
    fast = np.cos(angle) * ahead + way * np.sin(angle) * out
    perigees = np.concatenate([stop.periapsis_km * low, speed * fast], axis=-1)
    burns_kms = (speed[..., 0] - sqrt(EARTH.mu / stop.periapsis_km)) * (way > 0)
    return Conics(perigees, way * climb * out + across * ahead - moon[..., 3:], moon, burns_kms)


def outward_grid(day: Span, days: Span, counts: tuple[int, int]) -> tuple[Array, Array, Array]:
    """The dates at the Moon, the days, and the planes, of conics that leave on a day."""
    axes = (
        np.unique(np.linspace(*span, count))
        for span, count in zip((day, days), counts, strict=True)
    )
    starts, taken, planes = (each.ravel() for each in np.meshgrid(*axes, [-1.0, 1.0]))
    return starts + taken, taken, planes


def _simple_nodes(scene: Scene, date: float, days: float, plane: float, aim: float) -> list[Node]:
    out = conics(scene, 1, date, days, plane)
    stop = scene.perilune
    pole = turning_axes(out.moon)[2]
    returns = stop is scene.flyby
    perilune = Hyperbola(stop, date, out.vinf, False, stop.periapsis_km, aim, pole)
    perilune.units[[0, -1]] = DAYS, 0.1 * returns
    nodes: list[Node] = [scene.at_earth(1, date - days, out.perigees), perilune]
    if returns:
        nodes.append(scene.at_earth(-1, date + days, conics(scene, -1, date, days, 0.0).perigees))
    return nodes


def simple_guesses(scene: Scene, day: Span) -> list[TransferGuess]:
    """For a flyby, a capture or a free return: the best of each plane that reaches the Moon."""
    least, most = scene.request.outward_days
    stop = scene.perilune
    grid = outward_grid(day, (least, min(most, CONIC_DAYS)), (7, 25))
    found = conics(scene, 1, *grid)
    costs = found.burns_kms + list(map(stop.burn_kms, np.linalg.norm(found.vinf, axis=1)))
    costs, aims = costs + 0 * found.vinf[:, 0], np.full(len(costs), pi)
    if stop is scene.flyby:
        # The way back should have the angular momentum of its perigee, in the Moon's plane.
        moon = found.moon[:, None]
        pole = turning_axes(found.moon[0])[2]
        after = flyby_by_periapsis(found.vinf[:, None], MOON.mu, stop.periapsis_km, _AIMS, pole)
        wanted = sqrt(2 * EARTH.mu * scene.ends[-1].periapsis_km) * pole
        residuals = np.linalg.norm(np.cross(moon[..., :3], moon[..., 3:] + after) - wanted, axis=2)
        costs = residuals.min(axis=1) / MOON.a_km
        aims = _AIMS[residuals.argmin(axis=1)]
    guesses = []
    for plane in (-1, 1):
        plane_costs = np.where((grid[2] == plane) & np.isfinite(costs), costs, np.inf)
        if plane_costs[k := plane_costs.argmin()] < np.inf:
            nodes = partial(_simple_nodes, scene, grid[0][k], grid[1][k], plane, aims[k])
            guesses.append(TransferGuess(plane_costs[k], nodes))
    return guesses
