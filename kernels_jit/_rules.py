"""What a mission pays for, and its limits: the terms that the fitness and the date grid share.

Each term is a cost and a violation. A violation is 0 within the limits, and otherwise is scaled to
be roughly the Δv in km/s that would mend it, so that one weight suits them all.
"""

from typing import Any, NamedTuple

import numpy as np

from swingby.kernels_jit._compile import inline, kernel, routine
from swingby.kernels_jit._flyby import periapsis_burn, powered_flyby
from swingby.kernels_jit._lambert import Geometry
from swingby.kernels_jit._lanes import WIDTH, Lanes, any_lane, maximum, minimum, splat, sqrt, where
from swingby.kernels_jit._memory import Array, Vector, lane, load, load_vector, store
from swingby.kernels_jit._vectors import combine, cross, dot, norm, scale, subtract

DAY_S = 86400.0
LEAST_VINF_KMS = 0.5
_KMS_PER_DAY = 0.02
_KMS_PER_SUN_DISTANCE = 10.0


def _record(whole: str, real: str) -> np.dtype:
    fields = [(name, "i8") for name in whole.split()] + [(name, "f8") for name in real.split()]
    return np.dtype(fields, align=True)


# One per body of the sequence. Lengths are in km, speeds in km/s, and dates in days.
STOP = _record(
    "first_piece pieces split",
    "pieces_per_day first_date last_date mu least_periapsis most_periapsis",
)
# `stops`, `table` and `scratch` are addresses. The score is the sum of each `*_weight` times its
# quantity, and for a violation `cliff` plus `unit` × `penalty` times its size.
RULES = _record(
    "stops table scratch legs max_revs",
    "mu_sun pole_y pole_z parking_escape parking_speed arrival_share capture_escape capture_speed "
    "max_launch_vinf max_sin_dla max_arrival_vinf max_post_launch_dv max_flyby_dv "
    "min_sun_distance max_tof earliest_arrival latest_arrival "
    "departure_weight post_launch_weight c3_weight tof_weight unit penalty cliff",
)


class Asymptote(NamedTuple):
    """One side of a flyby, with what it would do at the least periapsis allowed."""

    along: Vector
    speed: Lanes
    periapsis_speed: Lanes
    sine: Lanes  # of half its share of the turn
    cosine: Lanes


@inline
def excess(value: Lanes, limit: float) -> Lanes:
    return maximum(0.0, value - limit)


@inline
def launch_terms(rules: Any, vinf: Vector) -> tuple[Lanes, Lanes]:
    """The launch's share of the score, and its violation."""
    speed = norm(vinf)
    burn = periapsis_burn(speed, rules.parking_escape, rules.parking_speed)
    north = abs(vinf[1] * rules.pole_y + vinf[2] * rules.pole_z)
    return (
        rules.departure_weight * burn + rules.c3_weight * speed * speed,
        excess(speed, rules.max_launch_vinf) + excess(north - rules.max_sin_dla * speed, 0.0),
    )


@inline
def arrival_terms(rules: Any, vinf: Vector) -> tuple[Lanes, Lanes]:
    speed = norm(vinf)
    burn = periapsis_burn(speed, rules.capture_escape, rules.capture_speed)
    return rules.arrival_share * burn, excess(speed, rules.max_arrival_vinf)


@inline
def schedule_violation(rules: Any, tof: Lanes, arrival: Lanes) -> Lanes:
    late = excess(tof, rules.max_tof) + excess(arrival, rules.latest_arrival)
    return _KMS_PER_DAY * (late + excess(-arrival, -rules.earliest_arrival))


@routine
def closest_to_sun(r1: Vector, v1: Vector, r2: Vector, v2: Vector, revs: Lanes, mu: float) -> Lanes:
    """The least distance from the centre along an arc."""
    momentum = cross(r1, v1)
    p, radius = dot(momentum, momentum) / mu, norm(r1)
    e = sqrt(maximum(0.0, 1.0 - p * (2.0 / radius - dot(v1, v1) / mu)))
    falling1, falling2 = dot(r1, v1) < 0.0, dot(r2, v2) < 0.0
    # With both ends on one side of the apse line, only an arc past 180° passes the apsides.
    long_way = dot(cross(r1, r2), momentum) < 0.0
    passes = (revs > 0.0) | (falling1 & ~falling2) | (long_way & ~(falling1 ^ falling2))
    return where(passes, p / (1.0 + e), minimum(radius, norm(r2)))


