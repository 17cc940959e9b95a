"""The Taylor integration of a batch of flights in the circular restricted three-body problem.

Each lane holds one flight with its own time, and takes the next flight when it is done. With r[k]
the position's Taylor coefficients and p the order, the step is the largest h ≤ 1 for which

    k ‖r[k]‖∞ hᵏ⁻¹ ≤ tol · max(‖r[0]‖∞, 1)    for k = p − 1 and k = p.

Those are the last two terms of the velocity's series. Two are tested since symmetry can make one
vanish. No step is rejected, and the transition matrix takes the same steps. The tolerance bounds
the error of one step only, and an unstable orbit amplifies it.

A step's polynomials are also its dense output: a flight is sampled at any times within the step by
evaluating them, with an error no larger than that at the step's end.

An event is a root of g(t) = u⁽ⁿ⁾(t) − level, where u is one of the step's polynomials: a coordinate
or a squared distance. An apsis, for example, is a root of the first derivative of r².

A change of sign over the step brackets a root, and Newton's method finds it, with bisection
whenever an iterate leaves the bracket. If g first approaches zero and then turns away, the step is
split at that extremum, so both roots of a grazing pass are found. Roots may be missed if g has more
than one extremum in a step.

Source: Jorba and Zou, "A software package for the numerical integration of ODEs by means of
high-order Taylor methods" (2005), whose rule for the step this adapts.
"""

from math import nan
from typing import Any

import numpy as np

from swingby.base._arrays import Array
from swingby.kernels_jit._simd import (
    WIDTH,
    Lanes,
    Mask,
    any_lane,
    copysign,
    inline,
    kernel,
    lane,
    load,
    maximum,
    minimum,
    rare,
    rough_power,
    routine,
    splat,
    where,
)
from swingby.kernels_jit._three_body.scratch import (
    filled,
    lane_count,
    read_row,
    write_row,
)
from swingby.kernels_jit._three_body.series import (
    COLUMNS,
    ELAPSED,
    EVENTS_LEFT,
    MU,
    NUMBER,
    POSITION,
    REACHED,
    ROWS,
    SAMPLED,
    SIDE,
    SPAN,
    SQUARES,
    STEPS,
    TIME_LEFT,
    X_ROUNDING,
    change,
    expand,
    expand_columns,
    term,
)

# `rates` is how often the series is differentiated. `direction` is 1 for rising, −1 or 0 for any.
EVENT = np.dtype([("row", np.intp), ("rates", np.intp), ("level", float), ("direction", float)])
# The sign of g is first read this share of a step after the start, so that a root at the start does
# not count. It is about the root of the machine precision, so even a tangent start has a sign.
_START_OFFSET = 1e-8
# A root is found to a few rounding errors of the step, which bisection alone does in 50 iterations.
_ROOT_TOLERANCE = 1e-15
_MOST_ITERATIONS = 60
# A shorter step is a fall into a body's centre, and more steps would hang the caller.
_LEAST_STEP = 1e-13
_MOST_STEPS = 1e7


@routine
def _derivative(work: Array, event: Any, order: int, more: int, t: Lanes) -> Lanes:
    """The derivative of g of order `more` at the time t. With 0 it is g itself."""
    rates = event.rates + more
    total = filled(work, 0.0)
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
    a = filled(work, 0.0)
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


@inline
def _size(work: Array, k: int) -> Lanes:
    """The largest component of the position's term k."""
    x, y, z = term(work, POSITION + k)
    return maximum(abs(x), maximum(abs(y), abs(z)))


@inline
def _longest_step(work: Array, order: int, tol: float) -> Lanes:
    """The step at which each of the velocity's last two terms is within the tolerance."""
    allowed = tol * maximum(_size(work, 0), 1.0)
    longest = filled(work, 1.0)
    for k in (order - 1, order):
        reach = allowed / maximum(k * _size(work, k), 1e-200)
        longest = minimum(longest, rough_power(reach, 1.0 / (k - 1)))
    return longest


@inline
def _advance(work: Array, first: int, last: int, order: int, h: Lanes) -> None:
    """Replace the first two terms of these series by their value and derivative at h."""
    for row in range(first, last, SPAN):
        gain, rate = change(work, row, order, h)
        before = read_row(work, row)
        if row == POSITION:
            gain += read_row(work, X_ROUNDING)
            write_row(work, X_ROUNDING, gain - ((before + gain) - before))
        write_row(work, row, before + gain)
        write_row(work, row + 1, rate)


