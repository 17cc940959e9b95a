"""The n-body integration of a batch of flights, with events.

Each lane holds one flight with its own time, and takes the next flight when it is done. A time is
the number of a four-day piece and a clock in seconds within it, which resolves under a nanosecond.

A flight ends at its final date or at an event. With d and ḋ its state relative to one body, an
event is a root of ‖d‖ − R for a given distance R, or of the radial rate dᵀḋ for an apsis. It is
detected by a change of sign over a step. The secant method then locates it within that step, and
each iteration is an integration step, forwards or backwards.

Two roots within one step are missed. A flight whose steps become too short or too many is LOST.
"""

from math import ceil, floor, nan, sqrt
from typing import Any

import numpy as np

from swingby.base._arrays import Array
from swingby.base._units import DAY_S
from swingby.kernels_jit._nbody.ephemeris_table import (
    BODY_STATE,
    MU,
    PIECE_DAYS,
    PIECE_S,
    EphemerisTable,
    load_piece,
)
from swingby.kernels_jit._nbody.forces import (
    ACCELERATION,
    CLOCK,
    CLOCK_BEFORE,
    COLUMNS,
    DISTANCE_BEFORE,
    EARLIEST,
    ELAPSED,
    FLOW,
    FORCE,
    LAST_CLOCK,
    LAST_PIECE,
    LATEST,
    LONGEST_STEP,
    MASS,
    NEXT_CLOCK,
    NUMBER,
    OFFSET,
    PIECE,
    RADIAL_RATE_BEFORE,
    STATE,
    STEP,
    TRIES,
    WATCHED,
    accelerate,
)
from swingby.kernels_jit._nbody.step import advance, limit_step
from swingby.kernels_jit._simd import WIDTH, inline, kernel, read_vector, routine, splat

FLIGHT = np.dtype(
    [
        ("start", float, COLUMNS),  # the state, the mass, the mass flow and the thrust
        ("dates", float, 2),
        ("without", np.intp),  # a bit for each body that does not pull
        ("least_steps", float),
        # It ends early at the `count`th periapsis (1) or apoapsis (−1) about the `body`, and where
        # it comes in to the `inner` distance or goes out to the `outer`.
        ("body", np.intp),
        ("apsis", float),
        ("count", float),
        ("inner", float),
        ("outer", float),
        ("first_row", np.intp),  # of its track
    ]
)
FLIGHT_END = np.dtype(
    [
        ("end", float, 6 * (1 + COLUMNS)),
        ("accelerations", float, 6),  # at the start and the end
        ("offset", float, 6),  # from the body
        ("date", float),
        ("reason", np.intp),
        ("apsides", np.intp),
        ("rows", np.intp),
    ]
)
# Why a flight ended: at its date, at an apsis, at the inner or the outer distance, or in failure.
ARRIVED, AT_APSIS, FELL, LEFT, LOST = range(5)
# The step falls below this only within a km or so of a body's centre.
_LEAST_STEP_S = 1e-6
# An event is located to this time, in which a spacecraft moves under a metre. The secant method
# needs a few iterations, so the limit on them only ends a search that rounding has stalled.
_EVENT_S = 1e-5
_MOST_TRIES = 30
# The most steps of a flight, and how many more it gets for each day. A revolution takes about 80,
# so only a flight that stays in a low orbit exceeds them.
_MOST_ROWS = 20_000
_MOST_ROWS_A_DAY = 20


@inline
def _piece_and_clock(table: EphemerisTable, date: float) -> tuple[float, float]:
    days = date - table.series[0].first_day
    piece = floor(days / PIECE_DAYS)
    return piece, (date - (table.series[0].first_day + PIECE_DAYS * piece)) * DAY_S


