"""First guesses of the ways between Earth and an orbit, by a powered flyby or direct."""

from collections.abc import Callable, Iterator
from functools import cache, cached_property, partial
from math import ceil, floor
from typing import Any, NamedTuple

import numpy as np

from swingby.astro._approach import inbound_velocity
from swingby.astro._bodies import MOON
from swingby.astro._three_body.orbits import PeriodicOrbit
from swingby.astro._three_body.propagation import (
    EARTH_MOON,
    moon_states,
    propagate_cr3bp,
    turning_axes,
)
from swingby.base._arrays import Array
from swingby.base._errors import NoSolutionError
from swingby.base._values import Span
from swingby.problems._lunar.conics import conics, outward_grid
from swingby.problems._lunar.initial_guess import Scene, TransferGuess
from swingby.problems._lunar.nodes import OnOrbit, PoweredLunarFlyby
from swingby.problems._lunar.passages import (
    PHASE_BINS,
    Passages,
    cheapest_by_cell,
    passages,
)
from swingby.problems._lunar.real_orbit import RealOrbit, about_moon, on_dates
from swingby.problems._nbody.nodes import Node
from swingby.problems._requests.lunar import CONIC_DAYS

Carry = Callable[[float], RealOrbit]  # by its epoch
_HOME_DAYS = np.r_[1.5:6:0.5, 6:8.1]
_HOME_PLANES = np.array([-1.0, 0.0, 1.0])
_POINTS = 48
_MOST_POINTS = 1500
_GUESSES = 8
_MOST_OUT = 500
# A guess may miss a limit by some hours, and this is the penalty for each day.
_SLACK_DAYS = 0.4
_KMS_A_DAY = 0.05
_MIRROR = np.array([1, -1, 1])


class OneWayTransfers(NamedTuple):
    """Ways out or home, by rows: when each is on the orbit, at what phase, and how long it takes.

    The rest is its conic, and its place among the passages, or else the points of the orbit.
    """

    costs: Array
    dates: Any
    phases: Array
    days: Array
    conic_days: Any
    planes: Any
    places: Array

    def row(self, index: Any) -> "OneWayTransfers":
        return OneWayTransfers(*(each[index] for each in self))


def _direct(scene: Scene, way: int, grid: Any, states: Array) -> tuple[Any, Array]:
    """The conics to some states about the Moon, and the burns there."""
    dates, days, planes = grid
    found = conics(scene, way, dates, days, planes, states[..., :3])
    coming = inbound_velocity(states[..., :3], way * found.vinf, MOON.mu)
    return found, way * states[..., 3:] - coming


def _direct_nodes(
    scene: Scene, way: int, orbit: RealOrbit, date: float, days: float, plane: float
) -> list[Node]:
    dates = np.array([date])
    state = (orbit.states(dates) - scene.gravity.state("moon", date))[0]
    found, burn = _direct(scene, way, (date, days, plane), state)
    nodes = [
        scene.at_earth(way, date - way * days, found.perigees),
        OnOrbit(orbit, date, burn, way),
    ]
    return nodes[::way]


def _outside(values: Array, span: Span) -> Array:
    """The penalty for violating a limit."""
    days = np.maximum(np.maximum(span[0] - values, values - span[1]), 0)
    return np.where(days < _SLACK_DAYS, _KMS_A_DAY * days, np.inf)


