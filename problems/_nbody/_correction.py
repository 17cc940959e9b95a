"""A patched conic, corrected until it is one continuous flight in the n-body model."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import pairwise
from typing import Any

import numpy as np

from swingby.astro._bodies import PLANETS, Body
from swingby.astro._flybys import flyby_by_periapsis, periapsis_states, powered_flyby
from swingby.astro._frames import declination_and_right_ascension_deg
from swingby.astro._gravity import Gravity
from swingby.base._arrays import Array
from swingby.base._errors import InputError
from swingby.problems._models import _assemble as assemble
from swingby.problems._nbody._shooting import Node, Shooting, Shot
from swingby.problems._requests._mission import PARKING_ALTITUDE_KM, Mission
from swingby.problems._trajectory._passes import unplanned_passes
from swingby.problems._trajectory._states import leg_states
from swingby.problems._trajectory._trajectory import Event, Leg, Limit, Trajectory

_DAYS, _KMS, _KM = 0.5, 0.05, 3e5  # the freedom of a date, a velocity and a burn's place
_BURN_KMS, _DEEP_BURN_KMS = 1e-3, 1e-2
_SPARE_DAYS = 400.0


@dataclass(frozen=True)
class Correction:
    """`arrival_altitude_km` is None for the mission's own."""

    arrival_altitude_km: float | None
    area_m2_per_kg: float
    hold_dates: bool


def _sides(mu: float, radius_km: float, leaving: bool, vinf: Array) -> tuple[Array, Array]:
    """The v∞ in and out of the least inclined hyperbola with this periapsis and this one side."""
    if leaving:
        return -flyby_by_periapsis(-vinf, mu, radius_km, np.pi), vinf
    return vinf, flyby_by_periapsis(vinf, mu, radius_km, 0.0)


class Waypoint:
    """An event as a node. Its numbers are the date; its place, if it is a burn in deep space; and
    its velocity on each side that it has, about its body or the Sun."""

    def __init__(self, event: Event, body: Body | None, radius_km: float) -> None:
        self.event, self.body, self._radius_km = event, body, radius_km
        self.mu = body.mu if body and body.name in PLANETS else 0.0
        if body and body.mu and not self.mu and event.kind == "flyby":
            raise InputError(f"the force model has no {body.name}, so it cannot fly by it.")

    def velocities(self, numbers: Array) -> tuple[Array, Array]:
        """In and out, from the numbers after the date."""
        if self.event.v_in_kms and self.event.v_out_kms:
            return numbers[-6:-3], numbers[-3:]
        if self.mu:
            return _sides(self.mu, self._radius_km, self.event.kind == "launch", numbers)
        return numbers, numbers

    def _local(self, numbers: Array) -> tuple[Array, Array]:
        before, after = self.velocities(numbers)
        if self.mu:
            return periapsis_states(before, after, self.mu)
        place = np.zeros(3) if self.body else numbers[:3]
        return np.r_[place, before], np.r_[place, after]

    def _centre(self, gravity: Gravity, date: float) -> Array:
        if self.body and not self.mu:
            return gravity.state("sun", date) + np.concatenate(self.body.state(date))
        return gravity.state(self.body.name if self.body else "sun", date)

    def node(self, gravity: Gravity, held: bool) -> Node:
        event, place = self.event, () if self.body else self.event.r_km
        sides = [
            np.subtract(v, event.v_body_kms or 0) for v in (event.v_in_kms, event.v_out_kms) if v
        ]
        freedom = np.r_[0.0 if held else _DAYS, [_KM] * len(place), [_KMS] * 3 * len(sides)]
        numbers = np.r_[event.mjd2000_tdb, place, *sides]
        return Node(numbers, freedom, partial(self._centre, gravity), self._local)

    def burn(self, numbers: Array) -> Array:
        """In units of a tolerable change. That of a flyby has a sign."""
        before, after = self.velocities(numbers[1:])
        if not self.mu:
            return (after - before) / _DEEP_BURN_KMS
        return np.diff(np.linalg.norm([before, after], axis=1)) / _BURN_KMS


