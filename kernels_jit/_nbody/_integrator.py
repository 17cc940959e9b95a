"""A spacecraft among the Sun, the planets and the Moon, about the solar system's barycentre.

The integrator is Gragg's midpoint rule, extrapolated to order 10. Its step is a fixed share of the
quickest time scale at hand, and so varies smoothly with the state, which shooting needs. A state
is followed by the six columns of its transition matrix.
"""

from math import floor, isnan, sqrt
from typing import NamedTuple

import numpy as np

from swingby.base._arrays import Array
from swingby.base._units import DAY_S
from swingby.kernels_jit._simd import kernel, routine

STATE_AND_STM = 42
_LEVELS = 5
_SHARE, _LONGEST_STEP_S = 0.08, 6 * DAY_S
_LIGHT_KMS = 299_792.458
# The columns of a series. Its CENTRE is an earlier series, or −1 for the barycentre.
OFFSET, TERM_COUNT, RECORDS, FIRST_DAY, RECORD_DAYS, CENTRE, MU = range(7)


class Sky(NamedTuple):
    """Chebyshev series of the bodies' positions, the Sun's first."""

    series: Array
    coefficients: Array  # for each series, (record, term, axis)
    sunlight: float  # its push, times the square of the distance and the burn's mass
    burn: Array  # a force, the mass at the start, and its loss each second
    places: Array  # scratch: each body's position and velocity
    push: Array  # scratch: the burn's acceleration


def nbody_scratch() -> Array:
    return np.empty((_LEVELS + 5, STATE_AND_STM))


@kernel
def locate(sky: Sky, day: float, seconds: float, moving: bool) -> None:
    """Fill the scratch for `seconds` after `day`. Two parts keep the digits of the time."""
    for axis in range(3):
        sky.push[axis] = sky.burn[axis] / (sky.burn[3] - sky.burn[4] * seconds)
    for body in range(len(sky.series)):
        series, place = sky.series[body], sky.places[body]
        length, since = series[RECORD_DAYS], day - series[FIRST_DAY]
        record = min(max(floor((since + seconds / DAY_S) / length), 0), int(series[RECORDS]) - 1)
        x = 2.0 * ((since - record * length) + seconds / DAY_S) / length - 1.0
        terms = int(series[TERM_COUNT])
        first = int(series[OFFSET]) + 3 * terms * record
        for axis in range(3):
            a = b = slope_a = slope_b = 0.0
            for term in range(terms - 1, 0, -1):  # Clenshaw's recurrence, and its derivative
                if moving:
                    slope_a, slope_b = 2.0 * (a + x * slope_a) - slope_b, slope_a
                a, b = sky.coefficients[first + 3 * term + axis] + 2.0 * x * a - b, a
            place[axis] = sky.coefficients[first + axis] + x * a - b
            place[axis + 3] = (a + x * slope_a - slope_b) * 2.0 / (length * DAY_S)
        if series[CENTRE] >= 0:
            for axis in range(6):
                place[axis] += sky.places[int(series[CENTRE]), axis]


@kernel
def state_rate(sky: Sky, y: Array, out: Array) -> None:
    """The derivative of a state and its columns, with the bodies where `locate` left them."""
    for k in range(0, STATE_AND_STM, 6):
        for axis in range(3):
            out[k + axis], out[k + 3 + axis] = y[k + 3 + axis], 0.0 if k else sky.push[axis]
    for body in range(len(sky.series)):
        mu = sky.series[body, MU] - (sky.sunlight / sky.burn[3] if body == 0 else 0.0)
        if mu == 0.0:
            continue
        d = y[0] - sky.places[body, 0], y[1] - sky.places[body, 1], y[2] - sky.places[body, 2]
        square = d[0] * d[0] + d[1] * d[1] + d[2] * d[2]
        pull = mu / (square * sqrt(square))
        inward, onward = 1.0, 0.0
        if body == 0:  # Schwarzschild's term
            speed2 = y[3] * y[3] + y[4] * y[4] + y[5] * y[5]
            inward -= (4.0 * mu / sqrt(square) - speed2) / _LIGHT_KMS**2
            onward = 4.0 * (d[0] * y[3] + d[1] * y[4] + d[2] * y[5]) / _LIGHT_KMS**2
        for axis in range(3):
            out[3 + axis] += pull * (onward * y[3 + axis] - inward * d[axis])
        for k in range(6, STATE_AND_STM, 6):
            along = 3.0 * (d[0] * y[k] + d[1] * y[k + 1] + d[2] * y[k + 2]) / square
            for axis in range(3):
                out[k + 3 + axis] += pull * (along * d[axis] - y[k + axis])


@routine
def _step_s(sky: Sky, y: Array, seconds: float) -> float:
    step = min(_LONGEST_STEP_S, _SHARE * (sky.burn[3] / sky.burn[4] - seconds))
    for body in range(len(sky.series)):
        if sky.series[body, MU] > 0.0:
            square = speed2 = 0.0
            for axis in range(3):
                square += (y[axis] - sky.places[body, axis]) ** 2
                speed2 += (y[axis + 3] - sky.places[body, axis + 3]) ** 2
            speed2 = max(speed2, sky.series[body, MU] / sqrt(square))
            step = min(step, _SHARE * sqrt(square / speed2))
    return step


@routine
def _advance(sky: Sky, day: float, seconds: float, step: float, y: Array, scratch: Array) -> None:
    """One step. It sums changes of the state, which are far smaller than the state."""
    first, slope, point, before, now = scratch[0], scratch[1], scratch[2], scratch[3], scratch[4]
    table = scratch[5:]
    state_rate(sky, y, first)
    for level in range(_LEVELS):
        parts = 2 * (level + 1)
        h = step / parts
        for k in range(STATE_AND_STM):
            before[k], now[k] = 0.0, h * first[k]
        for part in range(1, parts):
            for k in range(STATE_AND_STM):
                point[k] = y[k] + now[k]
            locate(sky, day, seconds + part * h, False)
            state_rate(sky, point, slope)
            for k in range(STATE_AND_STM):
                before[k], now[k] = now[k], before[k] + 2.0 * h * slope[k]
        for k in range(STATE_AND_STM):
            table[level, k] = now[k]
        for row in range(level - 1, -1, -1):  # Neville's scheme, in the square of h
            weight = 1.0 / (((level + 1) / (row + 1)) ** 2 - 1.0)
            for k in range(STATE_AND_STM):
                table[row, k] = table[row + 1, k] + weight * (table[row + 1, k] - table[row, k])
    for k in range(STATE_AND_STM):
        y[k] += table[0, k]


@kernel
def integrate(
    sky: Sky, day: float, duration_s: float, y: Array, track: Array, scratch: Array
) -> int:
    """Carry `y` on in place. Give the rows of `track` that it took, or 0 if they did not suffice.

    A row is the seconds, then the state about the Sun.
    """
    seconds, sign = 0.0, 1.0 if duration_s > 0.0 else -1.0
    for count in range(len(track)):
        locate(sky, day, seconds, True)
        track[count, 0] = seconds
        for axis in range(6):
            track[count, 1 + axis] = y[axis] - sky.places[0, axis]
        left, step = abs(duration_s - seconds), _step_s(sky, y, seconds)
        if left == 0.0:
            return count + 1
        if isnan(y[0]) or step < 1e-6:
            break
        # Two even steps at the end, since a tiny one would spoil interpolation.
        step = left if left <= step else min(step, 0.5 * left)
        _advance(sky, day, seconds, sign * step, y, scratch)
        seconds = duration_s if step == left else seconds + sign * step
    return 0
