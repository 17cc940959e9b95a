"""Lambert's problem, in the variables of Lancaster and Blanchard (1969) and Izzo (2015).

With chord c and semiperimeter s of the triangle, λ² = 1 − c/s (λ < 0 past 180°), the time is
T = t √(2μ/s³), and the unknown x gives the semi-major axis s / 2(1 − x²). Write q = 1 − λ²,
E = 1 − x², y = √(q + λ²x²) and sin ψ = (y − λx) √E. For M whole revolutions

    T(x) = (Mπ + ψ − sin ψ) / E^1.5 + (1 + λ)(y − x) / E.

This is Izzo's equation 18 regrouped into positive terms, so nothing cancels at the parabola or
near 0° and 360°. It needs no inverse sine or logarithm either. With h = cos ψ/2 and k = cos ψ/4,

    (ψ − sin ψ) / sin³ψ = P(k) / (hk)³,    P(cos 2φ) = cos 2φ / 8 + P(cos φ) / (4 cos³φ),

where P is nearly a straight line, and the same holds for the hyperbola's cosh. That form, the first
guesses and the bracket round Householder's iteration are our own.
"""

from math import inf, nan, pi
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from swingby.base._arrays import Array
from swingby.kernels_jit._simd import (
    WIDTH,
    Lanes,
    Mask,
    Vector,
    add,
    any_lane,
    combine,
    cross,
    dot,
    double,
    exact_cross,
    inline,
    kernel,
    lane,
    like,
    load,
    load_vector,
    maximum,
    minimum,
    polynomial,
    rare,
    rough_power,
    routine,
    scale,
    single,
    splat,
    sqrt,
    store_vector,
    subtract,
    where,
)

SOLVED, BAD_INPUT, COLLINEAR, TOO_SHORT, NOT_CONVERGED = range(5)

_MAX_STEPS = 60
# The iteration is of fourth order, so the step after one this small would be about 1e-12.
_LAST_STEP = 1e-3
_ROUNDING = 1e-15
# Under this sine of the transfer angle, the plane is only the rounding of the input.
_LEAST_SINE = 2e-15
# P in powers of k − 1, from k = √½ to its reach: to 3e-16, and to 2e-5.
_BEND_REACH = 1.75
_BEND = (
    0.16666666666666663, 0.10000000000000024, 0.014285714285741984, -0.007936507936598836,
    0.004329004326142763, -0.0023310023204096914, 0.0012432013440000825, -0.0006581658505699467,
    0.00034640162311725715, -0.0001814393700235202, 9.466448383005043e-05, -4.93046868849245e-05,
    2.5706574403628724e-05, -1.3168499835551134e-05, 6.046697237842644e-06,
    -2.0427857380045133e-06, 3.506575958451395e-07,
)  # fmt: skip
_ROUGH_BEND = (0.16666405, 0.09997800, 0.01445854, -0.00777035, 0.00262038)
# Single precision holds a problem whose q, T and distance from the least time are within this of 1.
_SINGLE_RANGE = 1e4
_ONES = (1.0,) * 5
# T(0) / √q for λ ≥ 0, to 1e-3.
_ROUGH_T0 = (1.569635, 0.038197, 0.565724, -0.174176)


class Geometry(NamedTuple):
    """All that the arcs between two points in a given time have in common."""

    lam: Lanes
    q: Lanes
    time: Lanes
    rho: Lanes  # (r1 − r2) / c
    sigma2: Lanes  # σ² = 1 − ρ²
    gamma: Lanes  # √(μs / 2)
    inverse_r1: Lanes
    inverse_r2: Lanes
    normal: Vector  # of length σ
    status: Lanes


class Valley(NamedTuple):
    """The least time of a family of arcs with whole revolutions, which parts its two branches."""

    x: Lanes
    time: Lanes
    reached: Mask  # the given time is enough


