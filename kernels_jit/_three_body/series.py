"""Taylor series in time for the circular restricted three-body problem.

In the rotating frame, with dᵢ the position relative to primary i, rᵢ = ‖dᵢ‖, μ₁ = 1 − μ and μ₂ = μ,

    (ẍ, ÿ, z̈) = (x + 2ẏ, y − 2ẋ, 0) − Σ μᵢ dᵢ / rᵢ³.

Write u[k] for the coefficient of tᵏ in u. Products and powers have the recurrences

    (u w)[k] = Σ u[j] w[k − j]  over j ≤ k,
    p[k] = (1 / s[0]) Σ (α − (1 + α) j / k) s[k − j] p[j]  over j < k,    for p = s^α.

With s = rᵢ², they give term k of the acceleration from terms 0 to k + 1 of the position. Dividing
it by (k + 1)(k + 2) gives term k + 2 of the position. Each column of the state transition matrix
obeys the same equation, with G δr in place of gravity:

    G = Σ μᵢ (3 dᵢ dᵢᵀ / rᵢ⁵ − I / rᵢ³).

The equations are not regularized, so the radius of convergence vanishes at a primary's centre.

A series takes SPAN rows of the scratch, lowest order first. A vector is three series in a row.

Source: Jorba and Zou, "A software package for the numerical integration of ODEs by means of
high-order Taylor methods" (2005).
"""

from swingby.base._arrays import Array
from swingby.kernels_jit._simd import (
    Lanes,
    Vector,
    add,
    combine,
    dot,
    inline,
    routine,
    scale,
    sqrt,
)
from swingby.kernels_jit._three_body.scratch import (
    filled,
    read_row,
    write_row,
)

# This sizes the scratch. The tightest tolerance that is allowed needs order 22.
MOST_ORDER = 24
SPAN = MOST_ORDER + 1
# Single rows. X_ROUNDING is the error term of the compensated sum for x, which matters near a
# primary. SIDE is the sign of the event function, and NUMBER that of the flight.
X_ROUNDING, MU, TIME_LEFT, SIDE, EVENTS_LEFT, NUMBER, STEPS = range(7)
# For the dense output: the times at which the step starts and ends, and the samples stored so far.
ELAPSED, REACHED, SAMPLED = range(7, 10)
POSITION = 10
# The series of each primary's r², of each primary's μ/r³, and of the sum of the latter.
SQUARES, PULLS, PULL = (POSITION + k * SPAN for k in (3, 5, 7))
# The series of each primary's 3μ/r⁵, of their sum, of the vector Σ 3μ d/r⁵, and of G.
_FIFTHS, _FIFTH_SUM, _WEIGHTED_OFFSETS = (POSITION + k * SPAN for k in (8, 10, 11))
_XX, _XY, _XZ, _YY, _YZ, _ZZ = (POSITION + k * SPAN for k in range(14, 20))
COLUMNS = POSITION + 20 * SPAN
ROWS = COLUMNS + 18 * SPAN


@inline
def term(work: Array, row: int) -> Vector:
    """One term of a vector's three series."""
    return read_row(work, row), read_row(work, row + SPAN), read_row(work, row + 2 * SPAN)


@inline
def set_term(work: Array, row: int, value: Vector) -> None:
    write_row(work, row, value[0])
    write_row(work, row + SPAN, value[1])
    write_row(work, row + 2 * SPAN, value[2])


@inline
def _offsets(work: Array) -> tuple[Lanes, Lanes]:
    """The x components of d₁ and d₂ at the start of the step."""
    x = read_row(work, POSITION)
    mu = read_row(work, MU)
    lost = read_row(work, X_ROUNDING)
    return x + mu + lost, x - 1.0 + mu + lost


@inline
def _powers(work: Array, row: int, k: int, power: float, inverses: tuple[Lanes, Lanes]) -> Lanes:
    """Store term k of each primary's constant times (r²)^`power`, and return their sum.

    `inverses` are the two values of 1/r² at the start of the step.
    """
    first = second = filled(work, 0.0)
    weight = power
    for j in range(k):
        first += weight * read_row(work, SQUARES + k - j) * read_row(work, row + j)
        second += weight * read_row(work, SQUARES + SPAN + k - j) * read_row(work, row + SPAN + j)
        weight -= (1.0 + power) / k
    first = first * inverses[0]
    second = second * inverses[1]
    write_row(work, row + k, first)
    write_row(work, row + SPAN + k, second)
    return first + second


@inline
def _weighted_offsets(work: Array, row: int, k: int, offsets: tuple[Lanes, Lanes]) -> Vector:
    """Term k of w₁ d₁ + w₂ d₂, where the series of w₁, w₂ and w₁ + w₂ start at `row`.

    d₁ and d₂ differ only in term 0, so their higher terms share one product.
    """
    _, y, z = term(work, POSITION)
    first, second, both = term(work, row + k)
    total = first * offsets[0] + second * offsets[1], both * y, both * z
    for j in range(k):
        total = add(total, scale(read_row(work, row + 2 * SPAN + j), term(work, POSITION + k - j)))
    return total


