"""Dynamic programming over a grid of dates, one leg at a time.

Each date of each body keeps the cheapest few ways of getting there, as labels. An arc that leaves
on that date takes over the label that joins it best at the flyby, and offers a new label to the
date on which it arrives. Lanes are arrival dates, or the crank angles of a return.
"""

from math import inf, pi
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from swingby.kernels_jit._arcs import leg_arc, next_leg_family, plan_leg, return_days
from swingby.kernels_jit._compile import inline, kernel, routine
from swingby.kernels_jit._lambert import no_valley
from swingby.kernels_jit._lanes import (
    WIDTH,
    Lanes,
    Mask,
    Operand,
    any_lane,
    maximum,
    minimum,
    rint,
    splat,
    where,
)
from swingby.kernels_jit._memory import Array, gather, lane_numbers, load, write_row
from swingby.kernels_jit._rules import (
    AIMED_FLYBY,
    ARRIVAL,
    ENDING,
    LATER_DV,
    TOF,
    Asymptote,
    arrival_terms,
    asymptote,
    ending_terms,
    excess,
    flyby_bound,
    flyby_terms,
    launch_terms,
    lowest_reach,
    perihelion_score,
    schedule_violation,
    slow_violation,
    sun_violation,
)
from swingby.kernels_jit._tables import table_state
from swingby.kernels_jit._vectors import subtract

# A label is an asymptote (seven numbers), then these. Its COST includes its PROMISE, a guess at
# the ending. The last four tell of the leg that led here.
COST, PROMISE, POST_LAUNCH_DV, LAUNCH_DATE, PARENT_DATE, PARENT_SLOT, VINF, CRANK = range(7, 15)
_FIELDS = 15
# Returns are tried at this many crank angles, and at the v∞ of the cheapest few labels.
_CRANKS, _SPEEDS, _SAME_SPEED_KMS = 32, 6, 0.2


class Stage(NamedTuple):
    """One body's dates and their labels."""

    dates: Array
    labels: Array  # (date, slot, field)
    ranking: NDArray[np.int64]  # each date's slots, cheapest first
    counts: NDArray[np.int64]
    ceilings: Array  # what a new label must undercut
    offers: Array  # scratch, (field, lane), and then each lane's date
    speeds: Array  # scratch
    bounds: Array  # scratch: of one date's labels, the least cost and Δv, and the periapsis speeds


def new_stage(dates: Array, slots: int, ceiling: float) -> Stage:
    size = len(dates)
    ranking = np.empty((size, slots), np.int64)
    labels = np.empty((size, slots, _FIELDS))
    counts, ceilings = np.zeros(size, np.int64), np.full(size, ceiling)
    scratch = np.empty((_FIELDS + 1, WIDTH)), np.empty(_SPEEDS), np.empty(4)
    return Stage(dates, labels, ranking, counts, ceilings, *scratch)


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
def _take_offers(stage: Stage) -> None:
    """Keep those of the offered labels that are cheap enough."""
    for k in range(WIDTH):
        cost, date = stage.offers[COST, k], int(stage.offers[_FIELDS, k])
        if cost < stage.ceilings[date]:
            slot = _claim_slot(stage, date, cost)
            for field in range(_FIELDS):
                stage.labels[date, slot, field] = stage.offers[field, k]


@routine
def _distinct_speeds(stage: Stage, date: int) -> int:
    """Fill `stage.speeds` from the cheapest labels of a date, and give the count."""
    count = 0
    for slot in stage.ranking[date, : stage.counts[date]]:
        speed, new = stage.labels[date, slot, 3], count < _SPEEDS
        for other in stage.speeds[:count]:
            new &= abs(speed - other) > _SAME_SPEED_KMS
        if new:
            stage.speeds[count] = speed
            count += 1
    return count


@inline
def _burn_cost(rules: Any, burn: Lanes, earlier_dv: Operand) -> Lanes:
    """With the penalty for what it adds past the limit on all burns."""
    over = maximum(0.0, burn - maximum(splat(0.0), rules.max_post_launch_dv - earlier_dv))
    return rules.weights[LATER_DV] / rules.unit * burn + rules.penalty * over


