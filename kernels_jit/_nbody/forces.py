"""The acceleration of a spacecraft about the solar system's barycentre, and its gradient.

With d the position relative to a body, d = ‖d‖ in the denominators, and m the mass,

    a = F/m + S d☉/(m d☉³) − Σ μ d/d³ + Σ a_J₂ + a_rel,
    a_J₂ = (3k/d⁵) [(5 z²/d² − 1) d − 2 z p],    k = μ J₂ R²/2,    z = dᵀp,
    a_rel = μ/(c² d³) [(4μ/d − v²) d + 4 (dᵀv) v],    for the Sun alone.

F is the thrust, S the force of solar radiation times the squared distance, and p a body's pole.
Radiation acts as on a sphere that is never in shadow. In Schwarzschild's term a_rel, v is the
barycentric velocity, which is within 16 m/s of the heliocentric one. The gradient G = ∂a/∂r leaves
that term out, since it is about 1e-8 of the Sun's pull.

Source: Montenbruck and Gill, Satellite Orbits (2000).
"""

from swingby.base._arrays import Array
from swingby.kernels_jit._nbody.ephemeris_table import (
    BODY_STATE,
    MU,
    EphemerisTable,
    evaluate_series,
)
from swingby.kernels_jit._simd import (
    Lanes,
    Vector,
    add,
    any_lane,
    combine,
    dot,
    inline,
    rare,
    read_row,
    read_vector,
    routine,
    scale,
    splat,
    sqrt,
    subtract,
    where,
    write_row,
    write_vector,
)

# A state is followed by its derivatives with respect to the initial state, the mass, the mass flow
# and the thrust. The BY_ names number those blocks of six rows, with the state itself as 0.
COLUMNS = 11
BY_MASS, BY_FLOW, BY_FORCE = 7, 8, 9
_SIZE = 6 * (1 + COLUMNS)
# Within a step, CHANGE is one leapfrog's deviation from a straight line, and TOTAL their weighted
# sum.
STATE, CHANGE, TOTAL = 0, _SIZE, 2 * _SIZE
FORCE, NON_GRAVITATIONAL, ACCELERATION, OFFSET, GRADIENT = (3 * _SIZE + k for k in (0, 3, 6, 9, 15))
(
    CLOCK,  # seconds into the piece
    STEP,
    NEXT_CLOCK,
    LONGEST_STEP,
    ELAPSED,
    MASS,
    FLOW,
    WATCHED,  # the body about which events are sought, and OFFSET is measured
    NUMBER,  # of the flight, or −1
    PIECE,
    LAST_PIECE,  # these two give the flight's final time
    LAST_CLOCK,
    CLOCK_BEFORE,  # these three are from the start of the last step
    DISTANCE_BEFORE,
    RADIAL_RATE_BEFORE,
    EARLIEST,  # these two bracket an event
    LATEST,
    TRIES,  # secant iterations so far
    LANE_ROWS,
) = range(GRADIENT + 6, GRADIENT + 25)


_LIGHT_KMS = 299_792.458
# This stands in for the squared distance of a body that is left out, to avoid dividing by zero.
_FAR_KM2 = 1e30


@inline
def _add_to(work: Array, row: int, change: Vector) -> None:
    write_vector(work, row, add(read_vector(work, row), change))


@inline
def _add_gradient(work: Array, a: Vector, b: Vector, diagonal: Lanes) -> None:
    """Add a bᵀ + `diagonal` I to G, which is stored as xx, yy, zz, xy, xz and yz."""
    _add_to(
        work, GRADIENT, (a[0] * b[0] + diagonal, a[1] * b[1] + diagonal, a[2] * b[2] + diagonal)
    )
    _add_to(work, GRADIENT + 3, (a[0] * b[1], a[0] * b[2], a[1] * b[2]))