@inline
def geometry(r1: Vector, r2: Vector, tof: Lanes, mu: Lanes, direction: Lanes) -> Geometry:
    """`direction` is 1 for prograde and −1 for retrograde. Polar and prograde is the short way."""
    size1, size2 = sqrt(dot(r1, r1)), sqrt(dot(r2, r2))
    across = subtract(r2, r1)
    chord = sqrt(dot(across, across))
    semiperimeter = 0.5 * (size1 + size2 + chord)
    normal = exact_cross(r1, r2)
    area2 = dot(normal, normal)
    way = where(normal[2] < 0.0, -direction, direction)

    # r1 r2 times cos² and sin² of half the angle: the smaller one comes from their product.
    product, projection = size1 * size2, dot(r1, r2)
    larger = 0.5 * (product + abs(projection))
    shared = 1.0 / (semiperimeter * product * larger)  # division is the scarcest unit
    smaller = 0.25 * area2 * (shared * semiperimeter * product)
    acute = projection > 0.0
    cosine = sqrt(where(acute, larger, smaller))

    inverse_s, inverse_product = shared * larger * product, shared * larger * semiperimeter
    inverse_span = 1.0 / (chord * (size1 + size2) * cosine)
    tilt = inverse_span * (size1 + size2)
    gamma = sqrt(0.5 * mu * semiperimeter)
    time = 2.0 * tof * gamma * inverse_s * inverse_s
    in_range = (minimum(size1, size2) > 1e-60) & (semiperimeter < 1e60)
    valid = in_range & (time > 0.0) & (time < inf)
    spread = area2 > _LEAST_SINE**2 * product * product
    return Geometry(
        way * cosine * inverse_s,
        chord * inverse_s,
        time,
        -dot(across, add(r1, r2)) * (inverse_span * cosine),
        4.0 * where(acute, smaller, larger) * (tilt * cosine) * (tilt * cosine),
        gamma,
        size2 * inverse_product,
        size1 * inverse_product,
        scale(way * tilt, normal),
        where(valid, where(spread, SOLVED, COLLINEAR), BAD_INPUT),
    )


@inline
def _bend(eta: Lanes, energy: Lanes, cosine: Lanes, fit: tuple[float, ...]) -> Lanes:
    """(ψ − sin ψ) / E^1.5, where sin ψ = η √E."""
    rise = 1.0 + cosine
    if any_lane(rise < 0.02):
        rise = where(rise < 0.02, eta * eta * energy / (1.0 - cosine), rise)
    half = sqrt(0.5 * rise)
    k = sqrt(0.5 + 0.5 * half)
    ratio = eta / (half * k)
    total, weight = like(k, 0.0), ratio * ratio * ratio
    while any_lane((k > _BEND_REACH) & (k < inf)):
        far, nearer = k > _BEND_REACH, sqrt(0.5 + 0.5 * k)
        total = where(far, total + 0.125 * weight * k, total)
        weight = where(far, 0.25 * weight / (nearer * nearer * nearer), weight)
        k = where(far, nearer, k)
    return total + weight * polynomial(k - 1.0, fit)


@inline
def _time_and_slopes(
    x: Lanes, lam: Lanes, q: Lanes, revs: Lanes, fit: tuple[float, ...]
) -> tuple[Lanes, Lanes, Lanes, Lanes, Lanes]:
    """T(x), its first three derivatives (Izzo's equation 22), and y. In either precision."""
    energy = (1.0 - x) * (1.0 + x)
    energy = where(energy == 0.0, 1e-30, energy)
    lam_x = lam * x
    y = sqrt(q + lam_x * lam_x)
    sum_lam, sum_x = y + abs(lam_x), y + abs(x)
    shared, inverse_energy = 1.0 / (y * sum_lam * sum_x), 1.0 / energy
    inverse_y, q_shared = shared * sum_lam * sum_x, q * y * shared
    eta = where(lam_x > 0.0, q_shared * sum_x, sum_lam)  # y − λx
    lag = where(x > 0.0, q_shared * sum_lam, sum_x * inverse_energy)  # (y − x) / E
    time = _bend(eta, energy, lam + x * eta, fit) + (1.0 + lam) * lag
    if any_lane(revs > 0.0):
        time += where(revs > 0.0, pi * revs * inverse_energy * sqrt(inverse_energy), 0.0)

    ratio = lam * inverse_y
    cubic = q * ratio * ratio * ratio
    first = (3.0 * time * x - 2.0 * (eta + q * lam_x) * inverse_y) * inverse_energy
    second = (3.0 * time + 5.0 * x * first + 2.0 * cubic) * inverse_energy
    third = (7.0 * x * second + 8.0 * first - 6.0 * cubic * ratio * ratio * x) * inverse_energy
    return time, first, second, third, y