@routine
def _load_flight(table: EphemerisTable, flight: Any, lane_work: Array, columns: int) -> None:
    """Put a flight's initial conditions in a lane's column."""
    for row in range(6 * (1 + columns)):
        if row < 6:
            lane_work[STATE + row] = flight.start[row]
        else:  # the derivatives start as the identity, followed by zeros
            lane_work[STATE + row] = 1.0 if row // 6 - 1 == row % 6 else 0.0
    lane_work[MASS] = flight.start[6]
    lane_work[FLOW] = flight.start[7]
    lane_work[WATCHED] = flight.body
    for axis in range(3):
        lane_work[FORCE + axis] = flight.start[8 + axis]
    for body in range(table.bodies):
        series = table.series[body]
        lane_work[series.row + MU] = 0.0 if flight.without >> body & 1 else series.mu
    lane_work[PIECE], lane_work[CLOCK] = _piece_and_clock(table, flight.dates[0])
    lane_work[LAST_PIECE], lane_work[LAST_CLOCK] = _piece_and_clock(table, flight.dates[1])
    lane_work[ELAPSED] = lane_work[TRIES] = 0.0
    load_piece(table, lane_work[PIECE], lane_work)


@inline
def _event_passed(
    flight: Any, result: Any, lane_work: Array, distance: float, radial_rate: float
) -> int:
    """The event that the last step crossed, or ARRIVED if there is none. It counts the apsides."""
    way = flight.apsis if flight.dates[1] > flight.dates[0] else -flight.apsis
    if distance <= flight.inner < lane_work[DISTANCE_BEFORE]:
        return FELL
    if distance >= flight.outer > lane_work[DISTANCE_BEFORE]:
        return LEFT
    if way * lane_work[RADIAL_RATE_BEFORE] < 0.0 <= way * radial_rate:
        result.apsides += 1
        return AT_APSIS if result.apsides == flight.count else ARRIVED
    return ARRIVED


@inline
def _next_clock_to_event(
    flight: Any, reason: int, lane_work: Array, distance: float, radial_rate: float
) -> float:
    """The secant method's next clock, within the bracket. At the event it is the present one."""
    level = flight.inner if reason == FELL else flight.outer
    now = distance - level
    before = lane_work[DISTANCE_BEFORE] - level
    if reason == AT_APSIS:
        now = radial_rate
        before = lane_work[RADIAL_RATE_BEFORE]
    if not lane_work[TRIES]:
        lane_work[EARLIEST] = min(lane_work[CLOCK], lane_work[CLOCK_BEFORE])
        lane_work[LATEST] = max(lane_work[CLOCK], lane_work[CLOCK_BEFORE])
    lane_work[TRIES] += 1.0
    step = now * (lane_work[CLOCK_BEFORE] - lane_work[CLOCK]) / (now - before)
    if now == before or abs(step) < _EVENT_S or lane_work[TRIES] > _MOST_TRIES:
        return lane_work[CLOCK]
    return min(max(lane_work[CLOCK] + step, lane_work[EARLIEST]), lane_work[LATEST])


@inline
def _next_clock(table: EphemerisTable, flight: Any, lane_work: Array) -> float:
    """The next clock, in equal steps to the end of the piece or of the flight.

    At the end of the flight it is the present one.
    """
    way = 1.0 if flight.dates[1] > flight.dates[0] else -1.0
    edge = PIECE_S if way > 0.0 else 0.0
    if lane_work[CLOCK] == edge and lane_work[PIECE] != lane_work[LAST_PIECE]:
        lane_work[PIECE] = lane_work[PIECE] + way
        lane_work[CLOCK] = PIECE_S - edge
        load_piece(table, lane_work[PIECE], lane_work)
    edge = lane_work[LAST_CLOCK] if lane_work[PIECE] == lane_work[LAST_PIECE] else edge
    even = abs(flight.dates[1] - flight.dates[0]) * DAY_S / flight.least_steps
    steps = abs(edge - lane_work[CLOCK]) / min(lane_work[LONGEST_STEP], 1.001 * even)
    return lane_work[CLOCK] + (edge - lane_work[CLOCK]) / ceil(steps) if steps > 1.0 else edge


