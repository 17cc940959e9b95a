"""A Sims–Flanagan leg: its propagation, its defects at the match point, and their derivatives.

**Problem.** With a throttle vector u, the engine's force F(r) and its exhaust speed c(r),

    r̈ = −r/‖r‖³ + F u/m,    ṁ = −F ‖u‖/c,    ‖u‖ ≤ 1.

Lengths are in km and masses in kg. Time and velocity are scaled so that μ = 1.

**Method.** A leg is cut into segments, each with a constant u. A segment of duration h is flown as
Kepler arcs between n impulses, which stand at the Gauss–Legendre points ξⱼ with the weights ωⱼ:

    Δvⱼ = ωⱼ h F u / mⱼ,    mⱼ = m − ξⱼ h F ‖u‖ / c.

F and c are taken at the first impulse. With n = 1 this is the model of Sims and Flanagan. With
more it is the splitting method SABAₙ of Laskar and Robutel, which integrates a finite burn with an
error of order F h²ⁿ + F² h². The second term vanishes for a uniform force.

The first half of the segments is flown forwards from the leg's start, and the second half
backwards from its end. The defects between them, at the match point, are the differences in

    r × v,    the x and y of the eccentricity vector,    atan2(y, x),    ln m.

Over many revolutions these stay nearly linear in the throttles, as r and v do not. One more
constraint keeps the impulses away from the Sun, and on the right side of any keep-out planes:

    −(1/p) ln Σᵢ exp(−p gᵢ) ≥ 0,    gᵢ = ln(‖rᵢ‖ / r_min)  or  gᵢ = nᵢ·rᵢ − levelᵢ.

This is the smooth lower bound on min gᵢ of Kreisselmeier and Steinhauser.

The derivatives come from one adjoint sweep over each half, from the match point to its start. Each
SIMD lane carries one constraint. A name `by_x` holds the derivatives with respect to x.

**Where it fails.** The elements lose the energy of a nearly radial path, and are singular for a
polar orbit. A leg that is marked CARTESIAN is matched in r and v instead. The distance from the Sun
is seen only at the impulses, and F only at one of them; the refinement corrects for both.

**Sources.** Sims and Flanagan (1999), "Preliminary design of low-thrust interplanetary missions",
AAS 99-338. Laskar and Robutel (2001), "High order symplectic integrators for perturbed Hamiltonian
systems". Kreisselmeier and Steinhauser (1979), "Systematic control design by optimizing a vector
performance index".
"""

from math import atan2, exp, log, pi, sqrt
from typing import Any, NamedTuple

from swingby.base._arrays import Array
from swingby.kernels_jit._simd import (
    Lanes,
    add,
    combine,
    cross,
    dot,
    inline,
    kernel,
    lane_numbers,
    read,
    routine,
    scale,
    splat,
    where,
    write_row,
    write_vector,
)
from swingby.kernels_jit._two_body.transition import TAPE, Triple, drift, pull_back, put, triple

# A mesh has one row for each segment, with these columns.
FIXED_TIME = 0  # a segment lasts this long,
TIME_SHARE = 1  # plus this share of the part of the leg's time that is not fixed
THRUST_SHARE = 2  # the share of the engine's force that it may use
CARTESIAN = 3  # 1 in all segments of a leg that is matched in r and v
LOG_POWER_LEFT = 4  # the logarithm of the share of its power that the ageing source still has
# F and 1/c of real thrusters that are held at one setting, or else 0. They cannot run at part of
# that setting, so ‖u‖ is then the share of the segment, about its middle, for which they run.
HELD_FORCE = 5
HELD_INVERSE_EXHAUST = 6
# The keep-out plane n·r ≥ level for the segment's first impulse. A level of 0 means none.
KEEP_OUT_LEVEL = 7
KEEP_OUT_NORMAL = 8  # three columns
MESH_COLUMNS = 11

# A leg's constraints. The first six are the defects in the orbit, of which the longitude is last.
LONGITUDE, MASS, SUN_DISTANCE, LEG_CONSTRAINTS = 5, 6, 7, 8