@inline
def gravity_gradient_times(work: Array, d: Vector) -> Vector:
    """The product G d, which is the change in acceleration for a displacement d."""
    xx, yy, zz = read_vector(work, GRADIENT)
    xy, xz, yz = read_vector(work, GRADIENT + 3)
    return dot((xx, xy, xz), d), dot((xy, yy, yz), d), dot((xz, yz, zz), d)


@rare
def _add_j2(
    table: EphemerisTable, body: int, work: Array, clock: Lanes, r: Vector, with_gradient: bool
) -> None:
    """Add a body's a_J₂, which is the gradient of the potential k (1 − 3 z²/d²) / d³."""
    series = table.series[body]
    evaluate_series(table, series.pole, work, clock, False)
    north = read_vector(work, table.series[series.pole].row + BODY_STATE)
    d = subtract(r, read_vector(work, series.row + BODY_STATE))
    square = dot(d, d)
    z = dot(d, north)
    pulls = read_row(work, series.row + MU) > 0.0
    near = pulls & (square < series.j2_reach_km * series.j2_reach_km)
    inverse = where(near, 1.0 / square, 0.0)
    k = 3.0 * series.j2_coefficient * inverse * inverse * sqrt(inverse)
    sine2 = z * z * inverse
    outward = k * (5.0 * sine2 - 1.0)
    _add_to(work, ACCELERATION, combine(outward, d, -2.0 * k * z, north))
    if with_gradient:
        mixed = 10.0 * k * z * inverse
        _add_gradient(
            work, d, combine(k * inverse * (5.0 - 35.0 * sine2), d, mixed, north), outward
        )
        _add_gradient(work, north, combine(mixed, d, -2.0 * k, north), splat(0.0))


@routine
def accelerate(
    table: EphemerisTable,
    work: Array,
    seconds: Lanes,
    r: Vector,
    v: Vector,
    lag_s: Lanes,
    with_gradient: bool,
) -> None:
    """Store the acceleration so many `seconds` into the step, and G if `with_gradient`.

    The leapfrog knows `v` only at a time `lag_s` earlier, so for a_rel it is carried forward by
    the Sun's pull. NON_GRAVITATIONAL gets the terms that are divided by the mass.
    """
    clock = read_row(work, CLOCK) + seconds
    inverse_mass = 1.0 / (read_row(work, MASS) - read_row(work, FLOW) * seconds)
    thrust = scale(inverse_mass, read_vector(work, FORCE))
    write_vector(work, ACCELERATION, thrust)
    for row in range(GRADIENT, GRADIENT + (6 if with_gradient else 0)):
        write_row(work, row, splat(0.0))
    for body in range(table.bodies):
        series = table.series[body]
        evaluate_series(table, body, work, clock, False)
        if series.mu == 0.0:
            continue
        d = subtract(r, read_vector(work, series.row + BODY_STATE))
        mu = read_row(work, series.row + MU)
        square = where(mu > 0.0, dot(d, d), _FAR_KM2)  # a flight may start on one that is left out
        inverse = 1.0 / square
        inverse_cube = inverse * sqrt(inverse)
        if body == 0:
            write_vector(
                work,
                NON_GRAVITATIONAL,
                combine(1.0, thrust, table.radiation_kn_km2 * inverse_mass * inverse_cube, d),
            )
            now = combine(1.0, v, -lag_s * mu * inverse_cube, d)
            relativity_factor = mu * inverse_cube / _LIGHT_KMS**2
            outward = relativity_factor * (
                4.0 * mu * sqrt(inverse) - dot(now, now)
            )  # Schwarzschild's term
            _add_to(
                work, ACCELERATION, combine(outward, d, 4.0 * relativity_factor * dot(d, now), now)
            )
            mu -= table.radiation_kn_km2 * inverse_mass
        pull = -mu * inverse_cube
        _add_to(work, ACCELERATION, scale(pull, d))
        if with_gradient:
            _add_gradient(work, scale(-3.0 * pull * inverse, d), d, pull)
        if series.j2_coefficient and any_lane(square < series.j2_reach_km * series.j2_reach_km):
            _add_j2(table, body, work, clock, r, with_gradient)