@inline
def _flight_time(
    x: Lanes, lam: Lanes, q: Lanes, revs: Lanes
) -> tuple[Lanes, Lanes, Lanes, Lanes, Lanes]:
    """The same in full. The derivatives' recurrences are 0/0 at the parabola: use their limits."""
    time, first, second, third, y = _time_and_slopes(x, lam, q, revs, _BEND)
    parabolic = (abs(x - 1.0) < 1e-4) & (revs == 0.0)
    if any_lane(parabolic):
        fifth = lam * lam * lam * lam * lam
        rest = where(lam > 0.0, q / (1.0 + lam), 1.0 - lam) * polynomial(lam, _ONES)  # 1 − λ⁵
        limit = 6 / 7 * q * fifth + 16 / 35 * rest
        first = where(parabolic, -0.4 * rest + limit * (x - 1.0), first)
        second = where(parabolic, limit, second)
        third = where(parabolic, 0.0, third)
    return time, first, second, third, y


@inline
def _rough_t0(lam: Lanes, q: Lanes) -> Lanes:
    """T(0) without revolutions: the time on the ellipse of least energy."""
    short_way = sqrt(q) * polynomial(abs(lam), _ROUGH_T0)
    return where(lam < 0.0, pi - short_way, short_way)


@inline
def _direct_guess(lam: Lanes, q: Lanes, time: Lanes) -> Lanes:
    """x without revolutions, to a few per cent."""
    t0 = _rough_t0(lam, q)
    t1 = 2 / 3 * where(lam > 0.0, q / (1.0 + lam), 1.0 - lam) * (1.0 + lam + lam * lam)

    # Fast arcs: x = B/T − CT + D, right at T(0), at T(1) and as x → ∞.
    far = where(lam > 0.0, q, 2.0 - q)
    fast = (t0 - time) * (far * (t1 - time) * (t0 - t1) + time * t0 * t1)
    fast = fast / (time * t0 * t1 * (t0 - t1))

    # Slow arcs: T − T(0) = A ((1 + x)^−1.5 − 1), where A runs from its value at x = 0 to π/√8.
    delay = maximum(time - t0, 0.0)
    w = 2.0 / (2.0 + delay)
    factor = 1.11 + w * (0.25 + 1.2 * w * lam * lam * lam)
    slow = rough_power(factor / (factor + delay), 2 / 3) - 1.0
    return where(time > t0, slow, fast)


@inline
def _is_clear(gap: Lanes, first: Lanes, second: Lanes, y: Lanes) -> Mask:
    """Whether T's least is known well enough, for a time that lies `gap` above T here."""
    near = (second > 0.0) & (first * first < 0.02 * second * abs(gap))  # it is T′² / 2T″ lower
    return near & ((gap > 0.0) | (abs(first) < 0.2 * second * y))


@inline
def _halley(first: Lanes, second: Lanes, third: Lanes) -> Lanes:
    return first * second / (second * second - 0.5 * first * third)


@rare
def _exact_valley(
    shape: Geometry, revs: Lanes, rough: Valley, trial: Lanes, active: Mask
) -> Valley:
    """Halley's iteration on T′ = 0, in the `active` lanes."""
    x, time, possible = rough
    low, high = like(x, 0.0), like(x, 0.5)
    for _ in range(_MAX_STEPS):
        trial = where((trial > low) & (trial < high), trial, 0.5 * (low + high))
        value, first, second, third, y = _flight_time(trial, shape.lam, shape.q, revs)
        x, time = where(active, trial, x), where(active, value, time)
        settled = first * first < 1e-17 * second * value
        active &= ~(settled | _is_clear(shape.time - value, first, second, y))
        if not any_lane(active):
            break
        low, high = where(first < 0.0, trial, low), where(first < 0.0, high, trial)
        trial -= _halley(first, second, third)
    return Valley(x, time, possible)