# The tape has one record for each impulse. It starts with what `drift` keeps of the arc before.
_ARC_TIME_SHARE = TAPE  # the derivative of that arc's duration with respect to the leg's
_POSITION = TAPE + 1  # three columns
_MASS = TAPE + 4
# A segment's first record also has F and 1/c, and their derivatives with respect to ln ‖r‖.
_FORCE = TAPE + 5
_INVERSE_EXHAUST = TAPE + 6
_FORCE_DERIVATIVE = TAPE + 7
_INVERSE_EXHAUST_DERIVATIVE = TAPE + 8
IMPULSE_RECORD = TAPE + 9

# The p of the smooth minimum. With N terms it is too low by at most ln(N)/p, or 3% for 50 impulses
# that are all at the limit. A larger p would be closer, and less smooth.
_SMOOTH_MINIMUM_ORDER = 128
# This cap on an exponent keeps the sum finite far inside a keep-out plane.
_MOST_EXPONENT = 300.0
# A trial point may burn more than all its mass. This floor keeps the logarithm defined.
_LEAST_MASS_KG = 1e-6
# A step of `burn_states` turns by at most this many radians, and burns at most this share of the
# mass. Set by trial; the tests fly the same burns with SciPy.
_MOST_CHANGE_PER_STEP = 0.1


class Engine(NamedTuple):
    """An engine, in the kernels' units. Its force is min(`most_force`, `solar_force` / r²).

    Real thrusters have three `splines` instead: ln P against ln r, where P is the power, and then F
    and 1/c against ln P. A row holds the first abscissa, the points per unit, and the values.
    """

    most_force: float
    solar_force: float
    exhaust_speed: float
    splines: Array


class HalfLeg(NamedTuple):
    """The segments `range(first, stop, direction)`, in the order in which they are flown."""

    first: int
    stop: int
    direction: int  # 1 forwards in time, and −1 backwards
    free_time: float  # the duration of the whole leg, less its forced coasts


@inline
def _square(vector: Triple) -> Any:
    return dot(vector, vector)


@inline
def _spline(splines: Array, row: int, x: float) -> tuple[float, float]:
    """The value and derivative of a uniform quadratic B-spline, held constant beyond its ends."""
    points_per_unit = splines[row, 1]
    place = (x - splines[row, 0]) * points_per_unit
    last = splines.shape[1] - 4.0
    within = min(max(1.0, place), last) if place == place else 1.0  # NaN must not be an index
    k = int(within + 0.5)
    t = within - k
    before, here, after = splines[row, k + 1], splines[row, k + 2], splines[row, k + 3]
    first_difference = 0.5 * (after - before)
    second_difference = before - 2.0 * here + after
    value = here + t * first_difference + (0.125 + 0.5 * t * t) * second_difference
    if within != place:
        return value, 0.0
    return value, (first_difference + t * second_difference) * points_per_unit


@inline
def _record_engine(engine: Engine, mesh: Array, k: int, r_squared: float, record: Array) -> None:
    """Record F and 1/c for segment k at this distance, and their derivatives by ln ‖r‖."""
    force = min(engine.most_force, engine.solar_force / r_squared)
    force_derivative = -2.0 * force if force < engine.most_force else 0.0
    inverse_exhaust = 1.0 / engine.exhaust_speed
    inverse_exhaust_derivative = 0.0
    if mesh[k, HELD_INVERSE_EXHAUST]:
        force = mesh[k, HELD_FORCE]
        force_derivative = 0.0
        inverse_exhaust = mesh[k, HELD_INVERSE_EXHAUST]
    elif len(engine.splines):
        log_power, power_derivative = _spline(engine.splines, 0, 0.5 * log(r_squared))
        log_power += mesh[k, LOG_POWER_LEFT]
        force, force_derivative = _spline(engine.splines, 1, log_power)
        inverse_exhaust, inverse_exhaust_derivative = _spline(engine.splines, 2, log_power)
        force_derivative *= power_derivative
        inverse_exhaust_derivative *= power_derivative
    record[_FORCE] = mesh[k, THRUST_SHARE] * force
    record[_FORCE_DERIVATIVE] = mesh[k, THRUST_SHARE] * force_derivative
    record[_INVERSE_EXHAUST] = inverse_exhaust
    record[_INVERSE_EXHAUST_DERIVATIVE] = inverse_exhaust_derivative


