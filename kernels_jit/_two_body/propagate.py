"""Two-body motion, r̈ = −μ r / ‖r‖³, on any conic.

The state is placed by its anomaly from periapsis, moved by Kepler's equation, and rebuilt from
its own radius and angular momentum. Unlike the f and g series this loses no digits on a fast pass
close to the centre, and it never divides by e or by the angular momentum.
"""

from math import inf, nan, pi

from swingby.base._arrays import Array
from swingby.kernels_jit._simd import (
    WIDTH,
    Lanes,
    Mask,
    Vector,
    any_lane,
    asinh,
    atan2,
    choose,
    combine,
    cross,
    dot,
    exact_cross,
    inline,
    kernel,
    load,
    load_vector,
    minimum,
    norm,
    routine,
    scale,
    sqrt,
    store_vector,
    stumpff,
    where,
    wrap,
)
from swingby.kernels_jit._two_body.kepler import (
    eccentric_anomaly,
    hyperbolic_anomaly,
)


@inline
def _elliptic_terms(anomaly: Lanes) -> tuple[Lanes, Lanes]:
    """1 − cos E and E − sin E, for |E| ≤ π."""
    z = anomaly * anomaly
    c, s = stumpff(z)
    return z * c, z * anomaly * s


@routine
def _advance_hyperbolic(
    e_sine: Lanes, e: Lanes, gap: Lanes, sweep: Lanes, wanted: Mask
) -> tuple[Lanes, Lanes, Lanes, Lanes]:
    """cosh H − 1 and sinh H, before and after the mean anomaly grows by `sweep`."""
    sine = e_sine / e
    before = asinh(sine)
    z = before * before
    excess = where(abs(before) < 3.0, before * z * stumpff(-z)[1], sine - before)
    mean = gap * before + e * excess + sweep
    # Kepler's equation gives sinh H to full precision, where exp would magnify the error of H.
    later = (mean + hyperbolic_anomaly(mean, e, gap, wanted)) / e
    return (
        sine * sine / (1.0 + sqrt(1.0 + sine * sine)),
        sine,
        later * later / (1.0 + sqrt(1.0 + later * later)),
        later,
    )


@inline
def propagate(r: Vector, v: Vector, dt: Lanes, mu: Lanes) -> tuple[Vector, Vector]:
    """The state after `dt`. An exactly radial fall bounces, as near-radial ones do."""
    # Work in units where the first radius and μ are 1.
    inverse_radius = 1.0 / norm(r)
    radius = dot(r, r) * inverse_radius
    speed = sqrt(mu * inverse_radius)
    out = scale(inverse_radius, r)
    momentum = scale(inverse_radius / speed, exact_cross(r, v))
    transverse = cross(momentum, out)
    p = dot(momentum, momentum)
    radial_speed = dot(out, v) / speed

    # 1/a. A parabola becomes an ellipse that no double can tell from it.
    alpha = 2.0 - (p + radial_speed * radial_speed)
    alpha = where(alpha == 0.0, 1e-30, alpha)
    hyperbolic = alpha < 0.0
    root = sqrt(abs(alpha))
    e_cosine = 1.0 - alpha
    e_sine = radial_speed * root
    e = sqrt(where(hyperbolic, 1.0 - p * alpha, e_cosine * e_cosine + e_sine * e_sine))
    periapsis = p / (1.0 + e)
    gap = periapsis * abs(alpha)
    sweep = dt * speed * inverse_radius * abs(alpha) * root

    before = atan2(e_sine, e_cosine)
    versine0, excess = _elliptic_terms(before)
    sine0 = before - excess
    after = eccentric_anomaly(wrap(gap * before + e * excess + sweep), e, gap)
    versine1, excess = _elliptic_terms(after)
    sine1 = after - excess
    # E near π cannot resolve slow motion. There Kepler's equation is solved as a series in sin E.
    at_apoapsis = (minimum(abs(before), abs(after)) > pi - 1e-3) & (abs(sweep) < 1.0)
    if any_lane(at_apoapsis):
        sine0 = where(at_apoapsis, e_sine / e, sine0)
        linear = sine0 + (sine0 * sine0 * sine0 * (1 / 6) - sweep) / (1.0 + e)
        sine1 = where(at_apoapsis, linear - linear * linear * linear / (6.0 + 6.0 * e), sine1)
    if any_lane(hyperbolic):
        a, b, c, d = _advance_hyperbolic(e_sine, e, gap, sweep, hyperbolic)
        versine0 = where(hyperbolic, a, versine0)
        sine0 = where(hyperbolic, b, sine0)
        versine1 = where(hyperbolic, c, versine1)
        sine1 = where(hyperbolic, d, sine1)

    # In the plane of the orbit, x points to periapsis and y is measured in units of √p.
    inverse_root = 1.0 / root
    size = inverse_root * inverse_root
    x0 = periapsis - size * versine0
    y0 = sine0 * inverse_root
    x1 = periapsis - size * versine1
    y1 = sine1 * inverse_root
    rate = speed / (periapsis + e * size * versine1)
    dx = -y1 * rate
    dy = (1.0 - where(hyperbolic, -versine1, versine1)) * rate
    position = combine(
        radius * (x1 * x0 + p * y1 * y0), out, radius * (y1 * x0 - x1 * y0), transverse
    )
    velocity = combine(dx * x0 + p * dy * y0, out, dy * x0 - dx * y0, transverse)
    return position, velocity


@inline
def checked_state(r: Vector, v: Vector, dt: Lanes, mu: Lanes) -> tuple[Vector, Vector]:
    """As `propagate`, but all NaN where there is no answer, and exact after no time."""
    r1, v1 = propagate(r, v, dt, mu)
    keep = where((dot(r1, r1) + dot(v1, v1) < inf) & (mu > 0.0), 1.0, nan)
    return scale(keep, choose(dt == 0.0, r, r1)), scale(keep, choose(dt == 0.0, v, v1))


@kernel
def propagate_batch(r: Array, v: Array, dt: Array, mu: Array, r_out: Array, v_out: Array) -> bool:
    """Fill the outputs, with NaN where there is no answer, and say if all rows have one."""
    solved = True
    for start in range(0, len(r_out), WIDTH):
        r0 = load_vector(r, start)
        v0 = load_vector(v, start)
        time = load(dt, start)
        gravity = load(mu, start)
        r1, v1 = checked_state(r0, v0, time, gravity)
        store_vector(r_out, start, r1)
        store_vector(v_out, start, v1)
        solved &= not any_lane(r1[0] != r1[0])
    return solved
