"""The backward pass over the date grid, which estimates the cost to go from below.

It solves a relaxation of the problem in `extend`, in which a flyby can turn v∞ through any angle.
The state at a body is then only the date t and the periapsis speed u, and one table serves all
routes:

    h(t, u) = min over the arcs a that leave at t of [w_dv |u − u⁺(a)| + c(a) + h′(t(a), u⁻(a))].

u⁺(a) is the periapsis speed with which the arc leaves, t(a) and u⁻(a) are the date and speed with
which it arrives, and h′ is the next body's table. c(a) is the cost of the arc's time, and on the
last leg that of the arrival. A resonant return is free and keeps u. With leveraging, a return
changes u at a fraction of the cost. Launch dates are grouped into seasons, each with a table,
so that the limit on the flight time applies.

Few dates and speeds lead to the destination in time, and the forward pass drops the rest. Since u
is rounded to bins and leveraging is estimated, h is not a rigorous bound, and can drop a good path.

Pruning by a lower bound: Hart, Nilsson and Raphael, "A Formal Basis for the Heuristic Determination
of Minimum Cost Paths", IEEE Trans. Systems Science and Cybernetics 4 (1968).
"""

from math import inf
from typing import Any

import numpy as np

from swingby.base._arrays import Array, Halt
from swingby.kernels_jit._impulsive.arcs import next_family, plan_leg, rough_arc
from swingby.kernels_jit._impulsive.costs import arrival_terms, asymptote
from swingby.kernels_jit._impulsive.grid.joins import Step, grid_error
from swingby.kernels_jit._impulsive.grid.partial_paths import (
    ANY_SPEED,
    BIN_KMS,
    BINS,
    LEVERAGED_COST,
    LEVERAGED_SHIFT_PERIODS,
    CostToGo,
    bin_of,
    cost_to_go_at,
)
from swingby.kernels_jit._impulsive.records import LATER_DV, TOF
from swingby.kernels_jit._simd import (
    WIDTH,
    any_lane,
    gather,
    kernel,
    load,
    routine,
    splat,
    subtract,
    where,
    write_row,
)
from swingby.kernels_jit._two_body.ephemeris_table import table_state
from swingby.kernels_jit._two_body.lambert import no_valley

# Half an orbit differs from half a period by up to 2e/π periods. This covers an e of up to 0.125.
_HALF_ORBIT_SPREAD = 0.08


def backward_scratch(dates: int) -> tuple[Array, Array, Array]:
    return np.empty((2, WIDTH)), np.empty(BINS), np.empty(dates + WIDTH)


@routine
def _relax_speeds(costs: Any, per_bin: float) -> None:
    """Replace costs[k] by the minimum over j of costs[j] + `per_bin` |k − j|."""
    for k in range(1, len(costs)):
        costs[k] = min(costs[k], costs[k - 1] + per_bin)
    for k in range(len(costs) - 2, -1, -1):
        costs[k] = min(costs[k], costs[k + 1] + per_bin)


@routine
def _viable_date_indices(step: Step, dates: Array, later: CostToGo, out: Array) -> int:
    """List the dates from which some launch could end under the ceiling, and give their count."""
    count = 0
    for date_index in range(len(dates)):
        viable = step.arrives
        if not step.arrives:
            for season in range(len(later.costs)):
                viable |= later.costs[season, date_index, ANY_SPEED] < step.ceiling
        out[count] = date_index
        count += viable
    return count