@inline
def _burn_step(
    r: Triple, v: Triple, force: Triple, mass: float, flow: float, time: float,
    quadrature: Array, scratch: Array,
) -> tuple[Triple, Triple]:  # fmt: skip
    """The state after one step of a finite burn, which keeps no record for derivatives."""
    elapsed = 0.0  # as a share of the step
    for j in range(quadrature.shape[1]):
        r, v = drift(r, v, (quadrature[0, j] - elapsed) * time, scratch)
        elapsed = quadrature[0, j]
        v = combine(1.0, v, quadrature[1, j] * time / (mass - flow * elapsed * time), force)
    return drift(r, v, (1.0 - elapsed) * time, scratch)


@kernel
def burn_states(
    start: Array, burns: Array, quadrature: Array, times: Array, out: Array, scratch: Array
) -> None:
    """Fly consecutive finite burns from the state `start`, and fill `out` at the rising `times`.

    A row of `burns` holds the end time, the first mass, the force vector and the exhaust speed. A
    sample branches off from the last whole step, so the samples do not change the flight.
    """
    r, v = triple(start, 0), triple(start, 3)
    now = burn_start = 0.0
    k = 0
    for row in range(len(times)):
        while True:
            force = triple(burns[k], 2)
            flow = sqrt(_square(force)) / burns[k, 5]
            mass = burns[k, 1] - flow * (now - burn_start)
            burn_ends_first = times[row] > burns[k, 0] and k + 1 < len(burns)
            time_left = (burns[k, 0] if burn_ends_first else times[row]) - now

            turn_rate = sqrt(max(_square(v), 1.0 / sqrt(_square(r))) / _square(r))
            rate = max(turn_rate, flow / mass)
            step = time_left
            # At the centre the rate is unbounded, and limited steps would never end.
            if flow and time_left * rate > _MOST_CHANGE_PER_STEP and rate < 1e30:
                step = _MOST_CHANGE_PER_STEP / rate
            later = _burn_step(r, v, force, mass, flow, step, quadrature, scratch)
            if not (step < time_left or burn_ends_first):
                break

            r, v = later
            now += step
            if step == time_left:
                now = burn_start = burns[k, 0]
                k += 1
        put(out[row], 0, later[0])
        put(out[row], 3, later[1])


@routine
def fly_half(
    engine: Engine, quadrature: Array, mesh: Array, u: Array, half: HalfLeg, state: Any, tape: Array
) -> tuple[Triple, Triple, float]:
    """Fly from `state` to the match point, filling the tape. Both states are r, v and m.

    The last Kepler arc of a segment and the first of the next are flown as one.
    """
    r, v, mass = state
    count = 0
    # What is left of the segment before, and its derivative with respect to the leg's duration.
    carried_time = carried_share = 0.0
    for k in range(half.first, half.stop, half.direction):
        share = half.direction * mesh[k, TIME_SHARE]
        duration = half.direction * mesh[k, FIXED_TIME] + share * half.free_time
        throttle = triple(u[k], 0)
        throttle_norm = sqrt(_square(throttle))
        is_on_or_off = mesh[k, HELD_INVERSE_EXHAUST] * mesh[k, THRUST_SHARE] > 0.0
        elapsed = force = propellant = 0.0
        for j in range(quadrature.shape[1]):
            point = quadrature[0, j]
            if is_on_or_off:
                point = 0.5 + (point - 0.5) * throttle_norm
            record = tape[count]
            arc = point - elapsed
            r, v = drift(r, v, carried_time + arc * duration, record)
            if j == 0:
                _record_engine(engine, mesh, k, _square(r), record)
                force = record[_FORCE]
                propellant = force * duration * throttle_norm * record[_INVERSE_EXHAUST]
            record[_ARC_TIME_SHARE] = carried_share + arc * share
            record[_MASS] = max(mass - quadrature[0, j] * propellant, _LEAST_MASS_KG)
            put(record, _POSITION, r)
            v = combine(1.0, v, quadrature[1, j] * duration * force / record[_MASS], throttle)
            count += 1
            carried_time = carried_share = 0.0
            elapsed = point
        carried_time = (1.0 - elapsed) * duration
        carried_share = (1.0 - elapsed) * share
        mass = max(mass - propellant, _LEAST_MASS_KG)
    r, v = drift(r, v, carried_time, tape[count])
    tape[count, _ARC_TIME_SHARE] = carried_share
    return r, v, mass


@inline
def _impulse_count(half: HalfLeg, quadrature: Array) -> int:
    return abs(half.stop - half.first) * quadrature.shape[1]