def _excesses(mission: Mission, stops: list[Waypoint], parts: list[Array]) -> Array:
    """By how much each limit is broken, in units of a small margin that is kept inside it."""
    rows: list[Any] = []  # value, least, most, margin
    visits = [(stop, part) for stop, part in zip(stops, parts, strict=True) if stop.body]
    dates, vinf = [part[0] for _, part in visits], parts[0][1:]
    for date, window in ((dates[0], mission.launch_mjd2000), (dates[-1], mission.arrive_mjd2000)):
        rows.append((date, *(window or (None, None)), 1e-3))
    rows += [
        (b - a, *span, 1e-3)
        for (a, b), span in zip(pairwise(dates), mission.leg_tof_days or (), strict=False)
    ]
    rows += [
        (dates[-1] - dates[0], None, mission.max_tof_days, 1e-3),
        (vinf @ vinf, None, mission._most_c3_km2s2, 1e-3),
        (abs(declination_and_right_ascension_deg(vinf)[0]), None, mission.max_dla_deg, 1e-3),
        (np.linalg.norm(parts[-1][1:4]), None, mission.max_arrival_vinf_kms, 1e-4),
    ]
    for stop, part in visits:
        if stop.mu and stop.body and stop.event.kind == "flyby":
            least = mission._least_periapsis_km(stop.body)
            rows.append(
                (
                    powered_flyby(part[1:4], part[4:], stop.mu).periapsis_km,
                    least,
                    None,
                    1e-5 * least,
                )
            )
    return np.array(
        [
            5 + sign * (value - bound) / margin
            for value, least, most, margin in rows
            for sign, bound in ((-1, least), (1, most))
            if bound is not None and least != most
        ]
    )


def flown_trajectory(
    mission: Mission,
    legs: list[Leg],
    stops: list[Waypoint],
    parts: list[Array],
    shot: Shot,
    gravity: Gravity,
    more_limits: Sequence[Limit] = (),
) -> Trajectory:
    """The figures are those of the hyperbolas that touch the flight at each periapsis."""
    visits, sides, true = [], [], []
    for stop, part in zip(stops, parts, strict=True):
        sun, node = gravity.state("sun", part[0]), stop.node(gravity, True)
        centre, states = node.centre(part[0]) - sun, node.states(part) - sun
        visits.append(
            assemble.Node(part[0], centre[:3], stop.body, centre[3:] if stop.body else None)
        )
        sides.append(centre[3:] + np.array(stop.velocities(part[1:])))
        true.append(states.tolist())
    arcs = [assemble.Arc(start[1], end[0]) for start, end in pairwise(sides)]
    events = []
    for k, event in enumerate(assemble.visit_events(mission, visits, arcs, sides[-1][1])):
        (before, after), stop = true[k], stops[k]
        changes: dict[str, Any] = {"r_km": tuple(before[:3])}
        changes |= {"v_in_kms": event.v_in_kms and tuple(before[3:])}
        changes |= {"v_out_kms": event.v_out_kms and tuple(after[3:])}
        if stop.mu and stop.body and event.kind != "flyby":
            figures = assemble.flyby_figures(stop.body, *stop.velocities(parts[k][1:]))
            keys = ("periapsis_km", "altitude_km", *("b_dot_t_km", "b_dot_r_km") * bool(k))
            changes |= {key: figures[key] for key in keys}
        events.append(replace(event, **changes))
    ending = visits[-1], sides[-1][1]
    path = assemble.summed_up(mission, events, legs, parts[0][1:], *ending, more_limits)
    return with_track(path, shot)


def with_track(path: Trajectory, shot: Shot) -> Trajectory:
    """A flight whose legs do not meet is marked as no flight."""
    gap = f"continuity: the legs miss by {shot.gap_km:,.0f} km and {1e3 * shot.gap_kms:,.3f} m/s"
    violations = path.violations if shot.meets() else (gap, *path.violations)
    return replace(path, feasible=not violations, violations=violations, _track=tuple(shot.tracks))