@inline
def sun_violation(
    rules: Any, shape: Geometry, r1: Vector, v1: Vector, r2: Vector, v2: Vector, revs: Lanes
) -> Lanes:
    limit, mu = rules.min_sun_distance, rules.mu_sun
    momentum = cross(r1, v1)
    # An orbit reaches the limit only if its speed there could carry its angular momentum.
    speed2 = dot(v1, v1) + 2.0 * mu * (1.0 / limit - shape.inverse_r1)
    reaches = dot(momentum, momentum) < limit * limit * speed2
    if not any_lane(reaches | (shape.inverse_r1 * limit > 1.0)):
        return splat(0.0)
    distance = closest_to_sun(r1, v1, r2, v2, revs, mu)
    return _KMS_PER_SUN_DISTANCE * excess(-distance * (1.0 / limit), -1.0)


@inline
def asymptote(stop: Any, vinf: Vector) -> Asymptote:
    square = dot(vinf, vinf)
    speed = sqrt(square)
    circular2 = stop.mu / stop.least_periapsis
    fastest = sqrt(square + 2.0 * circular2)
    # The share of the turn is asin(1/e), and the tangent of half of it is μ/r over `run`.
    run = circular2 + square + speed * fastest
    inverse = 1.0 / sqrt(run * run + circular2 * circular2)
    return Asymptote(scale(1.0 / speed, vinf), speed, fastest, circular2 * inverse, run * inverse)


@inline
def slow_violation(side: Asymptote) -> Lanes:
    return excess(-side.speed, -LEAST_VINF_KMS)


@inline
def flyby_bound(stop: Any, before: Asymptote, after: Asymptote) -> tuple[Lanes, Lanes]:
    """The burn at the least periapsis, which none undercuts, and the turn that is still lacking."""
    if stop.mu == 0.0:
        return norm(combine(after.speed, after.along, -before.speed, before.along)), splat(0.0)
    widest = 2.0 * (before.sine * after.cosine + before.cosine * after.sine)
    lack = excess(norm(subtract(before.along, after.along)) - widest, 0.0)
    return (
        abs(before.periapsis_speed - after.periapsis_speed),
        lack * 0.5 * (before.speed + after.speed),
    )


@inline
def flyby_terms(
    rules: Any, stop: Any, before: Asymptote, after: Asymptote, burn: Lanes, lack: Lanes
) -> tuple[Lanes, Lanes]:
    """The flyby's burn and violation, from what `flyby_bound` gave."""
    possible = lack == 0.0
    if stop.mu > 0.0 and any_lane(possible):
        exact, reach = powered_flyby(before.along, before.speed, after.along, after.speed)
        outside = excess(-stop.most_periapsis / (stop.mu * reach), -1.0)
        burn, lack = where(possible, exact, burn), where(possible, outside, lack)
    return burn, lack + excess(burn, rules.max_flyby_dv)


@kernel
def end_burns(rule_array: Any, launch_vinf: Array, arrival_vinf: Array) -> tuple[float, float]:
    """The burns of departure and arrival, for one trajectory's report."""
    rules = rule_array[0]
    speed = norm(load_vector(launch_vinf, 0))
    departure = periapsis_burn(speed, rules.parking_escape, rules.parking_speed)
    return lane(departure, 0), lane(arrival_terms(rules, load_vector(arrival_vinf, 0))[0], 0)


@kernel
def closest_batch(
    r1: Array, v1: Array, r2: Array, v2: Array, revs: Array, mu: float, out: Array
) -> None:
    for start in range(0, len(out), WIDTH):
        a, b = load_vector(r1, start), load_vector(r2, start)
        leaving, arriving = load_vector(v1, start), load_vector(v2, start)
        store(out, start, closest_to_sun(a, leaving, b, arriving, load(revs, start), mu))