@inline
def _first_impulse(half: HalfLeg, quadrature: Array, k: int) -> int:
    """Where the records of segment k start on the tape."""
    return abs(k - half.first) * quadrature.shape[1]


@inline
def segment_engine(tape: Array, half: HalfLeg, quadrature: Array, k: int) -> tuple[float, float]:
    """F and 1/c in segment k of a half that has been flown."""
    first = _first_impulse(half, quadrature, k)
    return tape[first, _FORCE], tape[first, _INVERSE_EXHAUST]


@inline
def _sun_term(record: Array, limit_km: float) -> float:
    """exp(−p g) for an impulse's distance from the Sun."""
    ratio_squared = limit_km * limit_km / _square(triple(record, _POSITION))
    return ratio_squared ** (_SMOOTH_MINIMUM_ORDER // 2)


@inline
def _keep_out_term(record: Array, segment: Array) -> float:
    """exp(−p g) for a segment's keep-out plane."""
    height: Any = dot(triple(segment, KEEP_OUT_NORMAL), triple(record, _POSITION))
    return exp(min(-_SMOOTH_MINIMUM_ORDER * (height - segment[KEEP_OUT_LEVEL]), _MOST_EXPONENT))


@routine
def proximity(tape: Array, mesh: Array, half: HalfLeg, quadrature: Array, limit_km: float) -> float:
    """Σ exp(−p gᵢ) over a half that has been flown. `limit_km` is r_min, or 0 if there is none."""
    total = 1e-300  # an empty sum needs a logarithm too
    if limit_km > 0.0:
        for k in range(_impulse_count(half, quadrature)):
            total += _sun_term(tape[k], limit_km)
    for k in range(half.first, half.stop, half.direction):
        if mesh[k, KEEP_OUT_LEVEL]:
            total += _keep_out_term(tape[_first_impulse(half, quadrature, k)], mesh[k])
    return total


@inline
def clearance(total_proximity: float) -> float:
    """The smooth minimum of the gᵢ, from the `proximity` of both halves."""
    return -log(total_proximity) / _SMOOTH_MINIMUM_ORDER


@inline
def _eccentricity_vector(r: Triple, v: Triple) -> Triple:
    return combine(_square(v) - 1.0 / sqrt(_square(r)), r, -dot(r, v), v)


@inline
def match_defects(forward: Any, backward: Any, is_cartesian: bool, out: Array) -> None:
    """Fill a leg's seven defects, from the r, v and m of both halves at the match point."""
    r1, v1, mass1 = forward
    r2, v2, mass2 = backward
    out[MASS] = log(mass1 / mass2)
    if is_cartesian:
        put(out, 0, combine(1.0, r1, -1.0, r2))
        put(out, 3, combine(1.0, v1, -1.0, v2))
        return
    put(out, 0, combine(1.0, cross(r1, v1), -1.0, cross(r2, v2)))
    put(out, 3, combine(1.0, _eccentricity_vector(r1, v1), -1.0, _eccentricity_vector(r2, v2)))
    # The longitude takes the place of the eccentricity vector's z.
    out[LONGITUDE] = (atan2(r1[1], r1[0]) - atan2(r2[1], r2[0]) + pi) % (2 * pi) - pi


@inline
def _only(constraint: int, scales: Lanes) -> Lanes:
    """One constraint's scale in its lane, and 0 in the others."""
    return where(lane_numbers() == float(constraint), scales, 0.0)


@inline
def _match_jacobian(state: Any, is_cartesian: bool, scales: Lanes) -> tuple[Triple, Triple, Lanes]:
    """The derivatives of the scaled defects by one half's r, v and m at the match point."""
    r, v, mass = state
    first_three = _only(0, scales), _only(1, scales), _only(2, scales)
    by_mass = _only(MASS, scales) / mass
    if is_cartesian:
        return first_three, (_only(3, scales), _only(4, scales), _only(5, scales)), by_mass

    # The chain rule, through h = r × v and e = (v² − 1/‖r‖) r − (r·v) v.
    by_h = first_three
    by_e = _only(3, scales), _only(4, scales), splat(0.0)
    inverse_r = 1.0 / sqrt(_square(r))
    along_r, along_v = dot(by_e, r), dot(by_e, v)
    by_r = add(cross(v, by_h), scale(_square(v) - inverse_r, by_e))
    by_r = add(by_r, combine(along_r * inverse_r**3, r, -along_v, v))
    eastward: Triple = -r[1], r[0], 0.0
    by_r = combine(1.0, by_r, _only(LONGITUDE, scales) / _square(eastward), eastward)
    by_v = combine(1.0, cross(by_h, r), -dot(r, v), by_e)
    by_v = add(by_v, combine(2.0 * along_r, v, -along_v, r))
    return by_r, by_v, by_mass


@routine
def half_jacobian(
    quadrature: Array, mesh: Array, u: Array, half: HalfLeg, matched: Any, tape: Array,
    constraint_scales: Array, limit_km: float, total_proximity: float, by_throttle: Array,
) -> tuple[Triple, Triple, Lanes, Lanes]:  # fmt: skip
    """The derivatives of a leg's constraints by a half's first r, v and m, and the leg's duration.

    `matched` and `tape` come from `fly_half`. `by_throttle[k]` gets the derivatives by the three
    components of uₖ at constant ‖uₖ‖, and then by ‖uₖ‖. They leave out that the impulses of
    thrusters at a held setting move in time with ‖uₖ‖.
    """
    scales = read(constraint_scales, 0)
    count = _impulse_count(half, quadrature)
    is_cartesian = mesh[half.first, CARTESIAN] > 0.0
    by_r, by_v, by_mass = _match_jacobian(matched, is_cartesian, scales * float(half.direction))
    by_r, by_v, by_time = pull_back(tape[count], by_r, by_v)
    by_time *= tape[count, _ARC_TIME_SHARE]
    for k in range(half.stop - half.direction, half.first - half.direction, -half.direction):
        share = half.direction * mesh[k, TIME_SHARE]
        duration = half.direction * mesh[k, FIXED_TIME] + share * half.free_time
        throttle = triple(u[k], 0)
        throttle_norm = sqrt(_square(throttle))
        force, inverse_exhaust = segment_engine(tape, half, quadrature, k)
        by_propellant = -by_mass
        by_impulse = splat(0.0)  # by the product F h
        by_u = scale(0.0, by_v)
        for j in range(quadrature.shape[1] - 1, -1, -1):
            count -= 1
            record = tape[count]
            r = triple(record, _POSITION)

            # Through the impulse Δvⱼ = ωⱼ h F u / mⱼ.
            weight_per_mass = quadrature[1, j] / record[_MASS]
            through_impulse = dot(by_v, throttle) * weight_per_mass
            by_lost_mass = through_impulse * (duration * force / record[_MASS])
            by_u = combine(1.0, by_u, weight_per_mass * duration * force, by_v)
            by_impulse = by_impulse + through_impulse
            by_mass = by_mass - by_lost_mass
            by_propellant = by_propellant + quadrature[0, j] * by_lost_mass

            # Through the position, which sets F and c at the first impulse, and the clearance.
            by_log_r = splat(0.0)
            if j == 0:
                by_impulse += by_propellant * (throttle_norm * inverse_exhaust)
                by_time += by_impulse * (force * share)
                by_log_r = by_impulse * (duration * record[_FORCE_DERIVATIVE])
                by_log_r += by_propellant * (
                    duration * force * throttle_norm * record[_INVERSE_EXHAUST_DERIVATIVE]
                )
                if mesh[k, KEEP_OUT_LEVEL]:
                    term_share = _keep_out_term(record, mesh[k]) / total_proximity
                    by_height = _only(SUN_DISTANCE, scales) * term_share
                    by_r = combine(1.0, by_r, by_height, triple(mesh[k], KEEP_OUT_NORMAL))
            if limit_km:
                term_share = _sun_term(record, limit_km) / total_proximity
                by_log_r += _only(SUN_DISTANCE, scales) * term_share
            by_r = combine(1.0, by_r, by_log_r / _square(r), r)

            # Through the Kepler arc before the impulse.
            by_r, by_v, by_arc_time = pull_back(record, by_r, by_v)
            by_time += by_arc_time * record[_ARC_TIME_SHARE]
        write_vector(by_throttle, 4 * k, by_u)
        write_row(by_throttle, 4 * k + 3, by_propellant * (duration * force * inverse_exhaust))
    return by_r, by_v, by_mass, by_time
