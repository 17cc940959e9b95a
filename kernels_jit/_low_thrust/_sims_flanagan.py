"""A Sims–Flanagan leg: coasts and kicks, flown from both ends to a match point, with its
derivatives.

A segment's thrust is given as kicks at its Gauss–Legendre points. One kick is the model of Sims
and Flanagan (1999). Several are an integrator for a finite burn (Laskar and Robutel, 2001), and an
unusually good one: its error of order thrust² × step² vanishes for a uniform force.

Units are km and kg, with time and velocity scaled so that μ = 1.
"""

from math import atan2, log, pi, sqrt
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
from swingby.kernels_jit._two_body import TAPE, Triple, drift, pull_back, put, triple

# The columns of a mesh. A segment lasts FIXED plus SHARE of the leg's time that is not fixed, and
# may use ALLOWED of the engine's thrust. All of a leg's segments say if it is STRAIGHT.
FIXED, SHARE, ALLOWED, STRAIGHT = range(4)
# A leg's constraints. The first six are the mismatch in the angular momentum, the eccentricity
# vector's x and y, and the longitude. Over many revolutions these stay nearly linear, as r and v do
# not. But they lose the energy of a nearly radial path, so a straight leg has those of r and v.
LONGITUDE, MASS, SUN_DISTANCE, LEG_ROWS = 5, 6, 7, 8
# A kick's record, after that of the coast before it.
_RATE, _PLACE, _MASS, _FORCE, KICK = TAPE, TAPE + 1, TAPE + 4, TAPE + 5, TAPE + 6
# The least distance from the Sun is rounded off as a norm of this order.
_SHARPNESS = 128
_LIGHTEST = 1e-6


class Engine(NamedTuple):
    """Its force is the lesser of `most` and `solar` / r²."""

    most: float
    solar: float
    exhaust: float


class Half(NamedTuple):
    """The segments from `first` up to `last`, flown forwards if `way` is 1 and backwards if −1."""

    first: int
    last: int
    way: int
    free_time: float


@inline
def _square(vector: Triple) -> Any:
    return dot(vector, vector)


@inline
def _burn(
    r: Triple, v: Triple, force: Triple, mass: float, flow: float, time: float,
    rule: Array, tape: Array,
) -> tuple[Triple, Triple]:  # fmt: skip
    """One step of a finite burn, with no record."""
    done = 0.0
    for k in range(rule.shape[1]):
        r, v = drift(r, v, (rule[0, k] - done) * time, tape)
        done = rule[0, k]
        v = combine(1.0, v, rule[1, k] * time / (mass - flow * done * time), force)
    return drift(r, v, (1.0 - done) * time, tape)


@kernel
def burn_states(
    start: Array, burns: Array, exhaust: float, rule: Array, times: Array, out: Array, tape: Array
) -> None:
    """Fill rows of the state at rising `times`. A burn is its end, its first mass and its force."""
    r, v, now, k = triple(start, 0), triple(start, 3), 0.0, 0
    began = 0.0
    for row in range(len(times)):
        while True:
            force, ended = triple(burns[k], 2), times[row] > burns[k, 0] and k + 1 < len(burns)
            flow, left = (
                sqrt(_square(force)) / exhaust,
                (burns[k, 0] if ended else times[row]) - now,
            )
            # A step turns by a tenth of a radian at most, and burns a tenth of the mass.
            mass = burns[k, 1] - flow * (now - began)
            pace = max(sqrt(max(_square(v), 1.0 / sqrt(_square(r))) / _square(r)), flow / mass)
            step = 0.1 / pace if flow and left * pace > 0.1 and pace < 1e30 else left
            later = _burn(r, v, force, mass, flow, step, rule, tape)
            if step == left and not ended:  # the flight goes on from before, whatever is sampled
                break
            r, v, now = later[0], later[1], now + step
            if step == left:
                now = began = burns[k, 0]
                k += 1
        put(out[row], 0, later[0])
        put(out[row], 3, later[1])


@routine
def fly_half(
    engine: Engine, rule: Array, mesh: Array, u: Array, half: Half, state: Any, tape: Array
) -> tuple[Triple, Triple, float]:
    """The position, velocity and mass at the match point. `u` holds each segment's throttle."""
    r, v, mass = state
    count, time, rate = 0, 0.0, 0.0  # of the coast to come, and its slope by the leg's time
    for k in range(half.first, half.last, half.way):
        share, throttle = half.way * mesh[k, SHARE], triple(u[k], 0)
        span = half.way * mesh[k, FIXED] + share * half.free_time
        done = force = used = 0.0
        for j in range(rule.shape[1]):
            record, part = tape[count], rule[0, j] - done
            r, v = drift(r, v, time + part * span, record)
            if j == 0:
                force = mesh[k, ALLOWED] * min(engine.most, engine.solar / _square(r))
                used = force * span * sqrt(_square(throttle)) / engine.exhaust
            record[_RATE], record[_FORCE] = rate + part * share, force
            record[_MASS] = max(mass - rule[0, j] * used, _LIGHTEST)
            put(record, _PLACE, r)
            v = combine(1.0, v, rule[1, j] * span * force / record[_MASS], throttle)
            count, time, rate, done = count + 1, 0.0, 0.0, rule[0, j]
        time, rate, mass = (1.0 - done) * span, (1.0 - done) * share, max(mass - used, _LIGHTEST)
    r, v = drift(r, v, time, tape[count])
    tape[count, _RATE] = rate
    return r, v, mass


@inline
def kick_count(half: Half, rule: Array) -> int:
    return abs(half.last - half.first) * rule.shape[1]


