"""One short two-body coast in universal variables, and its state transition matrix.

The coasts of a thrust leg follow one another, so they cannot share lanes, and are solved one by
one. The lanes serve the transition matrix instead: each carries one of its rows. Time and
velocity are scaled so that μ = 1. The functions U are those of Battin (1999), section 4.5.

With r₀ the first radius, σ = r·v and α = 1/a, the universal anomaly χ solves Kepler's equation

    t = r₀ U₁(χ, α) + σ U₂(χ, α) + U₃(χ, α).

A name such as `by_r` is the derivative of some scalar with respect to r, as in reverse-mode
automatic differentiation.
"""

from math import cos, cosh, factorial, log, sin, sinh, sqrt
from typing import Any

from swingby.base._arrays import Array
from swingby.kernels_jit._simd import combine, dot, inline, routine

# Three floats or three lanes.
Triple = Any
# What `drift` keeps for `pull_back`: the first state, χ, and U0 to U5.
TAPE = 13
STUMPFF_4 = tuple((-1) ** k / factorial(2 * k + 4) for k in range(8))
STUMPFF_5 = tuple((-1) ** k / factorial(2 * k + 5) for k in range(8))
_C4, _C5 = STUMPFF_4[::-1], STUMPFF_5[::-1]
_MOST_STEPS = 60


@inline
def triple(row: Array, first: int) -> Triple:
    return row[first], row[first + 1], row[first + 2]


@inline
def put(row: Array, first: int, value: Triple) -> None:
    row[first], row[first + 1], row[first + 2] = value


@inline
def _universal(chi: float, alpha: float) -> tuple[float, ...]:
    """The universal functions U₀ to U₅."""
    square = chi * chi
    z = alpha * square
    if abs(z) < 1.0:
        c4 = c5 = 0.0
        for k in range(len(_C4)):
            c4, c5 = c4 * z + _C4[k], c5 * z + _C5[k]
        c2 = 0.5 - z * c4
        c3 = 1 / 6 - z * c5
    else:
        angle = sqrt(abs(z))
        c2 = (1.0 - (cos(angle) if z > 0.0 else cosh(angle))) / z
        c3 = (angle - (sin(angle) if z > 0.0 else sinh(angle))) / (z * angle)
        c4, c5 = (0.5 - c2) / z, (1 / 6 - c3) / z
    cube = square * chi
    return (
        1.0 - z * c2,
        chi * (1.0 - z * c3),
        square * c2,
        cube * c3,
        square * square * c4,
        cube * square * c5,
    )


@inline
def _first_guess(radius: float, sigma: float, alpha: float, time: float) -> float:
    chi = time / radius
    if abs(alpha) * chi * chi < 1.0:
        correction = 0.5 * sigma * chi / radius
        return chi * (1.0 - correction) if abs(correction) < 0.5 else chi
    if alpha > 0.0:
        return alpha * time
    root = sqrt(-alpha)  # far along a hyperbola, χ grows only as the logarithm of time
    return log(1.0 + abs(chi) * root) / (root if time > 0.0 else -root)


@routine
def drift(r: Triple, v: Triple, time: float, tape: Array) -> tuple[Triple, Triple]:
    """The state after `time`, by Laguerre's method as Conway (1986) applies it."""
    start: Any = dot(r, r)
    radius = sqrt(start)
    sigma = dot(r, v)
    alpha: Any = 2.0 / radius - dot(v, v)
    chi = _first_guess(radius, sigma, alpha, time)  # type: ignore[arg-type]
    for _ in range(_MOST_STEPS):
        u: Any = _universal(chi, alpha)
        residual = radius * u[1] + sigma * u[2] + u[3] - time
        end = radius * u[0] + sigma * u[1] + u[2]
        end_rate = sigma * u[0] + (1.0 - alpha * radius) * u[1]
        step = 5.0 * residual / (end + sqrt(abs(16.0 * end * end - 20.0 * residual * end_rate)))
        chi -= step
        # The convergence is cubic, so the next step would be lost in rounding.
        if not abs(step) * (1.0 + abs(alpha) * chi * chi) > 1e-6 * abs(chi):
            break
    u = _universal(chi, alpha)
    end = radius * u[0] + sigma * u[1] + u[2]
    put(tape, 0, r)
    put(tape, 3, v)
    tape[6] = chi
    for k in range(6):
        tape[7 + k] = u[k]
    return (
        combine(1.0 - u[2] / radius, r, radius * u[1] + sigma * u[2], v),
        combine(-u[1] / (end * radius), r, 1.0 - u[2] / end, v),
    )


