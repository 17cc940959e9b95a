"""One day's flight to the Moon: a conic about Earth as a guess, then shooting in the n-body model.

The parking orbit is circular, and its node is free: the hour of lift-off sets it. The injection is
tangential. The Moon is rounded clockwise from the north, so the perilune is over its far side.
"""

from collections.abc import Iterator
from functools import partial
from math import degrees, pi, radians, sqrt
from typing import Any, NamedTuple

import numpy as np

from swingby.astro._bodies import MOON, PLANETS
from swingby.astro._flybys import flyby_by_periapsis, periapsis_states
from swingby.astro._frames import TO_ECLIPTIC, declination_and_right_ascension_deg, rotate
from swingby.astro._gravity import Gravity
from swingby.astro._orbits import Elements, elements_and_inverse_axis, state_from_elements
from swingby.astro._time import utc
from swingby.astro._two_body import lambert
from swingby.base._arrays import Array
from swingby.base._units import DAY_S
from swingby.problems._models import flown_leg, flyby_figures
from swingby.problems._nbody._shooting import Node, Shooting, Shot, with_gaps
from swingby.problems._requests import LunarRequest
from swingby.problems._trajectory import Event, Opportunity, Trajectory

EARTH = PLANETS["earth"]
_ANGLES = np.radians(np.arange(100.25, 215, 0.5))
_HOURS, _TIMES, _AIMS = 7, 25, 72
# The Moon's pull brings the perilune about this much sooner than the conic reaches its centre.
_SOONER_DAYS = 0.15


class Guess(NamedTuple):
    cost: float
    date: float
    days: float
    perigee: Array  # speed, argument of latitude, node, inclination
    vinf: Array
    aim: float


def _capture_kms(request: LunarRequest, vinf_kms: Any) -> Any:
    if request.apolune_altitude is None:
        return 0 * vinf_kms
    low, high = (
        MOON.radius_km + km for km in (request.perilune_altitude, request.apolune_altitude)
    )
    escape2 = 2 * MOON.mu / low
    return np.sqrt(vinf_kms**2 + escape2) - sqrt(escape2 * high / (low + high))


def _perigee(radius_km: float, numbers: Array) -> tuple[Array, Array]:
    speed, latitude, node, inclination = numbers
    p = (radius_km * speed) ** 2 / EARTH.mu
    orbit = Elements(p, p / radius_km - 1, inclination, node, latitude, 0.0)
    state = rotate(np.concatenate(state_from_elements(orbit, EARTH.mu)), TO_ECLIPTIC)[0]
    return state, state


