"""One step of the beam: the legs that extend partial tours, and their passes of other moons.

A flyby can reach the pump angles within its greatest turn. Among those, a tour tries the tabulated
returns with the least cost to go. It also tries transfers to each other moon. Their pump angles α
are the roots of

    longitude of the craft − mean longitude of that moon = a whole number of revolutions

at either crossing of its orbit, on any revolution. Any turn that is left over brings v∞ nearer the
moon's plane. Here `crank` is the angle of v∞ out of that plane. `real_legs` then corrects each leg
to meet the real moon.

A leg that comes near a moon on the way would be bent off its conic, so it is discarded. Each
crossing of a moon's orbit at which that moon is near is checked. Three steps of
Δt = −(d · ḋ) / (ḋ · ḋ), for the offset d from the moon, lead from there to the closest approach.
"""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from swingby.astro._two_body import propagate
from swingby.base._arrays import Array, Indices
from swingby.base._units import DAY_S
from swingby.optim._tours.circles import (
    MOST_REVS,
    TURN,
    Ellipse,
    MoonSystem,
    ranks_in,
    whole_crossings,
)
from swingby.optim._tours.cost_to_go import KEPT_LEGS, PUMPS, UNREACHABLE_KMS, TourCostToGo
from swingby.optim._tours.real_legs import Plans, correct_legs, dots, sizes
from swingby.problems._tours.tour import local_axes, turn_range_rad

# The returns that each tour tries, and its transfers to each other moon. Set by trial.
_RETURNS = 14
_CHANGES = 10
# The pump angles that bracket a transfer's roots, as shares of the greatest turn. They reach a
# little beyond it, so that a root near the edge is found.
_CHANGE_PUMPS = np.linspace(-1.05, 1.05, 8)
# A transfer is tried if its cost to go exceeds the best by less than this share of v∞. Set by
# trial.
_CHANGE_SLACK = 0.06
# A flyby keeps this share inside the bounds on its turn, so that the refinement starts in the
# interior.
_SPARE = 1e-3
# The least distance, in spheres of influence. It exceeds 1 because the refinement moves a leg a
# little.
_CLEARANCE = 1.5
# A crossing is a candidate if the moon is within so many revolutions of it. At the moon's distance
# that is an arc of 13%, which is more than the clearance of any moon of Jupiter or Saturn.
_NEAR_TURNS = 0.02
# A pass within this share of the moon's period from its flyby is that flyby. Set by trial.
_SAME_FLYBY_SHARE = 0.15


class PartialTours(NamedTuple):
    """Partial tours, each as it arrives at a moon. `parent` is its index in the step before, and
    `leaving_kms` is the v∞ with which it left there."""

    moon: Indices
    date: Array
    vinf_kms: Array
    dv_kms: Array
    launch: Array
    cell: Indices
    crank: Array
    parent: Indices
    leaving_kms: Array
    burn_date: Array

    def at(self, rows: Any) -> "PartialTours":
        return PartialTours(*(each[rows] for each in self))

    @classmethod
    def joined(cls, parts: list["PartialTours"]) -> "PartialTours":
        return cls(*map(np.concatenate, zip(*parts, strict=True)))


def placed(
    cost_to_go: TourCostToGo, moon: int, dates: Array, vinf_kms: Array
) -> tuple[Indices, Array]:
    """The cell of each v∞, and its angle out of the moon's plane.

    The pump is the one that gives the same period from the moon's circle.
    """
    system = cost_to_go.system
    speed = sizes(vinf_kms)
    r, v = system.states(moon, dates)
    circle = system.circles[moon]
    local = dots(local_axes(r, v), vinf_kms[:, None])
    square = dots(v + vinf_kms, v + vinf_kms) + 2 * system.mu * (
        1 / circle.radius_km - 1 / sizes(r)
    )
    cosine = (square - circle.speed_kms**2 - speed**2) / (2 * speed * circle.speed_kms)
    pump = np.copysign(np.arccos(np.clip(cosine, -1.0, 1.0)), local[:, 1])
    return cost_to_go.cell(moon, speed, pump), np.arcsin(local[:, 2] / speed)


def _direction(pump: Array, crank: Array) -> Array:
    level = np.cos(crank)
    return np.stack([level * np.cos(pump), level * np.sin(pump), np.sin(crank)], axis=-1)


