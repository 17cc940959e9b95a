"""Dynamic programming over a grid of dates, one leg at a time.

Each date of each body keeps the cheapest few ways of getting there, as labels. An arc that leaves
on that date takes over the label that joins it best at the flyby, and offers a new label to the
date on which it arrives. Lanes are arrival dates.
"""

from math import inf
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from swingby.kernels_jit._compile import inline, kernel, routine
from swingby.kernels_jit._lambert import geometry, no_valley, solve, valley, velocities
from swingby.kernels_jit._lanes import WIDTH, Lanes, Mask, any_lane, maximum, splat, where
from swingby.kernels_jit._memory import Array, gather, lane_numbers, load, write_row
from swingby.kernels_jit._rules import (
    DAY_S,
    Asymptote,
    arrival_terms,
    asymptote,
    excess,
    flyby_bound,
    flyby_terms,
    launch_terms,
    schedule_violation,
    slow_violation,
    sun_violation,
)
from swingby.kernels_jit._tables import table_state
from swingby.kernels_jit._vectors import subtract

# A label is an asymptote (seven numbers), then these.
COST, POST_LAUNCH_DV, LAUNCH_DATE, PARENT_DATE, PARENT_SLOT = range(7, 12)
_FIELDS = 12


class Stage(NamedTuple):
    """One body's dates and their labels."""

    dates: Array
    labels: Array  # (date, slot, field)
    ranking: NDArray[np.int64]  # each date's slots, cheapest first
    counts: NDArray[np.int64]
    ceilings: Array  # what a new label must undercut
    offers: Array  # scratch, (field, lane)


def new_stage(dates: Array, slots: int, ceiling: float) -> Stage:
    size = len(dates)
    ranking = np.empty((size, slots), np.int64)
    labels = np.empty((size, slots, _FIELDS))
    counts, ceilings = np.zeros(size, np.int64), np.full(size, ceiling)
    return Stage(dates, labels, ranking, counts, ceilings, np.empty((_FIELDS, WIDTH)))


@routine
def _claim_slot(stage: Stage, date: int, cost: float) -> int:
    """Rank a new label, in a free slot or in that of the dearest."""
    labels, ranking = stage.labels[date], stage.ranking[date]
    place = min(stage.counts[date], len(ranking) - 1)
    slot = place if place == stage.counts[date] else ranking[place]
    stage.counts[date] = place + 1
    while place > 0 and labels[ranking[place - 1], COST] > cost:
        ranking[place] = ranking[place - 1]
        place -= 1
    ranking[place] = slot
    labels[slot, COST] = cost
    if stage.counts[date] == len(ranking):
        stage.ceilings[date] = labels[ranking[-1], COST]
    return slot


@routine
def _take_offers(stage: Stage, start: int) -> None:
    """Keep those of the labels offered to the dates from `start` on that are cheap enough."""
    for date in range(start, min(start + WIDTH, len(stage.dates))):
        cost = stage.offers[COST, date - start]
        if cost < stage.ceilings[date]:
            slot = _claim_slot(stage, date, cost)
            for field in range(_FIELDS):
                stage.labels[date, slot, field] = stage.offers[field, date - start]


@inline
def _cheapest_label(
    rules: Any, stop: Any, stage: Stage, date: int, after: Asymptote, ceiling: Lanes, since: Lanes
) -> tuple[Lanes, Mask]:
    """The slot that joins `after` best, among those launched `since` then, and if any will do."""
    best, choice = ceiling, splat(0.0)
    burn_weight = rules.post_launch_weight / rules.unit
    for place in range(stage.counts[date]):
        slot = stage.ranking[date, place]
        label = stage.labels[date, slot]
        if not any_lane(label[COST] < best):
            break
        if any_lane(label[COST] + burn_weight * abs(label[4] - after.periapsis_speed) < best):
            along = splat(label[0]), splat(label[1]), splat(label[2])
            before = Asymptote(
                along, splat(label[3]), splat(label[4]), splat(label[5]), splat(label[6])
            )
            burn, lack = flyby_bound(stop, before, after)
            lack += excess(burn, rules.max_flyby_dv)
            cost = label[COST] + burn_weight * burn + rules.penalty * lack
            better = (cost < best) & (label[LAUNCH_DATE] >= since)
            best, choice = where(better, cost, best), where(better, slot, choice)
    return choice, best < ceiling


@routine
def _field(labels: Array, slot: Lanes, field: int) -> Lanes:
    return gather(labels, slot * _FIELDS + field)


@inline
def _asymptote_of(labels: Array, slot: Lanes) -> Asymptote:
    return Asymptote(
        (_field(labels, slot, 0), _field(labels, slot, 1), _field(labels, slot, 2)),
        _field(labels, slot, 3),
        _field(labels, slot, 4),
        _field(labels, slot, 5),
        _field(labels, slot, 6),
    )