@routine
def valley(shape: Geometry, revs: Lanes) -> Valley:
    """Where the given time is far from the least, one look in single precision is enough."""
    lam, q, turns = single(shape.lam), single(shape.q), single(revs)
    x = (2 / 3 - 1 / 3 * lam * lam * lam) / (_rough_t0(lam, q) + pi * turns)
    time, first, second, third, y = _time_and_slopes(x, lam, q, turns, _ROUGH_BEND)
    gap = single(shape.time) - time
    clear = _is_clear(gap, first, second, y) & (abs(gap) > 1e-3 * time) & (q > 1 / _SINGLE_RANGE)
    possible = (shape.status == SOLVED) & (revs > 0.0) & (shape.time > pi * revs)
    least = Valley(double(x), double(time), possible)
    if any_lane(possible & ~clear):
        trial = double(x - _halley(first, second, third))
        least = _exact_valley(shape, revs, least, trial, possible & ~clear)
    return Valley(least.x, least.time, possible & (shape.time >= least.time * (1.0 - _ROUNDING)))


@inline
def _branch_guess(ratio: Lanes, least_x: Lanes, side: Lanes) -> Lanes:
    """x with revolutions. About the valley, T_least / T ≈ (1 − w²)^1.5 for a Möbius map w of x."""
    ratio = minimum(ratio, 1.0)
    squared = where(ratio > 0.999, 2 / 3 * (1.0 - ratio), 1.0 - rough_power(ratio, 2 / 3))
    w = side * sqrt(minimum(squared, 1.0 - 1e-15))
    return (w + least_x) / (1.0 + w * least_x)


@rare
def _careful_guess(shape: Geometry, revs: Lanes, side: Lanes, least: Valley) -> Lanes:
    direct = _direct_guess(shape.lam, shape.q, shape.time)
    x = where(revs == 0.0, direct, _branch_guess(least.time / shape.time, least.x, side))
    return maximum(x, -1.0 + 2e-16)


@inline
def _householder(miss: Lanes, first: Lanes, second: Lanes, third: Lanes) -> Lanes:
    slope2, bow = first * first, miss * second
    return miss * (slope2 - 0.5 * bow) / (first * (slope2 - bow) + third * miss * miss * (1 / 6))


@inline
def _quick_root(shape: Geometry, revs: Lanes, side: Lanes, least: Valley) -> Lanes:
    """A guess and a step in single precision, after which one in double nearly always does."""
    lam, q, time, turns = single(shape.lam), single(shape.q), single(shape.time), single(revs)
    x = time
    if any_lane(turns == 0.0):
        x = _direct_guess(lam, q, time)
    if any_lane(turns > 0.0):
        guess = _branch_guess(single(least.time) / time, single(least.x), single(side))
        x = where(turns > 0.0, guess, x)
    value, first, second, third, _ = _time_and_slopes(x, lam, q, turns, _ROUGH_BEND)
    return double(x - _householder(value - time, first, second, third))


@inline
def _bracket(shape: Geometry, revs: Lanes, side: Lanes, least: Valley) -> tuple[Mask, Lanes, Lanes]:
    """Whether there is an arc, and the least and most that its x can be."""
    direct, rising = revs == 0.0, (revs > 0.0) & (side > 0.0)
    return (
        (direct & (shape.status == SOLVED)) | least.reached,
        where(rising, least.x, -1.0),
        where(direct, inf, where(rising, 1.0, least.x)),
    )


@inline
def solve_roughly(shape: Geometry, revs: Lanes, side: Lanes, least: Valley) -> Lanes:
    """As `solve`, to about 1e-5. An arc that single precision cannot hold is NaN too."""
    exists, low, high = _bracket(shape, revs, side, least)
    x = _quick_root(shape, revs, side, least)
    return where(exists & (x > low) & (x < high), x, nan)