def leaders(owners: Indices, scores: Array, count: int) -> Indices:
    """The indices of the `count` lowest scores of each owner."""
    order = np.lexsort((scores, owners))
    ranks = np.arange(len(order)) - np.searchsorted(owners[order], owners[order])
    return order[(ranks < count) & (scores[order] < 0.5 * UNREACHABLE_KMS)]


class _Flybys:
    """Tours that all come to one moon. At the `start` they leave as they are, with no flyby."""

    def __init__(
        self, cost_to_go: TourCostToGo, labels: PartialTours, days: float, is_start: bool
    ) -> None:
        self.cost_to_go = cost_to_go
        self.system = cost_to_go.system
        self.labels = labels
        self.moon = int(labels.moon[0])
        self.r, self.v = self.system.states(self.moon, labels.date)
        self.axes = local_axes(self.r, self.v)
        self.speed = sizes(labels.vinf_kms)
        self.inward = dots(self.axes, labels.vinf_kms[:, None]) / self.speed[:, None]
        self.pump = np.arctan2(self.inward[:, 1], self.inward[:, 0])
        least, most = turn_range_rad(self.system.stops[self.moon], self.speed)
        self.least = least * (1 + _SPARE)
        self.most = most * (1 - _SPARE)
        if is_start:
            self.least = 0 * least
            self.most = np.full(len(most), 0.25 * np.pi)
        self.multiplier = cost_to_go.bound(labels.cell, labels.launch + days - labels.date)[1]
        reach = np.ceil(self.most * PUMPS / TURN).astype(np.intp)
        offsets = np.arange(-reach.max(), reach.max() + 1)
        offsets = np.clip(offsets, -reach[:, None], reach[:, None])
        incoming = labels.cell[:, None]
        self.cells = incoming - incoming % PUMPS + (incoming + offsets) % PUMPS
        self.is_new = np.diff(offsets, prepend=-PUMPS) > 0

    def _crank(self, rows: Indices, pump: Array) -> Array:
        """The angle out of the moon's plane after a flyby that uses its spare turn to reduce it."""
        crank = self.labels.crank[rows]
        used = ((pump - self.pump[rows] + np.pi) % TURN - np.pi) ** 2
        least = np.sqrt(np.maximum((1.1 * self.least[rows]) ** 2 - used, 0.0))
        most = np.sqrt(np.maximum((0.9 * self.most[rows]) ** 2 - used, 0.0))
        return crank - np.copysign(np.clip(abs(crank), least, most), crank)

    def _plans(self, rows: Indices, pump: Array, crank: Array, *leg: Array) -> Plans:
        columns = self.labels.date, self.r, self.v, self.axes, self.speed, self.inward
        turns = self.least[rows], self.most[rows]
        return Plans(*(each[rows] for each in columns), _direction(pump, crank), *turns, *leg)  # type: ignore[call-arg]

    def returns(self) -> tuple[Indices, Plans]:
        """The best returns of each tour: the tours' rows, and the planned legs."""
        cost_to_go = self.cost_to_go
        circle = self.system.circles[self.moon]
        return_costs = cost_to_go.return_costs[self.multiplier[:, None], self.cells]
        return_costs = np.where(self.is_new[..., None], return_costs, UNREACHABLE_KMS).reshape(
            len(self.r), -1
        )
        count = min(_RETURNS, return_costs.shape[1])
        columns = np.argpartition(return_costs, count - 1, axis=1)[:, :count].ravel()
        rows = np.arange(len(self.r)).repeat(count)
        live = return_costs[rows, columns] < 0.5 * UNREACHABLE_KMS
        rows = rows[live]
        place, rank = np.divmod(columns[live], KEPT_LEGS)
        chosen = cost_to_go.best[self.multiplier[rows], self.cells[rows, place], rank]
        start, _, planned, burn_kms, burn_days, days = (each[chosen] for each in cost_to_go.returns)

        # It is the period that must be kept, from where the moon really is.
        kms = cost_to_go.speed_of(start)
        speed = self.speed[rows]
        v = sizes(self.v)[rows]
        square = circle.speed_kms**2 + kms**2 + 2 * circle.speed_kms * kms * np.cos(planned)
        square += 2 * self.system.mu * (1 / sizes(self.r)[rows] - 1 / circle.radius_km)
        forward = (square - v * v - speed**2) / (2 * v * speed)
        crank = self.labels.crank[rows]
        for _ in range(2):
            pump = np.copysign(np.arccos(np.clip(forward / np.cos(crank), -1.0, 1.0)), planned)
            crank = self._crank(rows, pump)
        pump = np.copysign(np.arccos(np.clip(forward / np.cos(crank), -1.0, 1.0)), planned)
        period_days = circle.leaving(kms, planned).period_s / DAY_S
        burn_days = np.where(burn_kms == 0, _trim_days(days, period_days), burn_days)
        return rows, self._plans(rows, pump, crank, burn_kms, burn_days, days)

    def changes(self, other: int) -> tuple[Indices, Plans]:
        """The best transfers to another moon that are in phase: the tours' rows, and the planned
        legs."""
        cost_to_go = self.cost_to_go
        system = self.system
        labels = self.labels
        return_costs = cost_to_go.transfer_costs[self.multiplier[:, None], other, self.cells].min(
            axis=1
        )
        cutoff = cost_to_go.values[self.multiplier, labels.cell] + _CHANGE_SLACK * self.speed
        viable = np.flatnonzero(return_costs < np.minimum(cutoff, 0.5 * UNREACHABLE_KMS))
        radius_km = sizes(self.r)
        longitude = system.longitude(self.r)
        outward = dots(self.axes, self.r[:, None]) / radius_km[:, None]
        moon_radial_kms = dots(self.r, self.v) / radius_km

        def crossing(pump: Array, places: tuple[Any, ...]) -> tuple[Array, ...]:
            rows = viable[places[0]]
            side = 2 * places[1] - 1
            revs = places[2]
            v = self.speed[rows][..., None] * _direction(pump, self._crank(rows, pump))
            radial = moon_radial_kms[rows] + dots(v, outward[rows])
            v[..., 0] += sizes(self.v)[rows]
            orbit = Ellipse.through(
                system.mu, radius_km[rows], np.sqrt(dots(v, v) - radial**2), radial
            )
            anomaly, kms, arriving = system.circles[other].met_by(orbit, side)
            angle, seconds = orbit.way_to(anomaly)
            days = (seconds + revs * orbit.period_s) / DAY_S
            phase = longitude[rows] + angle - system.mean_longitude(other, labels.date[rows] + days)
            return phase, days, kms, arriving, orbit.period_s / DAY_S

        pumps = (self.pump[viable, None] + self.most[viable, None] * _CHANGE_PUMPS)[:, None, None]
        grid = np.ix_(np.arange(len(viable)), np.arange(2), np.arange(MOST_REVS), np.arange(1))
        phase, days, *_ = crossing(pumps, grid)
        # A long orbit has many roots, of which only those of the first revolution are worth a try.
        longest_days = MOST_REVS * min(system.circles[k].period_days for k in (self.moon, other))
        phase[(days > longest_days) & (grid[2] > 0)] = np.nan
        pump, places, _ = whole_crossings(phase, pumps, lambda *at: crossing(*at)[0])
        _, days, kms, arriving, period_days = crossing(pump, places)
        rows = viable[places[0]]
        multiplier = self.multiplier[rows]
        scores = (
            cost_to_go.multipliers[multiplier] * days
            + cost_to_go.values[multiplier, cost_to_go.cell(other, kms, arriving)]
        )
        kept = leaders(rows, np.nan_to_num(scores, nan=UNREACHABLE_KMS), _CHANGES)
        rows = rows[kept]
        pump = pump[kept]
        days = days[kept]
        leg = 0 * days, _trim_days(days, period_days[kept]), days
        return rows, self._plans(rows, pump, self._crank(rows, pump), *leg)


