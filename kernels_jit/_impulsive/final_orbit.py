"""The orbit after an aimed last flyby: as an objective, and under limits."""

from math import pi
from typing import Any

from swingby.base._arrays import Array
from swingby.kernels_jit._impulsive.costs import outside, too_near_sun, vinf_violation
from swingby.kernels_jit._impulsive.records import (
    ENDING,
    FAST_ESCAPE,
    HIGH_INCLINATION,
    IMPACT,
    LOW_PERIHELION,
)
from swingby.kernels_jit._simd import (
    Lanes,
    Vector,
    add,
    atan2,
    constant,
    cross,
    dot,
    inline,
    load,
    log,
    maximum,
    norm,
    rare,
    routine,
    splat,
    sqrt,
    where,
)
from swingby.kernels_jit._two_body.flyby import steered_flyby

# An apsis is scored by its logarithm times one of these, which is about what moving it costs.
PERIHELION_KMS = 6.0
APHELION_KMS = 3.0
# About the change of inclination that 1 km/s gives at 20 km/s.
DEGREES_PER_KMS = 3.0
# The B-plane angles at which the date grid tries a last flyby. The later search refines the angle.
_TRIAL_ANGLES = 8
# It tries them at the least periapsis, and at 3.3 and 11 times that, where little turn is left.
_CLOSENESS_FACTOR = 0.3
_LEAST_CLOSENESS = 0.05


@routine
def lowest_reach(r: Vector, v: Vector, mu: float) -> Lanes:
    """The least distance from the centre that an orbit has ahead of it."""
    momentum = cross(r, v)
    p = dot(momentum, momentum) / mu
    radius = norm(r)
    e = sqrt(maximum(0.0, 1.0 - p * (2.0 / radius - dot(v, v) / mu)))
    return where((e >= 1.0) & (dot(r, v) > 0.0), radius, p / (1.0 + e))


@inline
def perihelion_score(rules: Any, distance: Lanes) -> Lanes:
    """The score of a perihelion. It is flat below the limit, since under a soft penalty a dive
    into the Sun would otherwise outweigh any violation."""
    return PERIHELION_KMS * log(maximum(distance, rules.min_sun_distance))


@routine
def final_figures(rules: Any, r: Vector, v: Vector) -> tuple[Lanes, Lanes, Lanes, Lanes]:
    """FINAL_FIGURES, in the form of their bounds."""
    momentum = cross(r, v)
    pole = constant((rules.final_pole[0], rules.final_pole[1], rules.final_pole[2]))
    p = dot(momentum, momentum) / rules.mu
    inverse_axis = 2.0 / norm(r) - dot(v, v) / rules.mu
    sum_e = 1.0 + sqrt(maximum(0.0, 1.0 - p * inverse_axis))
    tilt = atan2(norm(cross(momentum, pole)), dot(momentum, pole))
    return log(p / sum_e), -inverse_axis / sum_e, -inverse_axis, tilt * (180 / pi)


@routine
def final_score(rules: Any, r: Vector, v: Vector) -> Lanes:
    """The score of the final orbit. Like `perihelion_score`, it is flat beyond a limit."""
    if rules.aim == LOW_PERIHELION:
        return perihelion_score(rules, lowest_reach(r, v, rules.mu))
    _, aphelion, axis, degrees = final_figures(rules, r, v)
    if rules.aim == FAST_ESCAPE:  # a bound orbit counts by what it lacks
        return where(axis > 0.0, -1.0, 1.0) * sqrt(rules.mu * abs(axis))
    if rules.aim == HIGH_INCLINATION:
        return maximum(-degrees, -rules.max_final_inclination)
    return APHELION_KMS * log(maximum(-aphelion, -rules.max_final_aphelion))


@routine
def _final_violation(rules: Any, r: Vector, v: Vector) -> Lanes:
    perihelion, aphelion, axis, degrees = final_figures(rules, r, v)
    size = outside(aphelion, rules.min_final_aphelion, rules.max_final_aphelion)
    size += 0.5 * outside(axis, rules.min_final_period, rules.max_final_period)
    return (
        PERIHELION_KMS * outside(perihelion, rules.min_final_perihelion, rules.max_final_perihelion)
        + sqrt(rules.mu * norm(r)) * size
        + outside(degrees, rules.min_final_inclination, rules.max_final_inclination)
        / DEGREES_PER_KMS
    )


@rare
def ending_terms(
    rules: Any, stop: Any, r: Vector, planet: Vector, vinf: Vector, closeness: Lanes, angle: Lanes
) -> tuple[Lanes, Lanes, Vector]:
    """The ENDING of a mission that does not just arrive, its violation, and the last velocity.

    `closeness`, the least periapsis over the one flown, and `angle` aim a last flyby.
    """
    if rules.ending == IMPACT:
        return -rules.exhaust_speed * log(maximum(abs(dot(vinf, planet)), 1e-300)), splat(0.0), vinf
    reach = stop.least_periapsis / (stop.mu * closeness)
    v = add(planet, steered_flyby(vinf, planet, reach, angle))
    violation = too_near_sun(rules, lowest_reach(r, v, rules.mu)) + vinf_violation(stop, norm(vinf))
    if rules.final_limits:
        violation += _final_violation(rules, r, v)
    return final_score(rules, r, v), violation, v


@routine
def rough_ending(
    rules: Any, stop: Any, r: Vector, planet: Vector, vinf: Vector
) -> tuple[Lanes, Lanes]:
    """The ENDING and violation of the best of a few aims, for the date grid."""
    # The lowest perihelion is as close as may be, and against the planet's motion.
    ending, violation, _ = ending_terms(rules, stop, r, planet, vinf, splat(1.0), splat(0.5 * pi))
    if rules.aim == LOW_PERIHELION and not rules.final_limits:
        return ending, splat(0.0)
    weight = rules.weights[ENDING] / (rules.unit * rules.penalty)
    closeness = 1.0
    while closeness * stop.most_periapsis > stop.least_periapsis and closeness > _LEAST_CLOSENESS:
        for turn in range(_TRIAL_ANGLES):
            angle = splat(2 * pi / _TRIAL_ANGLES * turn)
            other, added_violation, _ = ending_terms(
                rules, stop, r, planet, vinf, splat(closeness), angle
            )
            better = weight * other + added_violation < weight * ending + violation
            ending = where(better, other, ending)
            violation = where(better, added_violation, violation)
        closeness *= _CLOSENESS_FACTOR
    return ending, violation


@inline
def last_aim(stop: Any, x: Array, start: int) -> tuple[Lanes, Lanes]:
    return load(x[stop.periapsis_index], start), load(x[stop.angle_index], start)