def _calmest_share(conic: Trajectory, leg: int) -> float:
    """Near perihelion, a small error in time is a large and curved one in the state."""
    shares = np.linspace(0.15, 0.85, 141)
    dates = conic.events[leg].mjd2000_tdb + shares * conic.legs[leg].tof_days
    radii = np.linalg.norm(leg_states(conic, leg, dates)[:, :3], axis=1)
    return float(shares[np.argmax(radii * (1 - 2 * (shares - 0.5) ** 2))])


def _with_trims(conic: Trajectory) -> Trajectory:
    """A resonant leg misses by a little, which only a burn away from its line of nodes can mend."""
    events, legs = [conic.events[0]], list[Leg]()
    for index, (leg, end) in enumerate(zip(conic.legs, conic.events[1:], strict=True)):
        if leg.resonance:
            dates = events[-1].mjd2000_tdb + leg.tof_days * np.linspace(0.1, 0.9, 400)
            states = leg_states(conic, index, dates)
            k = int(np.linalg.norm(np.cross(states[:, :3], events[-1].r_km), axis=1).argmax())
            r, v = (tuple(part) for part in states[k].reshape(2, 3).tolist())
            place: dict[str, Any] = {
                "mjd2000_tdb": dates[k],
                "r_km": r,
                "v_in_kms": v,
                "v_out_kms": v,
            }
            events.append(Event(kind="dsm", body=None, utc="", dv_kms=0.0, **place))
            for days in (dates[k] - events[-2].mjd2000_tdb, end.mjd2000_tdb - dates[k]):
                legs.append(
                    replace(leg, tof_days=days, revs=int(days / (leg.period_days or np.inf)))
                )
        else:
            legs.append(leg)
        events.append(end)
    return replace(conic, events=tuple(events), legs=tuple(legs))


def gravity_for(conic: Trajectory, how: Correction, without: Collection[str] = ()) -> Gravity:
    first, last = conic.events[0].mjd2000_tdb, conic.events[-1].mjd2000_tdb
    start, end = PLANETS["earth"].ephemeris.coverage()
    PLANETS["earth"].require_coverage(first, last)
    span = max(first - _SPARE_DAYS, start), min(last + _SPARE_DAYS, end)
    return Gravity(*span, how.area_m2_per_kg, without)


def stops_of(mission: Mission, conic: Trajectory, how: Correction) -> list[Waypoint]:
    bodies, stops = iter(mission._bodies), []
    arrival_km = (
        mission._capture_orbit[0] if how.arrival_altitude_km is None else how.arrival_altitude_km
    )
    for event in conic.events:
        body = next(bodies) if event.body else None
        altitude_km = PARKING_ALTITUDE_KM if event.kind == "launch" else arrival_km
        stops.append(Waypoint(event, body, body.radius_km + altitude_km if body else 0.0))
    return stops


def corrected(mission: Mission, conic: Trajectory, how: Correction) -> tuple[Trajectory, Shot]:
    passes, conic = tuple(unplanned_passes(conic)), _with_trims(conic)
    gravity, stops = gravity_for(conic, how), stops_of(mission, conic, how)
    # A window of one instant allows no other date.
    pinned = {
        k
        for k, window in ((0, mission.launch_mjd2000), (len(stops) - 1, mission.arrive_mjd2000))
        if window and window[0] == window[1]
    }
    nodes = [
        stop.node(gravity, k in pinned or (how.hold_dates and bool(stop.body)))
        for k, stop in enumerate(stops)
    ]
    shooting = Shooting(gravity, nodes, [_calmest_share(conic, k) for k in range(len(conic.legs))])

    def burns(parts: list[Array]) -> Array:
        return np.concatenate([stop.burn(part) for stop, part in zip(stops, parts, strict=True)])

    wanted = burns([node.numbers for node in nodes])
    if (shot := shooting.close()).meets():
        shot = shooting.pursue(
            shot, lambda parts: (burns(parts) - wanted, _excesses(mission, stops, parts))
        )
    legs = list(map(assemble.flown_leg, shot.tracks, [leg.revs for leg in conic.legs]))
    path = flown_trajectory(mission, legs, stops, shooting.split(shot.z), shot, gravity)
    return replace(path, warnings=path.warnings + passes), shot