def _trim_days(days: Array, period_days: Array) -> Array:
    """The time of a correction burn. It corrects the timing best when it is early, and the plane
    when it is an odd number of quarter revolutions before the end."""
    halves = np.floor(2 * days / period_days - 0.7)
    return np.where(halves < 0, 0.5 * days, days - (0.25 + 0.5 * halves) * period_days)


def _onward(flybys: _Flybys, places: Indices) -> Iterator[PartialTours]:
    cost_to_go = flybys.cost_to_go
    labels = flybys.labels
    for moon in range(len(flybys.system.stops)):
        rows, plans = flybys.returns() if moon == flybys.moon else flybys.changes(moon)
        legs = correct_legs(flybys.system, moon, plans)
        rows = rows[legs.plan]
        found = PartialTours(
            np.full(len(rows), moon),
            legs.date,
            legs.arriving_kms,
            labels.dv_kms[rows] + legs.burn_kms,
            labels.launch[rows],
            *placed(cost_to_go, moon, legs.date, legs.arriving_kms),
            places[rows],
            legs.leaving_kms,
            legs.burn_date,
        )
        is_quick = sizes(legs.arriving_kms) > flybys.system.slowest_kms[moon]
        yield found.at(is_quick & (legs.burn_kms <= flybys.system.most_burn_kms))