class Moonshot:
    def __init__(self, request: LunarRequest, first: float, last: float) -> None:
        """For injections between two dates."""
        self._request, self._dates = request, np.unique(np.linspace(first, last, _HOURS))
        self._gravity = Gravity(first - 1, last + 20)
        self._parking_km = EARTH.radius_km + request.parking_altitude
        self._perilune_km = MOON.radius_km + request.perilune_altitude
        moon = self._moon(first + request.tof[0])
        self._pole = np.cross(moon[:3], moon[3:]) / np.linalg.norm(np.cross(moon[:3], moon[3:]))

    def _moon(self, date: float) -> Array:
        return self._gravity.state("moon", date) - self._gravity.state("earth", date)

    def _conics(self) -> Iterator[tuple[Array, ...]]:
        """For each of the two planes, the tangential conic of every date and flight time."""
        dates, days = (
            x.ravel()
            for x in np.meshgrid(self._dates, np.unique(np.linspace(*self._request.tof, _TIMES)))
        )
        moon = rotate(np.array([self._moon(date) for date in dates + days]), TO_ECLIPTIC.T)
        distance, tilt = (
            np.linalg.norm(moon[:, :3], axis=1),
            radians(self._request.parking_inclination),
        )
        # In its own plane, a conic depends only on the Moon's distance.
        ends = distance[:, None, None] * np.column_stack(
            [np.cos(_ANGLES), np.sin(_ANGLES), 0 * _ANGLES]
        )
        seconds = (days[:, None] + _SOONER_DAYS) * DAY_S
        v1, v2, _ = lambert([self._parking_km, 0, 0], ends, seconds, EARTH.mu)
        each, best = np.arange(len(days)), np.nan_to_num(abs(v1[..., 0]), nan=np.inf).argmin(axis=1)
        angle, speed, (x, y, _) = (
            _ANGLES[best],
            np.linalg.norm(v1[each, best], axis=1),
            v2[each, best].T,
        )
        climb, across = x * np.cos(angle) + y * np.sin(angle), y * np.cos(angle) - x * np.sin(angle)

        out = moon[:, :3] / distance[:, None]
        sine = out[:, 2] / np.sin(tilt)  # of the Moon's argument of latitude in the parking plane
        within, rising = abs(sine) < 0.999, np.arcsin(np.clip(sine, -1, 1))
        for latitude in (rising, pi - rising):
            node = np.arctan2(out[:, 1], out[:, 0]) - np.arctan2(
                np.sin(latitude) * np.cos(tilt), np.cos(latitude)
            )
            normal = np.column_stack(
                [np.sin(node), -np.cos(node), 0 * node + 1 / np.tan(tilt)]
            ) * np.sin(tilt)
            v = climb[:, None] * out + across[:, None] * np.cross(normal, out)
            perigee = np.column_stack([speed, latitude - angle, node, 0 * node + tilt])
            columns = (
                dates,
                days,
                perigee,
                (v - moon[:, 3:]) @ TO_ECLIPTIC,
                rotate(moon, TO_ECLIPTIC),
            )
            yield tuple(column[within] for column in columns)

    def guesses(self) -> list[Guess]:
        """The best of each plane. There is none if the Moon is too far north or south."""
        found = []
        for dates, days, perigee, vinf, moon in self._conics():
            if not len(dates):
                continue
            cost, aims = (
                perigee[:, 0] + _capture_kms(self._request, np.linalg.norm(vinf, axis=1)),
                np.full(len(dates), pi),
            )
            if self._request.return_altitude is not None:
                # The way back should have the angular momentum of its perigee, in the Moon's plane.
                angles = np.linspace(0.5 * pi, 1.5 * pi, _AIMS)
                after = flyby_by_periapsis(
                    vinf[:, None], MOON.mu, self._perilune_km, angles, self._pole
                )
                momentum = np.cross(moon[:, None, :3], moon[:, None, 3:] + after)
                wanted = sqrt(2 * EARTH.mu * (EARTH.radius_km + self._request.return_altitude))
                misses = np.linalg.norm(momentum - wanted * self._pole, axis=2)
                cost, aims = misses.min(axis=1), angles[misses.argmin(axis=1)]
            k = int(cost.argmin())
            found.append(Guess(cost[k], dates[k], days[k], perigee[k], vinf[k], aims[k]))
        return found

    def _sides(self, numbers: Array) -> tuple[Array, Array]:
        return numbers[:3], flyby_by_periapsis(
            numbers[:3], MOON.mu, self._perilune_km, numbers[3], self._pole
        )

    def _nodes(self, guess: Guess) -> list[Node]:
        earth, moon = (partial(self._gravity.state, name) for name in ("earth", "moon"))
        returns, arrival = self._request.return_altitude is not None, guess.date + guess.days
        leaving = np.r_[guess.date, guess.perigee], np.array([0, 0.01, 0.05, 0.05, 0])
        passing = (
            np.r_[arrival, guess.vinf, guess.aim],
            np.r_[0.2 * returns, [0.05] * 3, 0.1 * returns],
        )
        nodes = [
            Node(*leaving, earth, partial(_perigee, self._parking_km)),
            Node(*passing, moon, lambda numbers: periapsis_states(*self._sides(numbers), MOON.mu)),
        ]
        if self._request.return_altitude is not None:
            radius = EARTH.radius_km + self._request.return_altitude
            after = self._moon(arrival) + np.r_[0, 0, 0, self._sides(passing[0][1:])[1]]
            orbit, inverse_axis = elements_and_inverse_axis(
                after[:3] @ TO_ECLIPTIC.T, after[3:] @ TO_ECLIPTIC.T, EARTH.mu
            )
            speed = sqrt(EARTH.mu * (2 / radius - inverse_axis))
            numbers = np.array(
                [arrival + guess.days, speed, orbit.argp, orbit.raan, orbit.inclination]
            )
            nodes.append(
                Node(
                    numbers, np.array([0.2, 0.01, 0.05, 0.1, 0.1]), earth, partial(_perigee, radius)
                )
            )
        return nodes

    def _event(self, kind: str, body: str, node: Node, numbers: Array, **figures: Any) -> Event:
        date = float(numbers[0])
        sun = self._gravity.state("sun", date)
        before, after = (node.states(numbers) - sun).tolist()
        vectors: dict[str, Any] = {
            "r_km": before[:3],
            "v_body_kms": (node.centre(date) - sun)[3:].tolist(),
        }
        vectors |= {"v_in_kms": before[3:]} if kind != "launch" else {}
        vectors |= {"v_out_kms": after[3:]} if kind != "arrival" else {}
        fields: dict[str, Any] = {key: tuple(value) for key, value in vectors.items()} | figures
        return Event(kind=kind, body=body, utc=utc(date), mjd2000_tdb=date, **fields)

    def _trajectory(self, nodes: list[Node], parts: list[Array], shot: Shot) -> Trajectory:
        request, (speed, *_) = self._request, parts[0][1:].tolist()
        injection = speed - sqrt(EARTH.mu / self._parking_km)
        low = {"periapsis_km": self._parking_km, "altitude_km": request.parking_altitude}
        events = [self._event("launch", "earth", nodes[0], parts[0], dv_kms=injection, **low)]
        vinf = float(np.linalg.norm(parts[1][1:4]))
        figures = flyby_figures(MOON, *self._sides(parts[1][1:]))
        figures |= {"dv_kms": float(_capture_kms(request, vinf)), "vinf_in_kms": vinf}
        if request.return_altitude is None:
            events.append(self._event("arrival", "moon", nodes[1], parts[1], **figures))
        else:
            events.append(
                self._event("flyby", "moon", nodes[1], parts[1], vinf_out_kms=vinf, **figures)
            )
            low = {
                "periapsis_km": EARTH.radius_km + request.return_altitude,
                "altitude_km": request.return_altitude,
            }
            events.append(self._event("arrival", "earth", nodes[2], parts[2], dv_kms=0.0, **low))
        legs = []
        for track in shot.tracks.values():
            middle = track[np.searchsorted(track[:, 0], track[[0, -1], 0].mean() - 1e-9), 0]
            legs.append(flown_leg(track, 0, EARTH.mu, np.concatenate(EARTH.state(middle))))
        dla, rla = declination_and_right_ascension_deg(-nodes[0].local(parts[0][1:])[0][:3])
        days = events[1].mjd2000_tdb - events[0].mjd2000_tdb
        late = "tof: the free return takes {:.2f} d to the Moon, outside {:g}..{:g} d".format(
            days, *request.tof
        )
        path = Trajectory(
            sequence=tuple(str(event.body) for event in events),
            feasible=True,
            violations=(late,) * (not request.tof[0] - 1e-8 <= days <= request.tof[1] + 1e-8),
            total_dv_kms=sum(event.dv_kms for event in events),
            post_launch_dv_kms=events[1].dv_kms,
            tof_days=events[-1].mjd2000_tdb - events[0].mjd2000_tdb,
            c3_km2s2=speed**2 - 2 * EARTH.mu / self._parking_km,
            dla_deg=float(dla),
            rla_deg=float(rla),
            events=tuple(events),
            legs=tuple(legs),
            limits=(),
        )
        return with_gaps(path, shot)

    def fly(self, guess: Guess) -> tuple[Trajectory, Opportunity]:
        shooting = Shooting(self._gravity, nodes := self._nodes(guess))
        parts = shooting.split((shot := shooting.close(most_steps=25)).z)
        path = self._trajectory(nodes, parts, shot)
        launch, moon, *back = path.events
        return path, Opportunity(
            injection_utc=launch.utc,
            perilune_utc=moon.utc,
            tof_days=path.legs[0].tof_days,
            raan_deg=degrees(parts[0][3]) % 360,
            injection_dv_kms=launch.dv_kms,
            vinf_kms=moon.vinf_in_kms or 0.0,
            capture_dv_kms=moon.dv_kms if self._request.arrival_mode == "capture" else None,
            return_utc=back[0].utc if back else None,
            total_dv_kms=path.total_dv_kms,
        )
