"""States from the polynomials of `astro/_ephemerides/de440.py`, for long arrays of dates."""

from swingby.base._arrays import Array
from swingby.base._units import DAY_S
from swingby.kernels_jit._simd import inline, kernel
from swingby.kernels_jit._two_body.horner import value_and_derivative

_value_and_derivative = inline(value_and_derivative)


@kernel
def de440_batch(
    pieces: Array, first_day: float, piece_days: float, dates: Array, r: Array, v: Array
) -> None:
    """Fill `r` and `v`. `pieces` is (piece, axis, power), and must cover the dates."""
    per_day = 1 / piece_days
    rate = 2 / (piece_days * DAY_S)
    for row in range(len(dates)):
        piece = min(int((dates[row] - first_day) * per_day), len(pieces) - 1)
        time = (dates[row] - (first_day + (piece + 0.5) * piece_days)) * (2 * per_day)
        for axis in range(3):
            position, derivative = _value_and_derivative(pieces[piece, axis], time)
            r[row, axis] = position
            v[row, axis] = derivative * rate