def onward(
    cost_to_go: TourCostToGo, labels: PartialTours, places: Indices, days: float, is_start: bool
) -> PartialTours:
    """Extend by one leg the tours at `places`, which are all at one moon and may last so many
    days."""
    with np.errstate(all="ignore"):
        flybys = _Flybys(cost_to_go, labels.at(places), days, is_start)
        return PartialTours.joined(list(_onward(flybys, places)))


def _crossings(
    system: MoonSystem, moon: int, r: Array, v: Array, dates: Array, until: Array
) -> tuple[Indices, Array]:
    """The arcs and dates at which a moon is near where they cross or graze its orbit."""
    circle = system.circles[moon]
    body = system.stops[moon].body
    radius_km = sizes(r)
    orbit = Ellipse.through(
        system.mu, radius_km, sizes(np.cross(r, v)) / radius_km, dots(r, v) / radius_km
    )
    anomaly = np.arccos(np.clip((orbit.p_km / circle.radius_km - 1) / orbit.e, -1.0, 1.0))
    separation_km = abs(orbit.p_km / (1 + orbit.e * np.cos(anomaly)) - circle.radius_km)
    reaches = separation_km < _CLEARANCE * body.sphere_of_influence_km + 2 * body.e * body.a_km
    angles, seconds = orbit.way_to(np.array([anomaly, -anomaly]))
    first = dates + seconds / DAY_S
    period_days = orbit.period_s / DAY_S
    counts = np.where(reaches & (first < until), np.ceil((until - first) / period_days), 0).astype(
        np.intp
    )
    sides, arcs = (each.ravel().repeat(counts.ravel()) for each in np.indices(counts.shape))
    when = first[sides, arcs] + ranks_in(counts.ravel()) * period_days[arcs]
    apart = system.longitude(r)[arcs] + angles[sides, arcs] - system.mean_longitude(moon, when)
    near = abs(apart - np.rint(apart)) < _NEAR_TURNS + 2 * body.e / TURN
    return arcs[near], when[near]


def _states(system: MoonSystem, labels: PartialTours) -> tuple[Array, Array]:
    r, v = np.empty((2, len(labels.date), 3))
    for moon in np.unique(labels.moon):
        at_moon = labels.moon == moon
        r[at_moon], v[at_moon] = system.states(moon, labels.date[at_moon])
    return r, v


def is_clear(system: MoonSystem, parents: PartialTours, labels: PartialTours) -> Any:
    """Whether the leg from each parent to its label stays clear of all the moons."""
    r1, v1 = _states(system, parents)
    r2, v2 = _states(system, labels)
    after = propagate(r2, v2 + labels.vinf_kms, (labels.burn_date - labels.date) * DAY_S, system.mu)
    r, v = np.vstack([r1, after[0]]), np.vstack([v1 + labels.leaving_kms, after[1]])
    dates = np.r_[parents.date, labels.burn_date]
    until = np.r_[labels.burn_date, labels.date]
    clear = np.ones(len(labels.date), bool)
    for moon, circle in enumerate(system.circles):
        arcs, when = _crossings(system, moon, r, v, dates, until)
        for _ in range(3):
            craft = propagate(r[arcs], v[arcs], (when - dates[arcs]) * DAY_S, system.mu)
            offset, drift = np.subtract(craft, system.states(moon, when))
            days = np.clip(
                -dots(offset, drift) / dots(drift, drift) / DAY_S,
                -0.1 * circle.period_days,
                0.1 * circle.period_days,
            )
            when = np.clip(when + days, dates[arcs], until[arcs])
        legs = arcs % len(clear)
        passes = sizes(offset) < _CLEARANCE * system.stops[moon].body.sphere_of_influence_km
        for end in (parents, labels):
            is_flyby = abs(when - end.date[legs]) < _SAME_FLYBY_SHARE * circle.period_days
            passes &= ~(is_flyby & (end.moon[legs] == moon))
        clear[legs[passes]] = False
    return clear