@routine
def _plan_step(
    table: EphemerisTable, flight: Any, result: Any, lane_work: Array, track: Array
) -> None:
    """Record a lane's present state, and set its next step, which is 0 at the flight's end."""
    square = radial_rate = speed2 = 0.0
    for axis in range(3):
        d, w = lane_work[OFFSET + axis], lane_work[OFFSET + 3 + axis]
        square = square + d * d
        radial_rate = radial_rate + d * w
        speed2 = speed2 + w * w
    distance = sqrt(square)
    sun = table.series[0]
    if result.reason == ARRIVED:
        if result.rows:
            result.reason = _event_passed(flight, result, lane_work, distance, radial_rate)
        elif radial_rate * radial_rate < 1e-16 * square * speed2:
            # It starts within 1e-8 rad of an apsis, which does not count.
            radial_rate = 0.0
        result.rows += 1
    result.date = sun.first_day + PIECE_DAYS * lane_work[PIECE] + lane_work[CLOCK] / DAY_S
    if len(track):
        row = track[flight.first_row + result.rows - 1]
        row[0] = result.date
        for k in range(6):
            row[1 + k] = lane_work[STATE + k] - lane_work[sun.row + BODY_STATE + k]

    most_rows = _MOST_ROWS + _MOST_ROWS_A_DAY * abs(lane_work[ELAPSED]) / DAY_S
    if not lane_work[LONGEST_STEP] > _LEAST_STEP_S or result.rows > most_rows:
        result.reason = LOST
        lane_work[NEXT_CLOCK] = lane_work[CLOCK]
    elif result.reason == ARRIVED:
        lane_work[NEXT_CLOCK] = _next_clock(table, flight, lane_work)
    else:
        lane_work[NEXT_CLOCK] = _next_clock_to_event(
            flight, result.reason, lane_work, distance, radial_rate
        )
    lane_work[STEP] = lane_work[NEXT_CLOCK] - lane_work[CLOCK]
    lane_work[CLOCK_BEFORE] = lane_work[CLOCK]
    lane_work[DISTANCE_BEFORE] = distance
    lane_work[RADIAL_RATE_BEFORE] = radial_rate


@routine
def _store_result(result: Any, lane_work: Array, columns: int) -> None:
    """Copy a finished flight out of its lane, and mark the lane as idle."""
    for row in range(6 * (1 + columns)):
        result.end[row] = lane_work[STATE + row]
    for k in range(6):
        result.offset[k] = lane_work[OFFSET + k]
    for axis in range(3):
        result.accelerations[3 + axis] = lane_work[ACCELERATION + axis]
    lane_work[NUMBER] = -1.0
    lane_work[STATE] = nan  # an idle lane is near no body


@kernel
def fly_batch(
    table: EphemerisTable, flights: Any, columns: int, results: Any, track: Array, work: Array
) -> None:
    """Integrate the `flights` into `results`, with so many `columns` of derivatives.

    `results` and `work` must start as zeros. Unless `track` is empty, it gets a row for each
    step, with the date and the heliocentric state.
    """
    started = 0
    finished = 0
    for lane in range(WIDTH):
        work[NUMBER, lane] = -1.0
        work[STATE, lane] = nan
    while finished < len(flights):
        for lane in range(WIDTH):
            if work[NUMBER, lane] < 0.0 and started < len(flights):
                _load_flight(table, flights[started], work[:, lane], columns)
                work[NUMBER, lane] = started
                started = started + 1
        limit_step(table, work)
        any_end = False
        before = finished
        for lane in range(WIDTH):
            lane_work = work[:, lane]
            number = int(work[NUMBER, lane])
            if number >= 0 and not lane_work[STEP]:
                _plan_step(table, flights[number], results[number], lane_work, track)
                any_end |= not (lane_work[STEP] and lane_work[ELAPSED])
        if any_end:
            r = read_vector(work, STATE)
            v = read_vector(work, STATE + 3)
            now = splat(0.0)
            accelerate(table, work, now, r, v, now, False)
            for lane in range(WIDTH):
                lane_work = work[:, lane]
                number = int(work[NUMBER, lane])
                if number >= 0 and results[number].rows == 1:
                    for axis in range(3):
                        results[number].accelerations[axis] = lane_work[ACCELERATION + axis]
                if number >= 0 and not lane_work[STEP]:
                    _store_result(results[number], lane_work, columns)
                    finished += 1
        # Lanes that have come free are filled before the next step.
        if finished == before or finished < started == len(flights):
            advance(table, work, columns)