class Ways:
    """Between Earth and the request's periodic orbit."""

    def __init__(self, scene: Scene, orbit: PeriodicOrbit) -> None:
        self._scene = scene
        self._request = scene.request
        self._orbit = orbit
        self._period = self._orbit.period * EARTH_MOON.days
        self._phases = self._period * np.arange(_POINTS) / _POINTS
        self._points = about_moon(
            propagate_cr3bp(self._orbit.state, self._phases / EARTH_MOON.days, self._orbit.mu)
        )
        self._home_on = cache(self._home_on_day)

    @cached_property
    def _passages(self) -> Passages:
        return passages(self._orbit, self._scene.flyby.periapsis_km)

    def _outbound(self, way: int, dates: Any) -> Array:
        """Matrices that take a velocity to the turning axes of the same flight as a way out."""
        return (
            turning_axes(moon_states(np.asarray(dates)))
            * (-_MIRROR if way < 0 else np.ones(3))[:, None]
        )

    def _halves(self, way: int, grid: tuple[Array, ...], only: str | None) -> OneWayTransfers:
        """Each conic of the grid, with each point and passage."""
        column = [each[:, None] for each in grid]
        found, burns = _direct(self._scene, way, column, on_dates(self._points, column[0]))
        costs = (
            found.burns_kms + np.linalg.norm(burns, axis=-1) + (np.inf if only == "flyby" else 0)
        )
        lags = 0 * self._phases
        phases = self._phases
        if only != "direct" and len((passages := self._passages).days):
            found = conics(self._scene, way, *grid)
            vinf = np.einsum("nij,nj->ni", self._outbound(way, grid[0]), found.vinf)
            costs = np.hstack([costs, found.burns_kms[:, None] + passages.costs(vinf).min(axis=0)])
            lags = np.r_[lags, passages.days]
            phases = np.r_[phases, way * passages.phases % self._period]
        table = (
            costs,
            column[0] + way * lags,
            phases,
            column[1] + lags,
            *column[1:],
            np.arange(len(lags)),
        )
        return OneWayTransfers(*(each.ravel() for each in np.broadcast_arrays(*table)))

    def _home_on_day(self, day: int) -> OneWayTransfers:
        """Those whose conic leaves the Moon then."""
        grid = tuple(each.ravel() for each in np.meshgrid(float(day), _HOME_DAYS, _HOME_PLANES))
        homes = self._halves(-1, grid, None)
        bins = homes.phases * PHASE_BINS / self._period
        return homes.row(cheapest_by_cell(homes.costs, bins, 1.5 * homes.days))

    def _nodes(
        self, way: int, transfer: OneWayTransfers, date: float, orbit: RealOrbit
    ) -> list[Node]:
        scene = self._scene
        days = transfer.conic_days
        if transfer.places < _POINTS:
            return _direct_nodes(scene, way, orbit, date, days, transfer.planes)
        passage = self._passages.row([transfer.places - _POINTS])
        near = date - way * passage.days[0]
        found = conics(scene, way, near, days, transfer.planes)
        axes = self._outbound(way, near)
        state, lag_days, burn = passage.flyby(axes @ found.vinf)
        state = np.r_[way * state[:3] @ axes, state[3:] @ axes]
        nodes = [
            scene.at_earth(way, near - way * days, found.perigees),
            PoweredLunarFlyby(scene.flyby, near, state, lag_days, way * burn @ axes, way),
            OnOrbit(orbit, date, way * passage.burns[0] @ self._outbound(way, date), way),
        ]
        return nodes[::way]

    def _homes(self, out: OneWayTransfers) -> tuple[Array, OneWayTransfers]:
        """The cost of each way out with its best way home, which leaves when the phases fit."""
        request, period = self._request, self._period
        stay = request.stay or (0.0, 0.0)
        longest = request.max_tof or np.inf
        latest = min(out.dates.max() + stay[1] + 13, (out.dates - out.days).max() + longest)
        days = range(floor(out.dates.min() + stay[0]), ceil(latest) + 1)
        every = OneWayTransfers(
            *map(np.concatenate, zip(*map(self._home_on, days or [days.start]), strict=True))
        )
        costs = np.full(len(out.costs), np.inf)
        chosen = np.zeros((2, len(out.costs)))
        for k, (_, date, phase, taken, *_) in enumerate(zip(*out, strict=True)):
            off = (every.dates - date - every.phases + phase + period / 2) % period - period / 2
            near = np.flatnonzero(abs(off) <= 0.5)
            stays = every.dates[near] - off[near] - date
            pair_costs = (
                every.costs[near]
                + _outside(stays, stay)
                + _outside(taken + stays + every.days[near], (0, longest))
            )
            if len(near):
                costs[k], chosen[:, k] = (
                    pair_costs.min(),
                    (near[pair_costs.argmin()], date + stays[pair_costs.argmin()]),
                )
        return out.costs + costs, every.row(chosen[0].astype(int))._replace(dates=chosen[1])

    def _whole(
        self, out: OneWayTransfers, home: OneWayTransfers | None, carry: Carry
    ) -> list[Node]:
        orbit = carry(out.dates - out.phases)
        nodes = self._nodes(1, out, out.dates, orbit)
        return nodes + (self._nodes(-1, home, home.dates, orbit) if home else [])

    def guesses(self, day: Span, carry: Carry) -> Iterator[TransferGuess]:
        """The cheapest of several kinds."""
        request = self._request
        days = (min(2.0, request.tof[0]), min(CONIC_DAYS, request.tof[1]))
        out = self._halves(1, outward_grid(day, days, (2, 13)), request.insertion)
        longest = (
            (request.max_tof or np.inf) - (request.stay or (0.0,))[0] - bool(request.return_to)
        )
        out = out._replace(
            costs=out.costs + _outside(out.days, (request.tof[0], min(request.tof[1], longest)))
        )
        bins = out.phases * PHASE_BINS / self._period
        out = out.row(
            cheapest_by_cell(out.costs, bins, out.days, out.planes, out.places < _POINTS)[
                :_MOST_OUT
            ]
        )
        if not len(out.costs):
            return
        costs, home = self._homes(out) if request.return_to else (out.costs, None)
        kinds = [out.planes, out.places < _POINTS, out.phases * 4 / self._period, out.days / 4]
        for k in cheapest_by_cell(costs, *kinds)[:_GUESSES]:
            yield TransferGuess(
                costs[k], partial(self._whole, out.row(k), home and home.row(k), carry)
            )

    def with_home(self, guess: TransferGuess) -> TransferGuess:
        """One that ends on the orbit, flown on to Earth if the request asks for that."""

        def nodes() -> list[Node]:
            first, *_, last = outbound = guess.nodes()
            orbit = vars(last)["orbit"]
            row = (
                0.0,
                last.date,
                (last.date - orbit.epoch) % self._period,
                last.date - first.date,
                0,
                0,
                0,
            )
            costs, home = self._homes(OneWayTransfers(*np.array(row)[:, None]))
            if not np.isfinite(costs[0]):
                raise NoSolutionError("the limits leave no time for the way home.")
            return outbound + self._nodes(-1, home.row(0), home.dates[0], orbit)

        return guess._replace(nodes=nodes) if self._request.return_to else guess