@routine
def _by_arcs(
    rules: Any,
    stops: Any,
    table: Array,
    step: Step,
    departure: float,
    dates: Array,
    date_indices: Array,
    later: CostToGo,
    out: Any,
    scratch: Array,
) -> None:
    """Lower `out`, which is (season, bin), by the Lambert arcs from one date to several others."""
    here = stops[step.here]
    there = stops[step.there]
    zero = splat(0.0)
    r1, planet1 = table_state(table, here, splat(departure))
    for start in range(0, len(date_indices), WIDTH):
        date_index = load(date_indices, start)
        arrival = gather(dates, date_index)
        r2, planet2 = table_state(table, there, arrival)
        days = arrival - departure
        for way in range(2 if here.retrograde else there.ways):
            leg = plan_leg(rules, there, r1, planet1, r2, days, zero, zero, way)
            least = no_valley()
            for arc in range(2 * rules.max_revs + 1):
                least, exists = next_family(leg.shape, arc, least)
                if not exists:
                    break
                v1, v2 = rough_arc(leg.shape, r1, r2, arc, least)
                arriving = subtract(v2, planet2)
                cost = rules.weights[TOF] / rules.unit * days
                if step.arrives:
                    dv, violation = arrival_terms(rules, arriving)
                    cost += rules.weights[LATER_DV] / rules.unit * dv + rules.penalty * violation
                cost -= grid_error(step, days)
                arrival_bin = bin_of(there, asymptote(there, arriving).periapsis_speed)
                write_row(
                    scratch, 0, bin_of(here, asymptote(here, subtract(v1, planet1)).periapsis_speed)
                )
                for season in range(len(out)):
                    launch = later.first_launch + (season + 0.5) * later.season_days
                    timely = arrival <= launch + 0.5 * later.season_days + rules.max_tof
                    total = (
                        cost
                        if step.arrives
                        else cost + cost_to_go_at(later, launch, date_index, arrival_bin)
                    )
                    total = where(timely & (v1[0] == v1[0]), total, inf)
                    if any_lane(total < step.ceiling):
                        write_row(scratch, 1, total)
                        for k in range(WIDTH):
                            speed = int(scratch[0, k])
                            out[season, speed] = min(out[season, speed], scratch[1, k])


@routine
def _by_returns(
    rules: Any,
    stop: Any,
    step: Step,
    departure: float,
    dates: Array,
    later: CostToGo,
    out: Any,
    spare: Any,
) -> None:
    """Lower `out` by the returns to the same body. A resonance keeps the speed, while leveraging
    may change both the speed and the date."""
    spacing = (dates[-1] - dates[0]) / max(len(dates) - 1, 1)
    reach = 1 + int(rules.leverage * LEVERAGED_SHIFT_PERIODS * stop.period / spacing)
    for season in range(len(out)):
        spare[:] = inf
        for halves in range(1, int(2.0 * step.longest_return_days / stop.period + 1.5)):
            width = reach
            if halves % 2:
                width += int(_HALF_ORBIT_SPREAD * stop.period / spacing)
            middle = int((departure + 0.5 * halves * stop.period - dates[0]) / spacing + 0.5)
            for date_index in range(max(middle - width, 0), min(middle + width + 1, len(dates))):
                for speed in range(ANY_SPEED):
                    spare[speed] = min(spare[speed], later.costs[season, date_index, speed])
        if rules.leverage:
            _relax_speeds(spare, LEVERAGED_COST * BIN_KMS * rules.weights[LATER_DV] / rules.unit)
        for speed in range(BINS):
            out[season, speed] = min(out[season, speed], spare[speed])


@kernel
def backward_pass(
    rule_array: Any,
    stops: Any,
    table: Array,
    step: Step,
    departures: Array,
    dates: Array,
    later: CostToGo,
    out: Any,
    scratch: tuple[Array, Array, Array],
    halt: Halt,
) -> None:
    """Fill `out`, which is (date, season, bin) and starts infinite, for one leg to `dates`.

    `later` is the cost to go from the leg's end. Its costs are not read if the leg is the last.
    """
    rules = rule_array[0]
    per_bin = BIN_KMS * rules.weights[LATER_DV] / rules.unit
    date_indices = scratch[2][: _viable_date_indices(step, dates, later, scratch[2])]
    first = 0
    end = 0
    for index, departure in enumerate(departures):
        if halt[0] or not len(dates):
            break
        while (
            first < len(date_indices)
            and dates[int(date_indices[first])] < departure + step.least_days
        ):
            first += 1
        while (
            end < len(date_indices) and dates[int(date_indices[end])] <= departure + step.most_days
        ):
            end += 1
        near = date_indices[first:end]
        _by_arcs(rules, stops, table, step, departure, dates, near, later, out[index], scratch[0])
        if step.longest_return_days and step.arrives:  # no arc stands for a resonance there
            for costs in out[index]:
                costs[:] = 0.0
        elif step.longest_return_days:
            _by_returns(
                rules, stops[step.there], step, departure, dates, later, out[index], scratch[1]
            )
        for costs in out[index]:
            _relax_speeds(costs, per_bin)
            for speed in range(ANY_SPEED):  # allow for the rounding of speeds to bins
                costs[speed] = max(costs[speed] - 0.5 * per_bin, min(costs[speed], 0.0))
                costs[ANY_SPEED] = min(costs[ANY_SPEED], costs[speed])