@inline
def _load_flight(lane_work: Array, state: Array, columns: bool) -> None:
    lane_work[X_ROUNDING] = lane_work[SIDE] = lane_work[STEPS] = 0.0
    lane_work[ELAPSED] = lane_work[SAMPLED] = 0.0
    for k in range(6):
        lane_work[POSITION + k % 3 * SPAN + k // 3] = state[k]
        for column in range(6 if columns else 0):
            lane_work[COLUMNS + (3 * column + k % 3) * SPAN + k // 3] = 1.0 if k == column else 0.0


@inline
def _store_result(lane_work: Array, number: int, ends: Array, matrices: Array) -> None:
    lost = 0.0 * lane_work[TIME_LEFT]  # NaN if the integration failed, and otherwise 0
    for k in range(6):
        ends[number, k] = lane_work[POSITION + k % 3 * SPAN + k // 3] + lost
        for column in range(6 if len(matrices) else 0):
            value = lane_work[COLUMNS + (3 * column + k % 3) * SPAN + k // 3]
            matrices[number, k, column] = value + lost


@rare
def _sample_step(lane_work: Array, order: int, times: Array, samples: Array) -> None:
    """Store a flight's samples that lie within the step. Here each lane holds one of the times."""
    first = last = int(lane_work[SAMPLED])
    while last < len(times) and abs(times[last]) < abs(lane_work[REACHED]):
        last += 1
    lane_work[SAMPLED] = last
    for start in range(first, last, WIDTH):
        h = load(times, start) - lane_work[ELAPSED]
        # The position's three series, and then three for each column of the matrix.
        for series in range(samples.shape[1] // 2):
            row = POSITION + series * SPAN if series < 3 else COLUMNS + (series - 3) * SPAN
            value = splat(lane_work[row + order])
            rate = splat(0.0)
            for k in range(order - 1, -1, -1):
                rate = rate * h + value
                value = value * h + lane_work[row + k]
            place = 6 * (series // 3) + series % 3
            for k in range(min(WIDTH, last - start)):
                samples[start + k, place] = lane(value, k)
                samples[start + k, place + 3] = lane(rate, k)


@routine
def _step(
    work: Array,
    event: Any,
    order: int,
    tol: float,
    columns: bool,
    sample_times: Array,
    samples: Array,
) -> None:
    """Take one step on every lane. A lane that fails gets NaN as its time left."""
    expand(work, order)
    left = read_row(work, TIME_LEFT)
    longest = _longest_step(work, order, tol)
    h = copysign(minimum(longest, abs(left)), left)
    steps = read_row(work, STEPS) + 1.0
    if event.row:
        h = step_to_event(work, event, order, h)
    if columns:
        expand_columns(work, order)
    if len(samples):
        write_row(work, REACHED, read_row(work, ELAPSED) + where(longest > _LEAST_STEP, h, 0.0))
        for index in range(lane_count(work)):
            lane_work = work if work.ndim == 1 else work[:, index]
            number = int(lane_work[NUMBER])
            if number >= 0:
                _sample_step(lane_work, order, sample_times[number], samples[number])
        write_row(work, ELAPSED, read_row(work, REACHED))
    if columns:
        _advance(work, COLUMNS, ROWS, order, h)
    _advance(work, POSITION, POSITION + 3 * SPAN, order, h)
    x, y, z = term(work, POSITION + 1)
    going = (longest > _LEAST_STEP) & (steps < _MOST_STEPS) & (abs(x + y + z + left) < 1e300)
    write_row(work, TIME_LEFT, where(going, left - h, nan))
    write_row(work, STEPS, steps)


@kernel
def three_body_batch(
    events: Any,
    order: int,
    tol: float,
    work: Array,
    states: Array,
    times: Array,
    mus: Array,
    counts: Array,
    sample_times: Array,
    samples: Array,
    ends: Array,
    matrices: Array,
    flown: Array,
) -> None:
    """Fill the `ends`, the times `flown`, and the `matrices` unless that is empty.

    An input has a row for each flight, or one for all. A flight stops early at its `count`th event,
    unless the event's row is 0, and one that is lost ends in NaN.

    `sample_times` and `samples` are empty, or have a row for each flight, in the order flown. A
    sample is the state and then any matrix's columns. Those that the flight does not pass, at or
    beyond its end, are left as they are.
    """
    started = 0
    finished = 0
    columns = len(matrices) > 0
    write_row(work, NUMBER, filled(work, -1.0))
    write_row(work, TIME_LEFT, filled(work, 0.0))
    while finished < len(ends):
        done = ~(abs(read_row(work, TIME_LEFT)) > 0.0) | (read_row(work, EVENTS_LEFT) == 0.0)
        for index in range(lane_count(work) if any_lane(done) else 0):
            lane_work = work if work.ndim == 1 else work[:, index]
            if abs(lane_work[TIME_LEFT]) > 0.0 and lane_work[EVENTS_LEFT]:
                continue
            number = int(lane_work[NUMBER])
            if number >= 0:
                _store_result(lane_work, number, ends, matrices)
                flown[number] = times[number % len(times)] - lane_work[TIME_LEFT]
                finished += 1
            # An idle lane stands still where the last flight starts.
            number = min(started, len(ends) - 1)
            _load_flight(lane_work, states[number % len(states)], columns)
            lane_work[MU] = mus[number % len(mus)]
            lane_work[EVENTS_LEFT] = counts[number % len(counts)]
            lane_work[NUMBER] = -1.0
            lane_work[TIME_LEFT] = 0.0
            if started < len(ends):
                lane_work[NUMBER] = number
                lane_work[TIME_LEFT] = times[number % len(times)]
                started += 1
        if finished < len(ends):
            _step(work, events[0], order, tol, columns, sample_times, samples)