@inline
def pull_back(tape: Array, by_r: Triple, by_v: Triple) -> tuple[Triple, Triple, Any]:
    """As `pulled_back`, for the coast that `drift` recorded on the tape."""
    square: Any = dot(triple(tape, 0), triple(tape, 0))
    terms = sqrt(square), tape[6], tape[7], tape[8], tape[9], tape[10], tape[11], tape[12]
    return pulled_back(triple(tape, 0), triple(tape, 3), terms, by_r, by_v)


@inline
def pulled_back(
    r: Triple, v: Triple, terms: Any, by_r: Triple, by_v: Triple
) -> tuple[Triple, Triple, Any]:
    """A gradient with respect to a coast's last state, times the transition matrix.

    The result is the gradient with respect to the first state, and the derivative with respect to
    time. `terms` are the first radius, χ and U0 to U5.

    The matrix is applied in its factors, f and g and their derivatives by r, σ = r·v and α = 1/a.
    """
    radius, chi, u0, u1, u2, u3, u4, u5 = terms
    sigma: Any = dot(r, v)
    inverse_r0 = 1.0 / radius
    inverse_r = 1.0 / (radius * u0 + sigma * u1 + u2)
    alpha = 2.0 * inverse_r0 - dot(v, v)
    f = 1.0 - u2 * inverse_r0
    g = radius * u1 + sigma * u2
    f_dot = -u1 * inverse_r0 * inverse_r
    g_dot = 1.0 - u2 * inverse_r
    # The derivatives of U0 to U3 by α.
    a0 = -0.5 * chi * u1
    a1 = 0.5 * (u3 - chi * u2)
    a2 = u4 - 0.5 * chi * u3
    a3 = 1.5 * u5 - 0.5 * chi * u4

    by_f, by_g, by_f_dot, by_g_dot = dot(by_r, r), dot(by_r, v), dot(by_v, r), dot(by_v, v)
    by_end = by_g_dot * (u2 * inverse_r * inverse_r) - by_f_dot * (f_dot * inverse_r)
    by_u1 = by_end * sigma - by_f_dot * (inverse_r0 * inverse_r)
    by_u2 = by_end - by_f * inverse_r0 - by_g_dot * inverse_r
    # By the two sides of Kepler's equation, through χ.
    by_residual = (by_u1 * u0 + by_u2 * u1 - by_g * u2 - by_end * (radius * alpha * u1)) * inverse_r
    by_alpha = by_end * (radius * a0) + by_u1 * a1 + by_u2 * a2 - by_g * a3
    by_alpha -= by_residual * (radius * a1 + sigma * a2 + a3)
    by_sigma = by_end * u1 - by_residual * u2
    by_radius = (by_f * u2 - 2.0 * by_alpha) * (inverse_r0 * inverse_r0) - by_f_dot * (
        f_dot * inverse_r0
    )
    by_radius += by_end * u0 - by_residual * u1
    # The parts that come through f and g themselves.
    through_r = combine(by_radius * inverse_r0, r, by_sigma, v)
    through_v = combine(by_sigma, r, -2.0 * by_alpha, v)
    return (
        combine(1.0, combine(f, by_r, f_dot, by_v), 1.0, through_r),
        combine(1.0, combine(g, by_r, g_dot, by_v), 1.0, through_v),
        by_g + by_residual,
    )