@inline
def _cheapest_label(
    rules: Any, stop: Any, stage: Stage, date: int, after: Asymptote, ceiling: Lanes, since: Lanes
) -> tuple[Lanes, Mask]:
    """The slot that joins `after` best, among those launched `since` then, and if any will do."""
    best, choice = ceiling, splat(0.0)
    spent, dv, slowest, fastest = stage.bounds[0], stage.bounds[1], stage.bounds[2], stage.bounds[3]
    gap = maximum(maximum(slowest - after.periapsis_speed, after.periapsis_speed - fastest), 0.0)
    floor = _burn_cost(rules, gap, dv)
    count = stage.counts[date] if any_lane(spent + floor < best) else 0
    for place in range(count):
        slot = stage.ranking[date, place]
        label = stage.labels[date, slot]
        spent, dv = label[COST] - label[PROMISE], label[POST_LAUNCH_DV]
        if rules.ending != AIMED_FLYBY and not any_lane(spent + floor < best):
            break  # the rest cost more
        if any_lane(spent + _burn_cost(rules, abs(label[4] - after.periapsis_speed), dv) < best):
            along = splat(label[0]), splat(label[1]), splat(label[2])
            before = Asymptote(
                along, splat(label[3]), splat(label[4]), splat(label[5]), splat(label[6])
            )
            burn, lack = flyby_bound(stop, before, after)
            lack += excess(burn, rules.max_flyby_dv)
            cost = spent + _burn_cost(rules, burn, dv) + rules.penalty * lack
            better = (cost < best) & (label[LAUNCH_DATE] >= since)
            best, choice = where(better, cost, best), where(better, slot, choice)
    return choice, best < ceiling


@routine
def _set_bounds(stage: Stage, date: int) -> None:
    spent, dv, slowest, fastest = inf, inf, inf, 0.0
    for slot in range(stage.counts[date]):
        label = stage.labels[date, slot]
        spent, dv = min(spent, label[COST] - label[PROMISE]), min(dv, label[POST_LAUNCH_DV])
        slowest, fastest = min(slowest, label[4]), max(fastest, label[4])
    stage.bounds[0], stage.bounds[1], stage.bounds[2], stage.bounds[3] = spent, dv, slowest, fastest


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


class Fan(NamedTuple):
    """A block of legs from one date."""

    days: Lanes  # 0 in a lane that is not wanted
    place: Lanes  # the target's nearest date
    vinf: Lanes
    crank: Lanes


