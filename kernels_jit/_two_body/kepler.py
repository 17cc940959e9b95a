"""Kepler's equation: M = E − e sin E on an ellipse, and M = e sinh H − H on a hyperbola.

The solvers take |1 − e| as well as e, since near the parabola it cannot be had from e, and write
the equation as M = |1 − e|·E + e·E³·S(±E²), with Stumpff's S, where no term cancels another.
In the code `gap` is |1 − e|, and `linear` is (e − 1) / e, the coefficient of H in M / e.

The ellipse takes Markley's starter and one correction of fifth order. The hyperbola repeats that
correction from an upper bound on the root. There is no anomaly for e = 1.

Source: Markley, "Kepler equation solver" (1995).
"""

from math import inf, nan, pi

from swingby.base._arrays import Array
from swingby.kernels_jit._simd import (
    WIDTH,
    Lanes,
    Mask,
    any_lane,
    asinh,
    copysign,
    double,
    exp,
    inline,
    kernel,
    load,
    maximum,
    minimum,
    rare,
    rough_power,
    routine,
    single,
    sqrt,
    store,
    stumpff,
    where,
    wrap,
)

# This only bounds the hyperbolic iteration, which ends when its step is small.
_MAX_STEPS = 12
# Below this |H|, Stumpff's series replaces the exponentials, in which sinh H − H would cancel.
_SERIES_REACH = 3.0
# Starts are in single precision where M is within this factor of 1.
_SINGLE_RANGE = 1e7


@inline
def _cubic_root(q: Lanes, r: Lanes) -> tuple[Lanes, Lanes]:
    """Numerator and denominator of the real root of y³ + 3qy = 2r, roughly, for r ≥ 0."""
    w = rough_power(maximum(r + sqrt(q * q * q + r * r), 1e-200), 2 / 3)
    return 2.0 * r * w, w * w + w * q + q * q


@inline
def _markley(m: Lanes, e: Lanes, gap: Lanes) -> Lanes:
    """Markley's first guess of E, for M ≥ 0."""
    alpha = (3.0 * pi * pi + 1.6 * pi * (pi - m) / (1.0 + e)) * (1.0 / (pi * pi - 6.0))
    d = 3.0 * gap + alpha * e
    above, below = _cubic_root(
        2.0 * alpha * d * gap - m * m, m * (3.0 * alpha * d * (d - gap) + m * m)
    )
    return (above + m * below) / maximum(d * below, 1e-300)


@rare
def _careful_markley(m: Lanes, e: Lanes, gap: Lanes) -> Lanes:
    return _markley(m, e, gap)


@inline
def _fifth_order(h: Lanes, second: Lanes, third: Lanes, sign: float) -> Lanes:
    """The correction of fifth order, given Newton's step h and the ratios f″/f′ and f‴/f′.

    The fourth derivative is `sign` times the second.
    """
    a, b = 0.5 * second * h, (1 / 6) * third * h * h
    fourth = a * (5.0 * (b - a * a) - sign / 12 * h * h)
    return h * (1.0 - a + (2.0 * a * a - b) + fourth)


@inline
def eccentric_anomaly(mean: Lanes, e: Lanes, gap: Lanes) -> Lanes:
    """E for |M| ≤ π and gap = 1 − e: a starter, and one step of fifth order."""
    m = abs(mean)
    guess = double(_markley(single(m), single(e), single(gap)))
    if any_lane(m < 1 / _SINGLE_RANGE):
        guess = where(m < 1 / _SINGLE_RANGE, _careful_markley(m, e, gap), guess)
    z = guess * guess
    c, s = stumpff(z)
    versine, excess = e * z * c, e * z * guess * s  # e (1 − cos E) and e (E − sin E)
    inverse = 1.0 / maximum(gap + versine, 1e-300)
    h = (m - gap * guess - excess) * inverse
    step = _fifth_order(h, (e * guess - excess) * inverse, (e - versine) * inverse, -1.0)
    return copysign(guess + step, mean)