@inline
def segment_force(tape: Array, half: Half, rule: Array, k: int) -> float:
    """What full throttle gives in a segment of the half that was flown."""
    return tape[abs(k - half.first) * rule.shape[1], _FORCE]


@inline
def _nearness(record: Array, limit_km: float) -> float:
    return (limit_km * limit_km / _square(triple(record, _PLACE))) ** (_SHARPNESS // 2)


@routine
def nearness(tape: Array, kicks: int, limit_km: float) -> float:
    total = 1e-300
    for k in range(kicks):
        total += _nearness(tape[k], limit_km)
    return total


@inline
def clearance(total_nearness: float) -> float:
    """About the logarithm of the least distance from the Sun over its limit."""
    return -log(total_nearness) / _SHARPNESS


@inline
def _shape(r: Triple, v: Triple) -> Triple:
    return combine(_square(v) - 1.0 / sqrt(_square(r)), r, -dot(r, v), v)


@kernel
def mismatch(ahead: Any, behind: Any, straight: bool, out: Array) -> None:
    """Fill a leg's constraints up to MASS, from both halves' position, velocity and mass."""
    (r1, v1, mass1), (r2, v2, mass2) = ahead, behind
    out[MASS] = log(mass1 / mass2)
    if straight:
        put(out, 0, combine(1.0, r1, -1.0, r2))
        put(out, 3, combine(1.0, v1, -1.0, v2))
        return
    put(out, 0, combine(1.0, cross(r1, v1), -1.0, cross(r2, v2)))
    put(out, 3, combine(1.0, _shape(r1, v1), -1.0, _shape(r2, v2)))
    out[LONGITUDE] = (atan2(r1[1], r1[0]) - atan2(r2[1], r2[0]) + pi) % (2 * pi) - pi


@inline
def _row(number: int, weights: Lanes) -> Lanes:
    return where(lane_numbers() == float(number), weights, 0.0)


@inline
def _match_jacobian(state: Any, straight: bool, weights: Lanes) -> tuple[Triple, Triple, Lanes]:
    r, v, mass = state
    spin = _row(0, weights), _row(1, weights), _row(2, weights)
    if straight:
        speed = _row(3, weights), _row(4, weights), _row(5, weights)
        return spin, speed, _row(MASS, weights) / mass
    shape = _row(3, weights), _row(4, weights), splat(0.0)
    near, along_r, along_v = 1.0 / sqrt(_square(r)), dot(shape, r), dot(shape, v)
    by_r = add(cross(v, spin), scale(_square(v) - near, shape))
    by_r = add(by_r, combine(along_r * near**3, r, -along_v, v))
    around: Triple = -r[1], r[0], 0.0
    by_r = combine(1.0, by_r, _row(LONGITUDE, weights) / _square(around), around)
    by_v = combine(1.0, cross(spin, r), -dot(r, v), shape)
    return by_r, add(by_v, combine(2.0 * along_r, v, -along_v, r)), _row(MASS, weights) / mass


@routine
def half_jacobian(
    engine: Engine, rule: Array, mesh: Array, u: Array, half: Half, matched: Any, tape: Array,
    weights: Array, sun: tuple[float, float], by_throttle: Array,
) -> tuple[Triple, Triple, Lanes, Lanes]:  # fmt: skip
    """The derivatives of the constraints, one a lane, by the half's first r, v and mass, and by the
    leg's time.

    `by_throttle` gets those by each throttle's three parts, and apart from them by its size.
    `sun` is the limit on the distance, and the leg's total `nearness`.
    """
    scales, count = read(weights, 0), kick_count(half, rule)
    straight = mesh[half.first, STRAIGHT] > 0.0
    by_r, by_v, by_mass = _match_jacobian(matched, straight, scales * float(half.way))
    by_r, by_v, by_time = pull_back(tape[count], by_r, by_v)
    by_time *= tape[count, _RATE]
    for k in range(half.last - half.way, half.first - half.way, -half.way):
        share, throttle = half.way * mesh[k, SHARE], triple(u[k], 0)
        span, force = half.way * mesh[k, FIXED] + share * half.free_time, tape[count - 1, _FORCE]
        by_used, by_impulse, by_u = -by_mass, splat(0.0), scale(0.0, by_v)
        for j in range(rule.shape[1] - 1, -1, -1):
            count -= 1
            record = tape[count]
            r, gain = triple(record, _PLACE), rule[1, j] / record[_MASS]
            along = dot(by_v, throttle) * gain
            lighter = along * (span * force / record[_MASS])
            by_u, by_impulse = combine(1.0, by_u, gain * span * force, by_v), by_impulse + along
            by_mass, by_used = by_mass - lighter, by_used + rule[0, j] * lighter
            outward = splat(0.0)
            if j == 0:
                by_impulse += by_used * (sqrt(_square(throttle)) / engine.exhaust)
                by_time += by_impulse * (force * share)
                if engine.solar < engine.most * _square(r):
                    outward = by_impulse * (-2.0 * span * force)
            if sun[0]:
                outward += _row(SUN_DISTANCE, scales) * (_nearness(record, sun[0]) / sun[1])
            by_r, by_v, by_coast = pull_back(
                record, combine(1.0, by_r, outward / _square(r), r), by_v
            )
            by_time += by_coast * record[_RATE]
        write_vector(by_throttle, 4 * k, by_u)
        write_row(by_throttle, 4 * k + 3, by_used * (span * force / engine.exhaust))
    return by_r, by_v, by_mass, by_time
