"""Flybys, and the burns at periapsis that begin and end a mission.

A hyperbola with periapsis r and excess speed v∞ has e = 1 + r v∞² / μ, and turns the velocity by
2 asin(1/e). A powered flyby joins two half hyperbolas by a tangential burn at their common
periapsis. The body's surface is ignored here: callers compare the periapsis with their limit.
"""

from math import inf, nan

from swingby.base._arrays import Array
from swingby.kernels_jit._simd import (
    WIDTH,
    Lanes,
    Vector,
    add,
    any_lane,
    atan2,
    choose,
    combine,
    constant,
    cross,
    dot,
    double,
    inline,
    kernel,
    load,
    load_vector,
    maximum,
    norm,
    rare,
    sincos,
    single,
    sqrt,
    store,
    store_vector,
    subtract,
    unit,
    where,
)

# Newton's steps in single precision, after which one in double nearly always ends the iteration.
_ROUGH_STEPS = 3
_MAX_STEPS = 40


@inline
def periapsis_burn(vinf: Lanes, escape_speed: float, orbit_speed: float) -> Lanes:
    """The burn between a hyperbola and an orbit with the same periapsis."""
    return sqrt(vinf * vinf + escape_speed * escape_speed) - orbit_speed


@inline
def _root_guess(speed_in: Lanes, speed_out: Lanes, target: Lanes) -> Lanes:
    """A guess of √(r/μ): that of an unpowered flyby, at a mean of the two speeds which is exact
    as δ → 180° and as δ → 0."""
    square_in, square_out = speed_in * speed_in, speed_out * speed_out
    k = target * target / (1.0 + sqrt(1.0 + target * target))
    total = speed_in + speed_out
    far = 2.0 * square_in * square_out / (square_in + square_out)
    return sqrt(k * (1.0 + k) / (0.25 * total * total + k * far))


@rare
def _careful_root_guess(speed_in: Lanes, speed_out: Lanes, target: Lanes) -> Lanes:
    return _root_guess(speed_in, speed_out, target)


@inline
def _newton(root: Lanes, speed_in: Lanes, speed_out: Lanes, target: Lanes) -> Lanes:
    """Newton's step in √(r/μ), as a fraction of it."""
    a, b = root * speed_in, root * speed_out
    k1, k2 = a * a, b * b
    c1, c2 = a * sqrt(2.0 + k1), b * sqrt(2.0 + k2)
    m1, m2 = k1 + c1, k2 + c2  # g − 1
    g1, g2 = 1.0 + m1, 1.0 + m2
    # With dg / d ln √r = 2 g k / c, and all multiplied through by c₁c₂.
    derivative = 2.0 * (g1 * k1 * c2 * (g2 * g2 + 1.0) + g2 * k2 * c1 * (g1 * g1 + 1.0))
    return (m1 + m2 + m1 * m2 - target * (g1 + g2)) * (g1 + g2) * c1 * c2 / derivative


@inline
def common_periapsis(speed_in: Lanes, speed_out: Lanes, cot_half_turn: Lanes) -> Lanes:
    """Periapsis over μ of two hyperbolas that turn by δ between them.

    Each turns by asin(1/e), with e = 1 + k and k = r v∞² / μ. For g = e + √(e² − 1) that is
    2 atan(1/g), so cot(δ/2) = (g₁g₂ − 1) / (g₁ + g₂). This is algebraic, and nearly a power of r,
    so a few Newton steps in √r solve it. All but the last are in single precision.
    """
    target = maximum(cot_half_turn, 1e-100)
    a = single(speed_in)
    b = single(speed_out)
    cot = single(target)
    rough = _root_guess(a, b, cot)
    for _ in range(_ROUGH_STEPS):
        rough *= maximum(1.0 - _newton(rough, a, b, cot), 0.1)
    root = double(rough)
    active = target + speed_in + speed_out < inf
    out_of_range = ~((root > 0.0) & (root < inf) & (target > 1e-4) & (target < 1e4))
    if any_lane(out_of_range & active):
        root = where(out_of_range, _careful_root_guess(speed_in, speed_out, target), root)

    for _ in range(_MAX_STEPS):
        step = _newton(root, speed_in, speed_out, target)
        root = where(active, root * maximum(1.0 - step, 0.1), root)
        active &= abs(step) > 1e-6
        if not any_lane(active):
            break
    return where(
        cot_half_turn < 1e30, where(target + speed_in + speed_out < inf, root * root, nan), inf
    )