@kernel
def extend(
    rule_array: Any,
    stops: Any,
    table: Array,
    leg: int,
    tof_days: tuple[float, float],
    spare_days: float,
    source: Stage,
    target: Stage,
    halt: NDArray[np.uint8],
) -> None:
    """Fill `target` from `source`, with costs in km/s.

    `tof_days` bounds the leg, and `spare_days` is the least that the later legs take.
    """
    rules, here, there = rule_array[0], stops[leg], stops[leg + 1]
    inverse_unit, first = 1.0 / rules.unit, 0
    for date in range(len(source.dates)):
        if halt[0]:
            break
        if leg > 0 and source.counts[date] == 0:
            continue
        departure, labels = source.dates[date], source.labels[date]
        r1, planet1 = table_state(table, here, splat(departure))
        cheapest = labels[source.ranking[date, 0], COST] if leg > 0 else -inf
        while first < len(target.dates) and target.dates[first] < departure + tof_days[0]:
            first += 1

        for start in range(first, len(target.dates), WIDTH):
            if target.dates[start] > departure + tof_days[1]:
                break
            arrival = load(target.dates, start)
            days = arrival - departure
            wanted = (days <= tof_days[1]) & (lane_numbers() + start < len(target.dates))
            wanted &= load(target.ceilings, start) > cheapest
            if not any_lane(wanted):
                continue
            r2, planet2 = table_state(table, there, arrival)
            seconds = where(wanted, days * DAY_S, 0.0)
            shape = geometry(r1, r2, seconds, splat(rules.mu_sun), splat(1.0))
            since = arrival + (spare_days - rules.max_tof)
            least = no_valley()

            for arc in range(2 * rules.max_revs + 1):
                revs = splat((arc + 1) // 2)
                if arc % 2:
                    least = valley(shape, revs)
                    if not any_lane(least.reached):
                        break
                root = solve(shape, revs, splat(-1.0 if arc % 2 else 1.0), least)
                v1, v2 = velocities(shape, r1, r2, root)
                leaving, arriving = subtract(v1, planet1), subtract(v2, planet2)

                # First what the arc costs whatever came before it.
                side = asymptote(there, arriving)
                dv, violation = splat(0.0), slow_violation(side)
                if leg == rules.legs - 1:
                    dv, violation = arrival_terms(rules, arriving)
                    violation += schedule_violation(rules, splat(0.0), arrival)
                violation += sun_violation(rules, shape, r1, v1, r2, v2, revs)
                cost = (rules.post_launch_weight * dv + rules.tof_weight * days) * inverse_unit
                cost += rules.penalty * violation
                ceiling = load(target.ceilings, start)

                if leg == 0:
                    value, violation = launch_terms(rules, leaving)
                    slot, spent, launch = splat(0.0), splat(0.0), splat(departure)
                    cost += value * inverse_unit
                    joined = launch >= since
                else:
                    after = asymptote(here, leaving)
                    cost += rules.penalty * slow_violation(after)
                    slot, joined = _cheapest_label(
                        rules, here, source, date, after, ceiling - cost, since
                    )
                    if not any_lane(joined):
                        continue
                    slot = where(joined, slot, source.ranking[date, 0])
                    before = _asymptote_of(labels, slot)
                    burn, lack = flyby_bound(here, before, after)
                    burn, violation = flyby_terms(rules, here, before, after, burn, lack)
                    dv += burn
                    spent = _field(labels, slot, POST_LAUNCH_DV)
                    launch = _field(labels, slot, LAUNCH_DATE)
                    cost += _field(labels, slot, COST)
                    cost += rules.post_launch_weight * inverse_unit * burn
                over = maximum(0.0, spent + dv - maximum(spent, rules.max_post_launch_dv))
                cost = where(joined, cost + rules.penalty * (violation + over), inf)
                if not any_lane(cost < ceiling):
                    continue

                fields = (
                    *side.along, side.speed, side.periapsis_speed, side.sine, side.cosine,
                    cost, spent + dv, launch, splat(date), slot,
                )  # fmt: skip
                for field in range(_FIELDS):
                    write_row(target.offers, field, fields[field])
                _take_offers(target, start)


@kernel
def pick_distinct(paths: Array, spacing: Array, picked: NDArray[np.int64]) -> int:
    """Take rows of `paths` in order, skipping any within `spacing` of one taken. Give the count."""
    count = 0
    for row in range(len(paths)):
        if count == len(picked):
            break
        distinct = True
        for other in picked[:count]:
            near = True
            for k in range(len(spacing)):
                near &= abs(paths[row, k] - paths[other, k]) <= spacing[k]
            distinct &= not near
        if distinct:
            picked[count] = row
            count += 1
    return count