@inline
def _accelerate(work: Array, row: int, k: int, pull: Vector) -> None:
    """Store term k + 2 of a position, given term k of the `pull`, which is minus gravity."""
    x, y, _ = term(work, row + k)
    vx, vy, _ = term(work, row + k + 1)
    twice = 2.0 * (k + 1)
    whole = x + twice * vy - pull[0], y - twice * vx - pull[1], -pull[2]
    set_term(work, row + k + 2, scale(1.0 / ((k + 1) * (k + 2)), whole))


@routine
def expand(work: Array, order: int) -> None:
    """Compute the position's series up to `order`, from its first two terms."""
    offsets = _offsets(work)
    _, y, z = term(work, POSITION)
    mu = read_row(work, MU)
    transverse = y * y + z * z
    squares = transverse + offsets[0] * offsets[0], transverse + offsets[1] * offsets[1]
    inverses = 1.0 / squares[0], 1.0 / squares[1]
    first = (1.0 - mu) * inverses[0]
    second = mu * inverses[1]
    first = first * sqrt(inverses[0])
    second = second * sqrt(inverses[1])
    write_row(work, SQUARES, squares[0])
    write_row(work, SQUARES + SPAN, squares[1])
    set_term(work, PULLS, (first, second, first + second))
    _accelerate(work, POSITION, 0, _weighted_offsets(work, PULLS, 0, offsets))
    for k in range(1, order - 1):
        last = term(work, POSITION + k)
        half = y * last[1] + z * last[2]
        for j in range(1, (k + 1) // 2):
            half += dot(term(work, POSITION + j), term(work, POSITION + k - j))
        if k % 2 == 0:
            middle = term(work, POSITION + k // 2)
            half += 0.5 * dot(middle, middle)
        write_row(work, SQUARES + k, 2.0 * (half + offsets[0] * last[0]))
        write_row(work, SQUARES + SPAN + k, 2.0 * (half + offsets[1] * last[0]))
        write_row(work, PULL + k, _powers(work, PULLS, k, -1.5, inverses))
        _accelerate(work, POSITION, k, _weighted_offsets(work, PULLS, k, offsets))


@inline
def _times_position(work: Array, row: int, axis: int, k: int) -> Lanes:
    """Term k of the product of the series at `row` and one coordinate."""
    total = filled(work, 0.0)
    for j in range(k + 1):
        total += read_row(work, row + j) * read_row(work, POSITION + axis * SPAN + k - j)
    return total


@routine
def _expand_gradient(work: Array, order: int) -> None:
    """Compute the series of G."""
    offsets = _offsets(work)
    inverses = 1.0 / read_row(work, SQUARES), 1.0 / read_row(work, SQUARES + SPAN)
    first = 3.0 * inverses[0] * read_row(work, PULLS)
    second = 3.0 * inverses[1] * read_row(work, PULLS + SPAN)
    set_term(work, _FIFTHS, (first, second, first + second))
    for k in range(order - 1):
        if k:
            write_row(work, _FIFTH_SUM + k, _powers(work, _FIFTHS, k, -2.5, inverses))
        set_term(work, _WEIGHTED_OFFSETS + k, _weighted_offsets(work, _FIFTHS, k, offsets))
        yy = _times_position(work, _WEIGHTED_OFFSETS + SPAN, 1, k) - read_row(work, PULL + k)
        zz = _times_position(work, _WEIGHTED_OFFSETS + 2 * SPAN, 2, k) - read_row(work, PULL + k)
        xy = _times_position(work, _WEIGHTED_OFFSETS, 1, k)
        xz = _times_position(work, _WEIGHTED_OFFSETS, 2, k)
        set_term(work, _XX + k, (-yy - zz, xy, xz))  # G has no trace
        set_term(work, _YY + k, (yy, _times_position(work, _WEIGHTED_OFFSETS + SPAN, 2, k), zz))


@routine
def expand_columns(work: Array, order: int) -> None:
    """Compute the series of the transition matrix's columns. `expand` must have run first."""
    _expand_gradient(work, order)
    for row in range(COLUMNS, ROWS, 3 * SPAN):
        for k in range(order - 1):
            total = filled(work, 0.0), filled(work, 0.0), filled(work, 0.0)
            for j in range(k + 1):
                x, y, z = term(work, row + k - j)
                xx, xy, xz = term(work, _XX + j)
                yy, yz, zz = term(work, _YY + j)
                total = add(total, scale(x, (xx, xy, xz)))
                total = add(total, combine(y, (xy, yy, yz), z, (xz, yz, zz)))
            _accelerate(work, row, k, scale(-1.0, total))


@inline
def change(work: Array, row: int, order: int, h: Lanes) -> tuple[Lanes, Lanes]:
    """A series' increment over the time h, and its derivative at h, by Horner's rule."""
    value = read_row(work, row + order)
    rate = filled(work, 0.0)
    for k in range(order - 1, 0, -1):
        value, rate = value * h + read_row(work, row + k), rate * h + value
    return value * h, rate * h + value