@inline
def powered_flyby(
    along_in: Vector, speed_in: Lanes, along_out: Vector, speed_out: Lanes
) -> tuple[Lanes, Lanes]:
    """The burn, and periapsis over μ, from the direction and size of both excess velocities."""
    both = add(along_in, along_out)
    change = subtract(along_in, along_out)
    cot_half_turn = sqrt(dot(both, both) / dot(change, change))
    periapsis_per_mu = common_periapsis(speed_in, speed_out, cot_half_turn)
    escape2 = 2.0 / periapsis_per_mu
    square_in = speed_in * speed_in
    square_out = speed_out * speed_out
    burn = abs(square_in - square_out) / (sqrt(square_in + escape2) + sqrt(square_out + escape2))
    return burn, periapsis_per_mu


@inline
def b_plane(along_in: Vector, pole: Vector) -> tuple[Vector, Vector]:
    """The axes T, along S × pole, and R = S × T. If S is the pole, x stands in for the pole."""
    t_axis = cross(along_in, pole)
    polar = dot(t_axis, t_axis) < 1e-30
    t_axis = unit(choose(polar, cross(along_in, constant((1.0, 0.0, 0.0))), t_axis))
    return t_axis, cross(along_in, t_axis)


@inline
def unpowered_flyby(vinf: Vector, aim: Vector, periapsis_per_mu: Lanes) -> Vector:
    """The outgoing v∞, given the unit vector along B and periapsis over μ."""
    speed = norm(vinf)
    k = periapsis_per_mu * speed * speed
    sine = 1.0 / (1.0 + k)  # of half the turn
    cosine = sqrt(k * (2.0 + k)) * sine
    return combine(1.0 - 2.0 * sine * sine, vinf, -2.0 * sine * cosine * speed, aim)


@inline
def steered_flyby(vinf: Vector, planet: Vector, periapsis_per_mu: Lanes, angle: Lanes) -> Vector:
    """As `unpowered_flyby`, turning towards v∞ × the planet's velocity at `angle` 0, and against
    that velocity at 90°."""
    sideways, back = b_plane(unit(vinf), planet)
    sine, cosine = sincos(angle)
    return unpowered_flyby(vinf, combine(-cosine, sideways, -sine, back), periapsis_per_mu)


@kernel
def powered_batch(vinf_in: Array, vinf_out: Array, mu: Array, pole: Array, out: Array) -> None:
    """Fill the rows burn, periapsis, turn (radians), B·T and B·R."""
    for start in range(0, out.shape[1], WIDTH):
        before = load_vector(vinf_in, start)
        after = load_vector(vinf_out, start)
        along_in = unit(before)
        along_out = unit(after)
        speed = norm(before)
        burn, periapsis_per_mu = powered_flyby(along_in, speed, along_out, norm(after))
        gravity = load(mu, start)
        normal = cross(along_in, along_out)
        # The path bends towards the body, so B points against the change of direction.
        aim = unit(cross(along_in, normal))
        b_size = gravity * sqrt(periapsis_per_mu * (periapsis_per_mu + 2.0 / (speed * speed)))
        t_axis, r_axis = b_plane(along_in, load_vector(pole, start))
        store(out[0], start, burn)
        store(out[1], start, gravity * periapsis_per_mu)
        store(out[2], start, atan2(norm(normal), dot(along_in, along_out)))
        store(out[3], start, b_size * dot(aim, t_axis))
        store(out[4], start, b_size * dot(aim, r_axis))


@kernel
def unpowered_batch(
    vinf_in: Array, mu: Array, pole: Array, first: Array, second: Array, by_point: bool, out: Array
) -> None:
    """Fill `out` with the outgoing v∞.

    `first` and `second` are B·T and B·R if `by_point`; else periapsis, and B's angle from T to R.
    """
    for start in range(0, len(out), WIDTH):
        vinf = load_vector(vinf_in, start)
        gravity = load(mu, start)
        a = load(first, start)
        b = load(second, start)
        if by_point:
            b_size = sqrt(a * a + b * b)
            axis = gravity / dot(vinf, vinf)
            periapsis = b_size * b_size / (axis + sqrt(axis * axis + b_size * b_size))
            cosine, sine = a / b_size, b / b_size
        else:
            periapsis = a
            sine, cosine = sincos(b)
        t_axis, r_axis = b_plane(unit(vinf), load_vector(pole, start))
        aim = combine(cosine, t_axis, sine, r_axis)
        store_vector(out, start, unpowered_flyby(vinf, aim, periapsis / gravity))