def ways_home(scene: Scene, orbit: RealOrbit, launch: float) -> list[TransferGuess]:
    """Direct, from an orbit that starts at a capture."""
    request = scene.request
    since = orbit.rows[:, 0] - orbit.span[0]
    stay = request.stay or (0.0, 0.0)
    longest = (request.max_tof or np.inf) + launch
    within = np.flatnonzero((since >= stay[0] - 0.05) & (since <= stay[1] + 0.05))
    if not len(within):
        return []
    # Whole turns, here and there, if there are too many.
    within = within[np.arange(len(within)) // 100 % ceil(len(within) / _MOST_POINTS) == 0]
    dates = orbit.rows[within, 0]
    days = _HOME_DAYS[:, None]
    planes = _HOME_PLANES[:, None, None]
    burns = _direct(scene, -1, (dates, days, planes), orbit.about_moon[within])[1]
    costs = (
        np.linalg.norm(burns, axis=-1)
        + 20 * _outside(since[within], stay)
        + _outside(dates + days, (-np.inf, longest))
    )
    table = [each.ravel() for each in np.broadcast_arrays(costs, dates, days, planes)]
    return [
        TransferGuess(
            table[0][k], partial(_direct_nodes, scene, -1, orbit, *(each[k] for each in table[1:]))
        )
        for k in cheapest_by_cell(table[0], 12 * table[1])[:_GUESSES]
    ]