@inline
def hyperbolic_terms(anomaly: Lanes) -> tuple[Lanes, Lanes]:
    """cosh H − 1 and sinh H − H."""
    z = anomaly * anomaly
    c, s = stumpff(-z)
    root = exp(0.5 * abs(anomaly))  # e^H itself may overflow where sinh H does not
    half = 0.5 * root * root
    near = abs(anomaly) < _SERIES_REACH
    return (
        where(near, z * c, half + 0.25 / half - 1.0),
        where(near, z * anomaly * s, copysign(half - 0.25 / half, anomaly) - anomaly),
    )


@inline
def _above_root(m: Lanes, inverse_e: Lanes, linear: Lanes) -> Lanes:
    """An upper bound on H for m = M / e, from the cubic that truncates Kepler's equation."""
    above, below = _cubic_root(2.0 * linear, 3.0 * minimum(m, 1e30))
    cubic = above / maximum(below, 1e-300)
    return minimum(cubic, asinh(m + cubic * inverse_e))


@rare
def _careful_start(m: Lanes, inverse_e: Lanes, linear: Lanes) -> Lanes:
    return _above_root(m, inverse_e, linear)


@inline
def _hyperbolic_step(anomaly: Lanes, m: Lanes, linear: Lanes) -> Lanes:
    versine, excess = hyperbolic_terms(anomaly)
    inverse = 1.0 / maximum(linear + versine, 1e-300)
    h = (m - linear * anomaly - excess) * inverse
    return _fifth_order(h, (anomaly + excess) * inverse, (1.0 + versine) * inverse, 1.0)


@routine
def hyperbolic_anomaly(mean: Lanes, e: Lanes, gap: Lanes, wanted: Mask) -> Lanes:
    """H for gap = e − 1, by steps of fifth order from just above the root."""
    inverse_e = 1.0 / e
    m = abs(mean) * inverse_e
    linear = gap * inverse_e
    rough = _above_root(single(m), single(inverse_e), single(linear))
    anomaly = double(rough + _hyperbolic_step(rough, single(m), single(linear)))
    extreme = wanted & ((m < 1 / _SINGLE_RANGE) | (m > _SINGLE_RANGE))
    if any_lane(extreme):
        anomaly = where(extreme, _careful_start(m, inverse_e, linear), anomaly)
    # Far out the start is exact: its map contracts by a factor of 1 / M.
    active = wanted & (m < 1e30)
    for _ in range(_MAX_STEPS):
        step = _hyperbolic_step(anomaly, m, linear)
        anomaly = where(active, anomaly + step, anomaly)
        active &= abs(step) > 2e-4 * minimum(anomaly, 1.0)
        if not any_lane(active):
            break
    return copysign(anomaly, mean)


@inline
def any_anomaly(mean: Lanes, e: Lanes) -> Lanes:
    """E in M's own revolution, or H, or NaN where there is none."""
    # Past 2^53 the reduction fails, but there E = M to the last bit.
    reduced = where(abs(mean) < 2.0**53, wrap(mean), 0.0)
    result = eccentric_anomaly(reduced, e, 1.0 - e)
    result = where(reduced == mean, result, mean + (result - reduced))
    plain = (e >= 0.0) & (e < 1.0) & (abs(mean) < inf)
    if any_lane(~plain):
        hyperbolic = (e > 1.0) & (e < inf) & (abs(mean) < inf)
        result = where(
            plain, result, where(hyperbolic, hyperbolic_anomaly(mean, e, e - 1.0, hyperbolic), nan)
        )
    return result


@kernel
def kepler_batch(mean: Array, eccentricity: Array, anomaly: Array) -> bool:
    """Fill `anomaly`, with NaN where there is none, and say if all rows were solved."""
    solved = True
    for start in range(0, len(anomaly), WIDTH):
        result = any_anomaly(load(mean, start), load(eccentricity, start))
        store(anomaly, start, result)
        solved &= not any_lane(result != result)
    return solved
