"""Exact derivatives of two-body motion: the transition matrix, and from it those of Lambert's arcs.

Each lane is one problem. The universal anomaly comes from the two ends of a coast that is already
solved, and the matrix from differentiating f and g, as in `transition.py`, one row at a time.
"""

from swingby.base._arrays import Array
from swingby.kernels_jit._simd import (
    WIDTH,
    Lanes,
    Vector,
    any_lane,
    asinh,
    combine,
    cross,
    dot,
    exact_cross,
    exp,
    inline,
    kernel,
    lane,
    load,
    load_vector,
    minimum,
    norm,
    polynomial,
    routine,
    scale,
    sincos,
    splat,
    sqrt,
    stumpff,
    where,
)
from swingby.kernels_jit._two_body.transition import STUMPFF_4, STUMPFF_5, pulled_back


@inline
def _anomaly(r1: Vector, v1: Vector, r2: Vector, v2: Vector, time: Lanes, alpha: Lanes) -> Lanes:
    """The universal anomaly between two states, χ = α t + r₂·v₂ − r₁·v₁.

    That cancels on a strong hyperbola, which uses its hyperbolic anomalies, and on a short arc,
    which gets one step of Newton's method.
    """
    radius = norm(r1)
    before = dot(r1, v1)
    after = dot(r2, v2)
    chi = alpha * time + (after - before)
    strong = alpha * radius < -1.0
    if any_lane(strong):
        root = sqrt(abs(alpha))
        momentum = exact_cross(r1, v1)
        to_sinh = root / sqrt(1.0 - alpha * dot(momentum, momentum))
        chi = where(strong, (asinh(after * to_sinh) - asinh(before * to_sinh)) / root, chi)
    z = alpha * chi * chi
    c2, c3 = stumpff(z)
    reached = chi * (radius * (1.0 - z * c3) + chi * (before * c2 + chi * c3))
    short = (abs(z) < 1.0) & (abs(reached - time) < 1e-3 * abs(chi) * norm(r2))
    return where(short, chi + (time - reached) / norm(r2), chi)


@routine
def _universal(r1: Vector, v1: Vector, r2: Vector, v2: Vector, time: Lanes) -> tuple[Lanes, ...]:
    """The first radius, χ, and U0 to U5, for μ = 1."""
    alpha = 2.0 / norm(r1) - dot(v1, v1)
    chi = _anomaly(r1, v1, r2, v2, time, alpha)
    square = chi * chi
    z = alpha * square
    near = abs(z) < 1.0
    c4, c5 = polynomial(z, STUMPFF_4), polynomial(z, STUMPFF_5)
    c2 = 0.5 - z * c4
    c3 = 1 / 6 - z * c5
    if any_lane(~near):
        angle = sqrt(abs(z))
        sine, cosine = sincos(angle)
        grown = exp(minimum(angle, 700.0))
        sine = where(z > 0.0, sine, 0.5 * (grown - 1.0 / grown))
        cosine = where(z > 0.0, cosine, 0.5 * (grown + 1.0 / grown))
        c2 = where(near, c2, (1.0 - cosine) / z)
        c3 = where(near, c3, (angle - sine) / (z * angle))
        c4 = where(near, c4, (0.5 - c2) / z)
        c5 = where(near, c5, (1 / 6 - c3) / z)
    cube = square * chi
    return (
        norm(r1),
        chi,
        1.0 - z * c2,
        chi * (1.0 - z * c3),
        square * c2,
        cube * c3,
        square * square * c4,
        cube * square * c5,
    )


@inline
def _axis(k: int) -> Vector:
    return splat(1.0 * (k == 0)), splat(1.0 * (k == 1)), splat(1.0 * (k == 2))


@routine
def _put(out: Array, start: int, row: int, column: int, value: Vector) -> None:
    for k in range(min(WIDTH, len(out) - start)):
        for axis in range(3):
            out[start + k, row, column + axis] = lane(value[axis], k)


@routine
def _row(
    r: Vector, v: Vector, terms: tuple[Lanes, ...], root_mu: Lanes, row: int
) -> tuple[Vector, Vector]:
    """One row of the transition matrix, in the caller's units. `v` is scaled to μ = 1."""
    by_r, by_v, _ = pulled_back(r, v, terms, _axis(row), scale(root_mu, _axis(row - 3)))
    return by_r, scale(1.0 / root_mu, by_v)


@kernel
def transition_batch(
    r1: Array, v1: Array, r2: Array, v2: Array, dt: Array, mu: Array, out: Array
) -> None:
    """Fill `out`, which is (n, 6, 6), for coasts whose ends are known."""
    for start in range(0, len(out), WIDTH):
        root_mu = sqrt(load(mu, start))
        r = load_vector(r1, start)
        v = scale(1.0 / root_mu, load_vector(v1, start))
        end = load_vector(r2, start), scale(1.0 / root_mu, load_vector(v2, start))
        terms = _universal(r, v, end[0], end[1], load(dt, start) * root_mu)
        for row in range(6):
            by_r, by_v = _row(r, v, terms, root_mu, row)
            _put(out, start, row, 0, by_r)
            _put(out, start, row, 3, by_v)


@inline
def _times(row: Vector, rows: tuple[Vector, Vector, Vector]) -> Vector:
    return combine(1.0, combine(row[0], rows[0], row[1], rows[1]), row[2], rows[2])


@kernel
def lambert_jacobian_batch(
    r1: Array, v1: Array, r2: Array, v2: Array, tof: Array, mu: Array, out: Array
) -> None:
    """Fill `out`, which is (n, 6, 7): both velocities by r1, r2 and the time, for solved arcs.

    The end must stay at r2, so δv1 = B⁻¹ (δr2 − A δr1 − v2 δt). A and B are the upper blocks.
    The matrix is symplectic, so v2 by r1 is −B⁻ᵀ, in which nothing cancels.
    """
    for start in range(0, len(out), WIDTH):
        gravity = load(mu, start)
        root_mu = sqrt(gravity)
        end = load_vector(r2, start)
        arriving = load_vector(v2, start)
        r = load_vector(r1, start)
        v = scale(1.0 / root_mu, load_vector(v1, start))
        terms = _universal(r, v, end, scale(1.0 / root_mu, arriving), load(tof, start) * root_mu)
        (a0, b0), (a1, b1), (a2, b2) = (
            _row(r, v, terms, root_mu, 0),
            _row(r, v, terms, root_mu, 1),
            _row(r, v, terms, root_mu, 2),
        )
        inverse_size = 1.0 / dot(b0, cross(b1, b2))
        x, y, z = (
            scale(inverse_size, cross(b1, b2)),
            scale(inverse_size, cross(b2, b0)),
            scale(inverse_size, cross(b0, b1)),
        )
        inverse = (x[0], y[0], z[0]), (x[1], y[1], z[1]), (x[2], y[2], z[2])
        pull = scale(-gravity / (dot(end, end) * norm(end)), end)
        for row in range(6):
            if row < 3:
                by_end = inverse[row]
                by_time = splat(0.0)
                by_start = _times(by_end, (a0, a1, a2))
            else:
                by_end = _times(_row(r, v, terms, root_mu, row)[1], inverse)
                by_start = (x, y, z)[row - 3]
                by_time = pull[row - 3]
            by_time -= dot(by_end, arriving)
            _put(out, start, row, 0, scale(-1.0, by_start))
            _put(out, start, row, 3, by_end)
            for k in range(min(WIDTH, len(out) - start)):
                out[start + k, row, 6] = lane(by_time, k)
