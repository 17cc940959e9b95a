"""The fused fitness of the ballistic model: dates → planets → arcs → flybys → score.

A leg has one arc without revolutions and two for each count of them, numbered 0, 1, 2, … with the
short period first. Dynamic programming from the last leg back finds the best combination exactly:
every objective and limit depends only on the first arc and on the least Δv that can follow it.
"""

from functools import cache
from math import inf
from typing import Any

import numpy as np
from numba import carray

from swingby.kernels_jit._compile import c_function, inline
from swingby.kernels_jit._lambert import geometry, no_valley, solve, valley, velocities
from swingby.kernels_jit._lanes import WIDTH, Lanes, Mask, any_lane, minimum, splat, where
from swingby.kernels_jit._memory import (
    Array,
    aligned_empty,
    load,
    read_vector,
    store,
    write_row,
    write_vector,
)
from swingby.kernels_jit._objective import SIGNATURE, pointer
from swingby.kernels_jit._rules import (
    DAY_S,
    RULES,
    STOP,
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

# The score of a vector that stands for no trajectory at all.
NO_TRAJECTORY = 1e12

# Scratch rows: the best first arc; each body's state; each arc's best successor; then the arcs of
# this leg and the next, as an asymptote with the Δv and violation from there on.
_STATE_ROWS, _ARC_ROWS = 6, 9


def new_scratch(legs: int, max_revs: int) -> Array:
    arcs = 2 * max_revs + 1
    return aligned_empty(1 + _STATE_ROWS * (legs + 1) + (legs + 2 * _ARC_ROWS) * arcs, WIDTH)


def chosen_arcs(scratch: Array, legs: int, max_revs: int) -> list[int]:
    """The arc of each leg, for the one vector that was last scored."""
    successors = scratch[1 + _STATE_ROWS * (legs + 1) :, 0]
    arcs = [int(scratch[0, 0])]
    for leg in range(legs - 1):
        arcs.append(int(successors[leg * (2 * max_revs + 1) + arcs[-1]]))
    return arcs


@inline
def _place_bodies(
    stops: Any, table: Array, x: Array, start: int, scratch: Array
) -> tuple[Lanes, Mask]:
    """Write the states, and give the last date and whether all dates lie in the tables."""
    date = splat(0.0)
    covered = date == 0.0
    for index in range(len(stops)):
        stop = stops[index]
        date += load(x[index], start)
        covered &= (date >= stop.first_date) & (date <= stop.last_date)
        r, v = table_state(table, stop, date)
        write_vector(scratch, 1 + _STATE_ROWS * index, r)
        write_vector(scratch, 4 + _STATE_ROWS * index, v)
    return date, covered


@inline
def _write_arc(scratch: Array, row: int, side: Asymptote, dv: Lanes, violation: Lanes) -> None:
    write_vector(scratch, row, side.along)
    write_vector(scratch, row + 3, (side.speed, side.periapsis_speed, side.sine))
    write_vector(scratch, row + 6, (side.cosine, dv, violation))


@inline
def _read_arc(scratch: Array, row: int) -> tuple[Asymptote, Lanes, Lanes]:
    speed, fastest, sine = read_vector(scratch, row + 3)
    cosine, dv, violation = read_vector(scratch, row + 6)
    return Asymptote(read_vector(scratch, row), speed, fastest, sine, cosine), dv, violation


@inline
def _best_successor(
    rules: Any, stop: Any, before: Asymptote, scratch: Array, first_row: int, count: int
) -> tuple[Lanes, Lanes, Lanes]:
    """The Δv and violation from a flyby on, and which of the next leg's arcs gives them."""
    best = best_dv = best_violation = splat(inf)
    choice = splat(0.0)
    for arc in range(count):
        after, dv, violation = _read_arc(scratch, first_row + _ARC_ROWS * arc)
        burn, lack = flyby_bound(stop, before, after)
        if any_lane(dv + burn + rules.penalty * (violation + lack) < best):
            burn, lack = flyby_terms(rules, stop, before, after, burn, lack)
            cost = dv + burn + rules.penalty * (violation + lack)
            better = cost < best
            best, choice = where(better, cost, best), where(better, arc, choice)
            best_dv = where(better, dv + burn, best_dv)
            best_violation = where(better, violation + lack, best_violation)
    return best_dv, best_violation + slow_violation(before), choice


@inline
def _score_block(
    rules: Any, stops: Any, table: Array, x: Array, start: int, scratch: Array
) -> Lanes:
    arrival, covered = _place_bodies(stops, table, x, start, scratch)
    tof = arrival - load(x[0], start)
    late = schedule_violation(rules, tof, arrival)
    most_arcs = 2 * rules.max_revs + 1
    successor_rows = 1 + _STATE_ROWS * len(stops)
    these_rows = successor_rows + rules.legs * most_arcs
    next_rows, next_count = these_rows + _ARC_ROWS * most_arcs, 0
    best, first_arc = splat(inf), splat(0.0)

    for leg in range(rules.legs - 1, -1, -1):
        row = 1 + _STATE_ROWS * leg
        r1, r2 = read_vector(scratch, row), read_vector(scratch, row + _STATE_ROWS)
        seconds = where(covered, load(x[leg + 1], start) * DAY_S, 0.0)
        shape = geometry(r1, r2, seconds, splat(rules.mu_sun), splat(1.0))
        least, count = no_valley(), 0
        for arc in range(most_arcs):
            revs = splat((arc + 1) // 2)
            if arc % 2:
                if not any_lane(shape.time > np.pi * revs):
                    break
                least = valley(shape, revs)
                if not any_lane(least.reached):
                    break
            count += 1
            root = solve(shape, revs, splat(-1.0 if arc % 2 else 1.0), least)
            v1, v2 = velocities(shape, r1, r2, root)
            leaving = subtract(v1, read_vector(scratch, row + 3))
            arriving = subtract(v2, read_vector(scratch, row + _STATE_ROWS + 3))

            if leg == rules.legs - 1:
                dv, violation = arrival_terms(rules, arriving)
            else:
                stop = stops[leg + 1]
                dv, violation, choice = _best_successor(
                    rules, stop, asymptote(stop, arriving), scratch, next_rows, next_count
                )
                write_row(scratch, successor_rows + leg * most_arcs + arc, choice)
            violation += sun_violation(rules, shape, r1, v1, r2, v2, revs)

            if leg > 0:
                side = asymptote(stops[leg], leaving)
                violation += slow_violation(side)
                _write_arc(scratch, these_rows + _ARC_ROWS * arc, side, dv, violation)
            else:
                value, broken = launch_terms(rules, leaving)
                violation += broken + late + excess(dv, rules.max_post_launch_dv)
                value += rules.post_launch_weight * dv + rules.tof_weight * tof
                value += where(violation > 0.0, rules.cliff, 0.0)
                value += rules.unit * rules.penalty * violation
                best, first_arc = minimum(value, best), where(value < best, arc, first_arc)
        these_rows, next_rows, next_count = next_rows, these_rows, count

    write_row(scratch, 0, first_arc)
    return minimum(best, NO_TRAJECTORY)


def _score(context: int, x_address: int, count: int, out_address: int) -> None:
    rules = carray(pointer(context), 1, RULES)[0]
    stops = carray(pointer(rules.stops), rules.legs + 1, STOP)
    table = carray(pointer(rules.table), 1, np.float64)
    scratch = carray(pointer(rules.scratch), 1, np.float64)
    x = carray(pointer(x_address), (rules.legs + 1, count), np.float64)
    out = carray(pointer(out_address), count, np.float64)
    for start in range(0, count, WIDTH):
        store(out, start, _score_block(rules, stops, table, x, start, scratch))


@cache
def mga_function() -> Any:
    """The compiled objective, whose context is a RULES record."""
    return c_function(_score, SIGNATURE)
