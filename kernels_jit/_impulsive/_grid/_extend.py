"""Dynamic programming over a grid of dates, one leg at a time.

An arc that leaves a body on some date is solved once, for all the routes that have labels there.
In each, it takes over the label that joins it best at the flyby, and offers a new label to the date
on which it arrives. Lanes are arrival dates, or the crank angles of a return.
"""

from math import inf, pi
from typing import Any

import numpy as np

from swingby.base._arrays import Array, Halt
from swingby.kernels_jit._impulsive._arcs import (
    next_leg_family,
    plan_leg,
    return_days,
    rough_leg_arc,
)
from swingby.kernels_jit._impulsive._costs import (
    sun_violation,
)
from swingby.kernels_jit._impulsive._encounters import (
    date_violation,
)
from swingby.kernels_jit._impulsive._grid._joins import (
    END,
    FIRST,
    Ends,
    Fan,
    Step,
    distinct_speeds,
    hopeful_dates,
    live_routes,
    longest_days,
    offer_arc,
    resonant_arcs,
)
from swingby.kernels_jit._impulsive._grid._partial_paths import (
    Contest,
    Labels,
    is_full,
)
from swingby.kernels_jit._simd import (
    WIDTH,
    Lanes,
    Vector,
    any_lane,
    append_where,
    floor,
    gather,
    inline,
    kernel,
    lane,
    lane_numbers,
    load,
    minimum,
    rint,
    routine,
    splat,
    where,
)
from swingby.kernels_jit._two_body import no_valley, table_state

# Returns are tried at this many crank angles, and at the v∞ of the cheapest few labels.
_CRANKS, _SPEEDS = 32, 10
# From a launch, whose v∞ is free, they are tried on a ladder of speeds at four angles each.
_RUNGS, _LOWEST_RUNG_KMS, _RUNG_KMS = 16, 1.5, 0.5
_ALL = (0, 2**30)
_HELD_MISS_DAYS = 1.0


def grid_scratch(routes: int, dates: int) -> tuple[Array, Array, Array]:
    return np.empty((routes, 8)), np.empty(_SPEEDS), np.empty(dates + WIDTH)


