"""The quantities that limits and objectives read, as jets.

These classes have the attribute names of `Trajectory` and `Event`, so the same records of limits
and objectives serve the solver and the report. The costlier ones are computed on demand.
"""

from functools import cached_property
from math import inf, pi
from types import SimpleNamespace
from typing import Any, cast

import numpy as np

from swingby.astro._bodies import PLANETS
from swingby.astro._frames import EARTH_POLE, pole
from swingby.astro._gravity import Gravity
from swingby.base._units import AU_KM, DAY_S
from swingby.problems._itinerary.itinerary import Itinerary
from swingby.problems._itinerary.launchers import Launcher
from swingby.problems._itinerary.stops import Entry
from swingby.problems._nbody.jets import Jet, angle_between, cross, dot, exp, log, norm, tabulated
from swingby.problems._nbody.nodes import Node, Placed, pole_of, state_of
from swingby.problems._nbody.shooting import Shooting, Shot

_DEGREES = 180 / pi
# Beyond this, the semi-major axis a is continued linearly in 1/a, so that an escape orbit has a
# gradient too. It only needs to be far beyond any limit on an aphelion.
_LARGEST_KM = 5000 * AU_KM
# A stand-in for every leg, whose quantities are measured by probes or on the finished trajectory.
_LEG = SimpleNamespace(
    kind="n-body",
    miss_km=None,
    miss_kms=None,
    segments=(),
    least_sun_distance_km=inf,
    tof_days=0.0,
    period_days=None,
)


def lifted_kg(launcher: Launcher, c3_km2s2: Jet) -> Jet:
    return tabulated(np.vectorize(launcher.mass_kg), c3_km2s2, 2**-14)


def _latitude_deg(vector: Jet, north: Any) -> Jet:
    return 90 - _DEGREES * angle_between(vector, north)


class EventQuantities:
    kind: str
    body: str | None
    mass_kg: Any = None

    def __init__(self, node: Node, placed: Placed, gravity: Gravity) -> None:
        self._stop = node.stop
        self._placed = placed
        self._gravity = gravity
        self.kind, self.body = (
            (node.stop.event, node.stop.body.name) if node.stop else ("dsm", None)
        )
        self.mjd2000_tdb = placed.date
        self.dv_kms = placed.dv_kms
        self.dropped_kg = node.stop.drop_kg if node.stop else 0.0
        self.periapsis_km = placed.periapsis_km
        self.altitude_km = placed.periapsis_km and placed.periapsis_km - node.stop.body.radius_km

    @cached_property
    def vinf_in_kms(self) -> Jet | None:
        return self._placed.vinf_in and norm(self._placed.vinf_in)

    @cached_property
    def vinf_out_kms(self) -> Jet | None:
        return self._placed.vinf_out and norm(self._placed.vinf_out)

    @property
    def entry_speed_kms(self) -> Jet | None:
        if not isinstance(self._stop, Entry) or not (vinf := self.vinf_in_kms):
            return None
        at_centre = not self._placed.before.value[:3].any()
        return (
            (vinf * vinf + self._stop.escape_kms**2) ** 0.5
            if at_centre
            else norm(self._placed.before[3:])
        )

    @property
    def declination_deg(self) -> Jet | None:
        vinf = self._placed.vinf_in
        return vinf and _latitude_deg(vinf, pole_of(self._stop.body, self.mjd2000_tdb))

    @cached_property
    def r_km(self) -> Jet:
        sun = state_of(self._gravity, None, self.mjd2000_tdb)
        return (self._placed.centre + self._placed.before - sun)[:3]

    @property
    def sun_angle_deg(self) -> Jet:
        earth, sun = (
            state_of(self._gravity, x, self.mjd2000_tdb) for x in (PLANETS["earth"], None)
        )
        return _DEGREES * angle_between((sun - earth)[:3], self.r_km + (sun - earth)[:3])


def _final_orbit(state: Jet, date: float, last_km: Jet, mu: float) -> Any:
    r, v = state[:3], state[3:6]
    momentum = cross(r, v)
    energy = dot(v, v) - 2 * mu / norm(r)
    p = dot(momentum, momentum) / mu
    inverse = -energy / mu
    e = (1 - p * inverse) ** 0.5
    bound = inverse > 1 / _LARGEST_KM
    axis_km = 1 / inverse if bound else _LARGEST_KM * (2 - _LARGEST_KM * inverse)
    leaves = energy > 0 and dot(r, v) > 0
    return SimpleNamespace(
        perihelion_km=p / (1 + e),
        least_sun_distance_km=last_km + 0.0 * p if leaves else 0.0 * last_km + p / (1 + e),
        aphelion_km=axis_km * (1 + e),
        period_days=axis_km**1.5 * (2 * pi / mu**0.5 / DAY_S),
        escape_speed_kms=energy * abs(energy) ** -0.5,
        i_deg=_DEGREES * angle_between(momentum, np.array([0.0, 0.0, 1.0])),
        i_solar_deg=_DEGREES * angle_between(momentum, pole("sun", date)),
    )


class PathQuantities:
    """`onward` is the probe that flies on from an aimed last flyby."""

    def __init__(
        self, itinerary: Itinerary, shooting: Shooting, shot: Shot, onward: int | None
    ) -> None:
        pairs = zip(shooting.nodes, shot.placed, strict=True)
        craft = itinerary.craft
        self.events = events = [EventQuantities(*pair, shooting.gravity) for pair in pairs]
        self.legs = [_LEG] * (len(events) - 1)
        self.reference_plane = itinerary.reference_plane
        self._vinf = cast(Jet, shot.placed[0].vinf_out)
        self.c3_km2s2 = dot(self._vinf, self._vinf)
        self.tof_days = events[-1].mjd2000_tdb - events[0].mjd2000_tdb
        later = [event.dv_kms for event in events[1:]]
        if shooting.craft:
            later += [
                craft.exhaust_kms * log(shot.masses[leg][1] / shot.masses[leg + 1][0])
                for leg in shooting.arcs
            ]
            for event, (_, after_kg) in zip(events, shot.masses, strict=True):
                event.mass_kg = after_kg
        elif craft.has_mass:
            mass_kg = lifted_kg(craft.launcher, self.c3_km2s2) if craft.launcher else craft.mass_kg
            for event in events[1:]:
                kept = exp(event.dv_kms * (-1 / craft.burn_exhaust_kms))
                event.mass_kg = mass_kg = kept * mass_kg - event.dropped_kg
        self.final_mass_kg = events[-1].mass_kg
        self.post_launch_dv_kms = sum(later[1:], later[0])
        self.total_dv_kms = self.post_launch_dv_kms + events[0].dv_kms
        self.final_orbit = None
        if onward is not None:
            date = shot.inputs.members(onward)[-1]
            state = shot.ends.members(onward)[:6] - state_of(shooting.gravity, None, date)
            self.final_orbit = _final_orbit(
                state, date.value, norm(events[-1].r_km), itinerary.centre.mu
            )

    @property
    def dla_deg(self) -> Jet:
        return _latitude_deg(self._vinf, EARTH_POLE)