@inline
def solve(shape: Geometry, revs: Lanes, side: Lanes, least: Valley) -> Lanes:
    """x, or NaN where there is no arc. `side` is −1 for the short period and 1 for the long."""
    direct, (active, low, high) = revs == 0.0, _bracket(shape, revs, side, least)
    x = _quick_root(shape, revs, side, least)
    usual = (shape.q > 1 / _SINGLE_RANGE) & (shape.time < _SINGLE_RANGE) & (x > low) & (x < high)
    usual &= shape.time - where(direct, 0.0, least.time) > 1 / _SINGLE_RANGE
    if any_lane(active & ~usual):
        x = where(usual, x, _careful_guess(shape, revs, side, least))

    root = like(x, nan)
    for _ in range(_MAX_STEPS):
        time, first, second, third, y = _flight_time(x, shape.lam, shape.q, revs)
        miss = time - shape.time
        slope2, bow = first * first, miss * second
        trial = x - _householder(miss, first, second, third)

        # T(x) is smooth out to its nearest singularity: y = 0, x = −1, or with revolutions x = 1.
        reach = minimum(y, 1.0 + where(direct, x, -abs(x)))
        close = (abs(miss) < _LAST_STEP * reach * abs(first)) & (abs(bow) < _LAST_STEP * slope2)
        root, active = where(active & close, trial, root), active & ~close
        if not any_lane(active):
            break

        # At a double root, or hard against a pole, rounding ends the search.
        stuck = (abs(miss) <= 2.0 * _ROUNDING * time) | (high - low < _ROUNDING * abs(x))
        root, active = where(active & stuck, x, root), active & ~stuck
        beyond = (miss < 0.0) ^ (~direct & (side > 0.0))
        low, high = where(beyond, low, x), where(beyond, x, high)
        middle = minimum(0.5 * (low + high), low + 2.0 * y)
        x = where((trial > low) & (trial < high), trial, middle)
    return root


@inline
def no_valley() -> Valley:
    """Stands in for `valley` where no lane makes a revolution."""
    zero = splat(0.0)
    return Valley(zero, zero, zero > 0.0)


@inline
def velocities(shape: Geometry, r1: Vector, r2: Vector, x: Lanes) -> tuple[Vector, Vector]:
    """The velocities at both ends of the arc x."""
    lam_x = shape.lam * x
    y = sqrt(shape.q + lam_x * lam_x)
    total = y + abs(lam_x)
    momentum = shape.gamma * where(lam_x < 0.0, shape.q / total, total)

    # 1 ± ρ: where one radius dwarfs the other, the small one comes from σ².
    large = 1.0 + abs(shape.rho)
    small = 1.0 - abs(shape.rho)
    if any_lane(small < 1e-3):
        small = where(small < 1e-3, shape.sigma2 / large, small)
    plus, minus = where(shape.rho > 0.0, large, small), where(shape.rho > 0.0, small, large)

    radial1 = shape.gamma * (shape.lam * y * minus - x * plus)
    radial2 = shape.gamma * (x * minus - shape.lam * y * plus)
    k1, k2 = shape.inverse_r1 * shape.inverse_r1, shape.inverse_r2 * shape.inverse_r2
    return (
        combine(radial1 * k1, r1, momentum * k1, cross(shape.normal, r1)),
        combine(radial2 * k2, r2, momentum * k2, cross(shape.normal, r2)),
    )


@inline
def solved_arc(
    r1: Vector, r2: Vector, tof: Lanes, mu: Lanes, revs: Lanes, side: Lanes, retrograde: Lanes
) -> tuple[Vector, Vector, Lanes]:
    """Both velocities, and the status."""
    shape = geometry(r1, r2, tof, mu, where(retrograde == 0.0, 1.0, -1.0))
    least = valley(shape, revs) if any_lane(revs > 0.0) else Valley(revs, revs, revs > 0.0)
    x = solve(shape, revs, side, least)
    v1, v2 = velocities(shape, r1, r2, x)
    status = like(x, SOLVED)
    if any_lane(x != x):
        cause = where((revs > 0.0) & ~least.reached, TOO_SHORT, NOT_CONVERGED)
        status = where(x == x, SOLVED, where(shape.status == SOLVED, cause, shape.status))
    return v1, v2, status


@kernel
def lambert_batch(
    r1: Array,
    r2: Array,
    tof: Array,
    mu: Array,
    revs: Array,
    side: Array,
    retrograde: Array,
    v1: Array,
    v2: Array,
    status: NDArray[np.int8],
) -> None:
    """Fill `v1` and `v2`, and `status`, which must start as zeros. Inputs have n rows, or one."""
    for start in range(0, len(status), WIDTH):
        a, b, time, gravity = (
            load_vector(r1, start),
            load_vector(r2, start),
            load(tof, start),
            load(mu, start),
        )
        turns, branch, backwards = load(revs, start), load(side, start), load(retrograde, start)
        out, back, code = solved_arc(a, b, time, gravity, turns, branch, backwards)
        store_vector(v1, start, out)
        store_vector(v2, start, back)
        if any_lane(code != SOLVED):
            for row in range(start, min(start + WIDTH, len(status))):
                status[row] = int(lane(code, row - start))