@routine
def _fly_fan(
    rules: Any,
    stops: Any,
    table: Array,
    step: Step,
    labels: Array,
    live: Array,
    target: Contest,
    fan: Fan,
    states: tuple[tuple[Vector, Vector], ...],
) -> None:
    """Offer each live route a label for each arc of each leg of the fan.

    `states` are the position and velocity of the body at each end.
    """
    here, there, arrival = stops[step.here], stops[step.there], fan.departure + fan.days
    (r1, planet1), (r2, planet2) = states
    untimely = date_violation(rules, there, table, arrival, r2) if there.dated else splat(0.0)
    if step.launches and here.dated:
        untimely += date_violation(rules, here, table, splat(fan.departure), r1)

    for way in range(2 if here.retrograde else there.ways):
        leg = plan_leg(rules, there, r1, planet1, r2, fan.days, fan.vinf, fan.crank, way)
        least = no_valley()
        for arc in range(fan.arcs[0], min(fan.arcs[1], 2 * rules.max_revs + 1)):
            least, exists = next_leg_family(leg, arc, least)
            if not exists:
                break
            if arc % 2 == 0 and not any_lane(~leg.whole):
                continue
            v1, v2 = rough_leg_arc(rules, leg, arc, least)
            if not any_lane(v1[0] == v1[0]):
                continue
            revs = splat((arc + 1) // 2)
            violation = untimely + leg.violation + sun_violation(rules, r1, v1, leg.r2, v2, revs)
            ends = Ends(r1, planet1, v1, r2, planet2, v2)
            offer_arc(rules, stops, step, labels, live, target, fan, ends, splat(0.0), violation)


@inline
def _return_fan(step: Step, speeds: Array, index: int) -> tuple[Lanes, Lanes]:
    """The v∞ and crank angles of a block of returns."""
    if step.launches:
        rung = floor(0.25 * (lane_numbers() + index))
        crank = (lane_numbers() + index - 4.0 * rung - 1.5) * (0.5 * pi)
        return _LOWEST_RUNG_KMS + _RUNG_KMS * rung, crank
    crank = (lane_numbers() + (index % _CRANKS + 0.5)) * (2.0 * pi / _CRANKS) - pi
    return splat(speeds[index // _CRANKS]), crank


@kernel
def extend(
    rule_array: Any,
    stops: Any,
    table: Array,
    step: Step,
    source: Labels,
    first_route: int,
    target: Contest,
    scratch: tuple[Array, Array, Array],
    halt: Halt,
) -> None:
    """Fill `target`, whose dates are evenly spaced, from the routes that start at `first_route`."""
    rules, there, dates, labels = rule_array[0], stops[step.there], target.dates, source.values
    first, last, zero, speeds = 0, len(dates) - 1, splat(0.0), scratch[1]
    for date in range(len(source.dates)):
        if halt[0] or is_full(target):
            break
        live = scratch[0][: live_routes(source, date, first_route, scratch[0])]
        departure = source.dates[date]
        most_days = longest_days(rules, step, live, departure)
        while first <= last and dates[first] < departure + step.least_days:
            first += 1
        if most_days <= 0.0:
            continue
        (r1, planet), count = table_state(table, stops[step.here], splat(departure)), 0
        for start in range(first, last + 1, WIDTH):
            if dates[start] > departure + most_days:
                break
            place = lane_numbers() + start
            wanted = (load(dates, start) <= departure + most_days) & (place <= last)
            wanted &= hopeful_dates(step, live, target.outlook, minimum(place, last))
            count = append_where(wanted, place, scratch[2], count)
        for start in range(0, count, WIDTH):
            place = load(scratch[2][:count], start)
            fan = Fan(departure, gather(dates, place) - departure, place, zero, zero, zero, _ALL)
            states = (r1, planet), table_state(table, there, departure + fan.days)
            _fly_fan(rules, stops, table, step, labels, live, target, fan, states)

        most_days = min(most_days, step.longest_return_days)
        if last < 0 or most_days <= 0.0:
            continue
        for halves in range(1, int(2.0 * most_days / there.period + 1.5)):
            guess = splat(0.5 * halves * there.period)
            days = return_days(table, there, splat(departure), r1, guess)
            if last:
                place = rint((departure + days - dates[0]) / (dates[1] - dates[0]))
            else:  # a date that is held may miss the return by a little
                place, held = zero, dates[0] - departure
                days = where(abs(days - held) < _HELD_MISS_DAYS, held, -inf)
            timely = (days >= step.least_days) & (days <= most_days)
            if not any_lane(timely & (abs(2.0 * place - last) <= last)):
                continue
            if not any_lane(hopeful_dates(step, live, target.outlook, place)):
                continue
            states = (r1, planet), table_state(table, there, departure + days)
            # The v∞ of a half return follows from its crank angle, so all routes share its arcs.
            shared = halves % 2 == 1 or step.launches
            for k in range(1 if shared else len(live)):
                routes, speeds[0] = live if shared else live[k : k + 1], 1.0
                count = 4 * _RUNGS if step.launches else _CRANKS
                own = labels[int(live[k, FIRST]) : int(live[k, END])]
                if not shared:
                    count *= distinct_speeds(
                        rules, there, step, labels, live[k], target.outlook, place, speeds, 0
                    )
                for index in range(0, count, WIDTH):
                    vinf, crank = _return_fan(step, speeds, index)
                    if halves % 2 and step.launches:
                        crank = (lane_numbers() + (index + 0.5)) * (2.0 * pi / count) - pi
                    arcs = _ALL
                    if not shared:
                        arcs = resonant_arcs(own, r1, planet, days, lane(vinf, 0), rules.mu)
                    fan = Fan(departure, days, place, vinf, crank, zero, arcs)
                    if arcs[0] < arcs[1]:
                        _fly_fan(rules, stops, table, step, labels, routes, target, fan, states)
