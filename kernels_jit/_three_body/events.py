"""Event location for the Taylor integrator.

An event is a root of g(t) = u⁽ⁿ⁾(t) − level, where u is one of the step's polynomials: a coordinate
or a squared distance. An apsis, for example, is a root of the first derivative of r².

A change of sign over the step brackets a root, and Newton's method finds it, with bisection
whenever an iterate leaves the bracket. If g first approaches zero and then turns away, the step is
split at that extremum, so both roots of a grazing pass are found. Roots may be missed if g has more
than one extremum in a step.
"""

from typing import Any

import numpy as np

from swingby.base._arrays import Array
from swingby.kernels_jit._simd import (
    Lanes,
    Mask,
    any_lane,
    copysign,
    read_row,
    routine,
    splat,
    where,
    write_row,
)
from swingby.kernels_jit._three_body.series import EVENTS_LEFT, SIDE, SQUARES

# `rates` is how often the series is differentiated. `direction` is 1 for rising, −1 or 0 for any.
EVENT = np.dtype([("row", np.intp), ("rates", np.intp), ("level", float), ("direction", float)])
# The sign of g is first read this share of a step after the start, so that a root at the start does
# not count. It is about the root of the machine precision, so even a tangent start has a sign.
_START_OFFSET = 1e-8
# A root is found to a few rounding errors of the step, which bisection alone does in 50 iterations.
_ROOT_TOLERANCE = 1e-15
_MOST_ITERATIONS = 60


@routine
def _derivative(work: Array, event: Any, order: int, more: int, t: Lanes) -> Lanes:
    """The derivative of g of order `more` at the time t. With 0 it is g itself."""
    rates = event.rates + more
    total = splat(0.0)
    degree = order - 2 if event.row >= SQUARES else order
    for k in range(degree, rates - 1, -1):
        factor = 1.0
        for j in range(rates):
            factor *= k - j
        total = total * t + factor * read_row(work, event.row + k)
    return total if more else total - event.level


@routine
def _root(
    work: Array, event: Any, order: int, more: int, a: Lanes, b: Lanes, side: Lanes, wanted: Mask
) -> Lanes:
    """The root in [a, b] of the derivative of g of order `more`, whose sign at a is `side`."""
    t = 0.5 * (a + b)
    tolerance = _ROOT_TOLERANCE * abs(b)
    for _ in range(_MOST_ITERATIONS):
        value = _derivative(work, event, order, more, t)
        a = where(value * side > 0.0, t, a)
        b = where(value * side > 0.0, b, t)
        later = t - value / _derivative(work, event, order, more + 1, t)
        later = where((later - a) * (later - b) <= 0.0, later, 0.5 * (a + b))
        has_moved = abs(later - t) > tolerance
        t = where(wanted, later, t)
        wanted = wanted & has_moved
        if not any_lane(wanted):
            break
    return t


@routine
def step_to_event(work: Array, event: Any, order: int, h: Lanes) -> Lanes:
    """Count the events within the step h, and return h cut short at a lane's last event."""
    side = read_row(work, SIDE)
    left = read_row(work, EVENTS_LEFT)
    a = splat(0.0)
    end = h
    if any_lane(side == 0.0):
        first = _derivative(work, event, order, 0, _START_OFFSET * h)
        side = where(side == 0.0, copysign(1.0, first), side)
    # A graze crosses twice in one step, so such a step is split where the function turns.
    towards = -side * h
    b = h
    turns = (towards * _derivative(work, event, order, 1, a) > 0.0) & (
        towards * _derivative(work, event, order, 1, h) < 0.0
    )
    if any_lane(turns):
        b = where(turns, _root(work, event, order, 1, a, h, towards, turns), h)
    for _ in range(2 if any_lane(turns) else 1):
        crossed = (side * _derivative(work, event, order, 0, b) < 0.0) & (left > 0.0)
        counted = crossed & (event.direction * side * h <= 0.0)
        left = where(counted, left - 1.0, left)
        last = counted & (left == 0.0)
        if any_lane(last):
            end = where(last, _root(work, event, order, 0, a, b, side, last), end)
        side = where(crossed, -side, side)
        a = b
        b = h
    write_row(work, SIDE, side)
    write_row(work, EVENTS_LEFT, left)
    return end
