"""One step of the n-body integrator on all lanes: the leapfrog, extrapolated to order 10.

It integrates r̈ = a(r, t), and for each parameter θ the variational equation

    δr̈ = G δr + ∂a/∂θ,    G = ∂a/∂r.

A step of length H is taken five times, in n = 1, …, 5 substeps of h = H/n, each of which is

    r ← r + ½ h v,    v ← v + h a(r),    r ← r + ½ h v.

The error has only even powers of h, so the five results yₙ are extrapolated to h = 0:

    y = Σ wₙ yₙ,    wₙ = Π n² / (n² − m²)  over m ≠ n.

H is at most a fixed share of the shortest time scale. Those are d/‖ḋ‖ and √(d³/μ) for each body at
a distance d, and the mass over the mass flow. With no error estimate to switch on, the end state
varies smoothly with the initial state, which shooting needs. In return there is no tolerance to
set, and the step shrinks without limit near a body's centre.

Source: Chin, "Multi-product splitting and Runge-Kutta-Nyström integrators" (2010).
"""

from math import inf, prod

from swingby.base._arrays import Array
from swingby.kernels_jit._nbody.ephemeris_table import (
    BODY_STATE,
    MU,
    EphemerisTable,
    evaluate_series,
)
from swingby.kernels_jit._nbody.forces import (
    ACCELERATION,
    BY_FLOW,
    BY_FORCE,
    BY_MASS,
    CHANGE,
    CLOCK,
    ELAPSED,
    FLOW,
    LONGEST_STEP,
    MASS,
    NEXT_CLOCK,
    NON_GRAVITATIONAL,
    OFFSET,
    STATE,
    STEP,
    TOTAL,
    WATCHED,
    accelerate,
    gravity_gradient_times,
)
from swingby.kernels_jit._simd import (
    Lanes,
    Vector,
    add,
    any_lane,
    choose,
    combine,
    dot,
    inline,
    maximum,
    read_row,
    read_vector,
    routine,
    splat,
    sqrt,
    subtract,
    where,
    write_row,
    write_vector,
)

# The largest n, which is half the order, and H as a share of the shortest time scale. They were set
# by trial. The error of a step is of the order of 0.08¹¹ ≈ 1e-12 of the distance to the body.
_LEVELS = 5
_STEP_SHARE = 0.08
# The wₙ, which are Lagrange's interpolation weights for the value at h² = 0.
_WEIGHTS = tuple(
    prod(n * n / (n * n - m * m) for m in range(1, _LEVELS + 1) if m != n)
    for n in range(1, _LEVELS + 1)
)


@routine
def limit_step(table: EphemerisTable, work: Array) -> None:
    """Store each lane's longest step, and its state relative to the body that it watches."""
    clock = read_row(work, CLOCK)
    r = read_vector(work, STATE)
    v = read_vector(work, STATE + 3)
    fastest_rate = read_row(work, FLOW) / read_row(work, MASS)
    fastest_rate *= fastest_rate  # all rates here are squared
    for body in range(table.bodies):
        evaluate_series(table, body, work, clock, True)
        row = table.series[body].row
        d = subtract(r, read_vector(work, row + BODY_STATE))
        w = subtract(v, read_vector(work, row + BODY_STATE + 3))
        mu = read_row(work, row + MU)
        inverse = 1.0 / dot(d, d)
        body_rate = maximum(dot(w, w), mu * sqrt(inverse)) * inverse
        fastest_rate = where(mu > 0.0, maximum(fastest_rate, body_rate), fastest_rate)
        watched = read_row(work, WATCHED) == body
        if any_lane(watched):
            write_vector(work, OFFSET, choose(watched, d, read_vector(work, OFFSET)))
            write_vector(work, OFFSET + 3, choose(watched, w, read_vector(work, OFFSET + 3)))
    write_row(work, LONGEST_STEP, where(fastest_rate < inf, _STEP_SHARE / sqrt(fastest_rate), 0.0))


@inline
def _position(work: Array, row: int, seconds: Lanes) -> Vector:
    """The position so many `seconds` into the step: a straight line plus the deviation so far."""
    start = read_vector(work, STATE + row)
    v = read_vector(work, STATE + row + 3)
    return add(start, combine(seconds, v, 1.0, read_vector(work, CHANGE + row)))


@inline
def _forcing(work: Array, column: int, seconds: Lanes) -> Vector:
    """The term ∂a/∂θ, where θ is the initial mass, the mass flow or a component of the thrust."""
    inverse_mass = 1.0 / (read_row(work, MASS) - read_row(work, FLOW) * seconds)
    since = read_row(work, ELAPSED) + seconds
    share = inverse_mass * (
        since if column == BY_FLOW else splat(-1.0 if column == BY_MASS else 0.0)
    )
    axis = column - BY_FORCE
    unit = (
        splat(1.0 if axis == 0 else 0.0),
        splat(1.0 if axis == 1 else 0.0),
        splat(1.0 if axis == 2 else 0.0),
    )
    return combine(share, read_vector(work, NON_GRAVITATIONAL), inverse_mass, unit)


@routine
def advance(table: EphemerisTable, work: Array, columns: int) -> None:
    """Take each lane's STEP, for the state and so many `columns` of its derivatives.

    Only the deviation from straight-line motion is summed and extrapolated. It is far smaller
    than the state, so the large weights amplify little rounding error.
    """
    step = read_row(work, STEP)
    rows = 6 * (1 + columns)
    for row in range(rows):
        write_row(work, TOTAL + row, splat(0.0))
        write_row(work, CHANGE + row, splat(0.0))
    for level in range(_LEVELS):
        h = step / (level + 1)
        for part in range(level + 1):
            seconds = (part + 0.5) * h
            drift = h * (1.0 if part < level else 0.5)
            v = add(read_vector(work, STATE + 3), read_vector(work, CHANGE + 3))
            accelerate(table, work, seconds, _position(work, 0, seconds), v, 0.5 * h, columns > 0)
            for column in range(1 + columns):
                row = CHANGE + 6 * column
                a = read_vector(work, ACCELERATION)
                if column:
                    a = gravity_gradient_times(work, _position(work, 6 * column, seconds))
                if column >= BY_MASS:
                    a = add(a, _forcing(work, column, seconds))
                v = combine(1.0, read_vector(work, row + 3), h, a)
                write_vector(work, row + 3, v)
                write_vector(work, row, combine(1.0, read_vector(work, row), drift, v))
        for row in range(rows):
            total = read_row(work, TOTAL + row) + _WEIGHTS[level] * read_row(work, CHANGE + row)
            write_row(work, TOTAL + row, total)
            write_row(work, CHANGE + row, splat(0.0))
    for row in range(0, rows, 6):
        r = read_vector(work, STATE + row)
        v = read_vector(work, STATE + row + 3)
        write_vector(
            work, STATE + row, add(r, combine(step, v, 1.0, read_vector(work, TOTAL + row)))
        )
        write_vector(work, STATE + row + 3, add(v, read_vector(work, TOTAL + row + 3)))
    write_row(work, MASS, read_row(work, MASS) - read_row(work, FLOW) * step)
    write_row(work, ELAPSED, read_row(work, ELAPSED) + step)
    write_row(work, CLOCK, read_row(work, NEXT_CLOCK))
    write_row(work, STEP, splat(0.0))