@routine
def _offer(
    rules: Any,
    stops: Any,
    table: Array,
    index: int,
    spare_days: float,
    source: Stage,
    target: Stage,
    date: int,
    fan: Fan,
) -> None:
    """Offer the target a label for each arc of each leg of the fan."""
    here, there, weights = stops[index], stops[index + 1], rules.weights
    departure, labels, inverse_unit = source.dates[date], source.labels[date], 1.0 / rules.unit
    arrival = departure + fan.days
    r1, planet1 = table_state(table, here, splat(departure))
    r2, planet2 = table_state(table, there, arrival)
    leg = plan_leg(rules, there, r1, planet1, r2, fan.days, fan.vinf, fan.crank)
    since, least = arrival + (spare_days - rules.max_tof), no_valley()
    ceiling = gather(target.ceilings, fan.place)

    for arc in range(2 * rules.max_revs + 1):
        least, exists = next_leg_family(leg, arc, least)
        if not exists:
            break
        v1, v2 = leg_arc(rules, leg, arc, least)
        if not any_lane(v1[0] == v1[0]):
            continue
        leaving, arriving = subtract(v1, planet1), subtract(v2, planet2)

        # First what the arc costs whatever came before it.
        side = asymptote(there, arriving)
        dv, promise, violation = splat(0.0), splat(0.0), slow_violation(rules, side.speed)
        if index == rules.legs - 1:
            dv, violation = arrival_terms(rules, arriving)
            violation += schedule_violation(rules, splat(0.0), arrival)
            if rules.ending != ARRIVAL:  # as close as may be, and against the planet's motion
                closest, back = splat(1.0), splat(0.5 * pi)
                promise = ending_terms(rules, there, r2, planet2, arriving, closest, back)[0]
        elif rules.ending == AIMED_FLYBY:
            promise = perihelion_score(rules, lowest_reach(r2, v2, rules.mu_sun))
        promise *= weights[ENDING] * inverse_unit
        violation += leg.violation + sun_violation(rules, r1, v1, leg.r2, v2, splat((arc + 1) // 2))
        cost = promise + (weights[LATER_DV] * dv + weights[TOF] * fan.days) * inverse_unit
        cost += rules.penalty * violation

        if index == 0:
            value, _, violation = launch_terms(rules, leaving)
            slot, spent, launch = splat(0.0), splat(0.0), splat(departure)
            cost += value * inverse_unit
            joined = launch >= since
        else:
            after = asymptote(here, leaving)
            cost += rules.penalty * slow_violation(rules, after.speed)
            slot, joined = _cheapest_label(rules, here, source, date, after, ceiling - cost, since)
            if not any_lane(joined):
                continue
            slot = where(joined, slot, source.ranking[date, 0])
            before = _asymptote_of(labels, slot)
            burn, lack = flyby_bound(here, before, after)
            burn, violation = flyby_terms(rules, here, before, after, burn, lack)
            dv += burn
            spent, launch = _field(labels, slot, POST_LAUNCH_DV), _field(labels, slot, LAUNCH_DATE)
            cost += _field(labels, slot, COST) - _field(labels, slot, PROMISE)
            cost += weights[LATER_DV] * inverse_unit * burn
        over = maximum(0.0, spent + dv - maximum(spent, rules.max_post_launch_dv))
        cost = where(joined, cost + rules.penalty * (violation + over), inf)
        if any_lane(cost < ceiling):
            fields = (
                *side.along, side.speed, side.periapsis_speed, side.sine, side.cosine,
                cost, promise, spent + dv, launch, splat(date), slot, fan.vinf, fan.crank,
                fan.place,
            )  # fmt: skip
            for field in range(_FIELDS + 1):
                write_row(target.offers, field, fields[field])
            _take_offers(target)
            ceiling = gather(target.ceilings, fan.place)


@kernel
def extend(
    rule_array: Any,
    stops: Any,
    table: Array,
    index: int,
    tof_days: tuple[float, float],
    spare_days: float,
    source: Stage,
    target: Stage,
    halt: NDArray[np.uint8],
) -> None:
    """Fill `target`, whose dates are evenly spaced, from `source`. Costs are in km/s.

    `tof_days` bounds the leg, and `spare_days` is the least that the later legs take.
    """
    rules, there, dates = rule_array[0], stops[index + 1], target.dates
    first, last, zero = 0, len(dates) - 1, splat(0.0)
    for date in range(len(source.dates)):
        if halt[0]:
            break
        if index > 0 and source.counts[date] == 0:
            continue
        departure, cheapest = source.dates[date], -inf
        if index > 0:
            _set_bounds(source, date)
            cheapest = source.bounds[0] if rules.ending == ARRIVAL else -inf
        while first <= last and dates[first] < departure + tof_days[0]:
            first += 1
        for start in range(first, last + 1, WIDTH):
            if dates[start] > departure + tof_days[1]:
                break
            days, place = load(dates, start) - departure, lane_numbers() + start
            wanted = (days <= tof_days[1]) & (place <= last)
            wanted &= load(target.ceilings, start) > cheapest
            if any_lane(wanted):
                fan = Fan(where(wanted, days, 0.0), minimum(place, last), zero, zero)
                _offer(rules, stops, table, index, spare_days, source, target, date, fan)

        if index == 0 or not there.return_gene or last < 1:
            continue
        r1, speeds = table_state(table, there, splat(departure))[0], _distinct_speeds(source, date)
        for halves in range(1, int(2.0 * tof_days[1] / there.period + 1.5)):
            days = return_days(
                table, there, splat(departure), r1, splat(0.5 * halves * there.period)
            )
            place = rint((departure + days - dates[0]) / (dates[1] - dates[0]))
            if any_lane(
                (days >= tof_days[0]) & (days <= tof_days[1]) & (abs(2.0 * place - last) <= last)
            ):
                for vinf in source.speeds[: 1 if halves % 2 else speeds]:
                    for start in range(0, _CRANKS, WIDTH):
                        crank = (lane_numbers() + (start + 0.5)) * (2.0 * pi / _CRANKS) - pi
                        fan = Fan(days, place, splat(vinf), crank)
                        _offer(rules, stops, table, index, spare_days, source, target, date, fan)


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
