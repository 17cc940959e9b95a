"""States from the polynomials of `astro/_ephemerides/de440.py`, for long arrays of dates."""

from swingby.base._arrays import Array
from swingby.base._units import DAY_S
from swingby.kernels_jit._simd import inline, kernel
from swingby.kernels_jit._two_body.horner import value_and_derivative

_value_and_derivative = inline(value_and_derivative)


@inline
def axis_state(
    pieces: Array, first_day: float, piece_days: float, date: float, axis: int
) -> tuple[float, float]:
    """One component of the position and of the velocity."""
    per_day = 1 / piece_days
    piece = min(int((date - first_day) * per_day), len(pieces) - 1)
    time = (date - (first_day + (piece + 0.5) * piece_days)) * (2 * per_day)
    position, derivative = _value_and_derivative(pieces[piece, axis], time)
    return position, derivative * (2 / (piece_days * DAY_S))


@kernel
def de440_batch(
    pieces: Array, first_day: float, piece_days: float, dates: Array, r: Array, v: Array
) -> None:
    """Fill `r` and `v`. `pieces` is (piece, axis, power), and must cover the dates."""
    for row in range(len(dates)):
        for axis in range(3):
            r[row, axis], v[row, axis] = axis_state(pieces, first_day, piece_days, dates[row], axis)
