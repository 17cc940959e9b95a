"""The constraint that a return to a planet does not meet it on an earlier revolution.

A craft leaves a planet of period T on an orbit of period P. After n revolutions it is back where it
left, and the planet is δ = n P − m T past that place, for the nearest whole m. Both motions are
periodic, so a time σ later their separation is

    d(σ) = r_craft(σ) − r_planet(σ + δ),

where both positions are propagated by Kepler's equation from the departure. The Gauss–Newton step
σ ← σ − d·d′ / d′·d′ finds the closest approach. That must lie outside the sphere of influence, of
radius a (μ_planet / μ)^(2/5), where patched conics would not hold. With its velocities reversed,
the same formula serves for the coast that ends at the planet.

The optimum of a repeated resonance, such as 4:2, tends to have P near the exact value, and so often
breaks this. A meeting at the orbits' other crossing is a coincidence, and is left to the review of
the finished flight.
"""

from math import pi
from typing import Any

from swingby.base._units import DAY_S
from swingby.kernels_jit._simd import (
    Lanes,
    Vector,
    any_lane,
    dot,
    maximum,
    minimum,
    norm,
    rare,
    rint,
    splat,
    sqrt,
    subtract,
    where,
)
from swingby.kernels_jit._two_body.propagate import propagate

# The closest approach is sought within this share of T from σ = 0, in so many steps. By then the
# two orbits have parted, unless v∞ is too slow for patched conics anyway.
_MOST_SHIFT_SHARE = 0.1
_STEPS = 3
# A revolution that ends within this share of T from the leg's end is the planned encounter.
_PLANNED_SHARE = 0.25
# The sphere is enlarged by this factor, since the planet's path is not quite Keplerian. Earth's
# strays by about 30,000 km, which is 3% of its sphere.
_SPHERE_FACTOR = 1.04
# The violation of a direct hit: about the Δv that changes the period enough to clear the sphere.
_HIT_KMS = 0.1


@rare
def _coasted(r: Vector, v: Vector, seconds: Lanes, mu: float) -> tuple[Vector, Vector]:
    return propagate(r, v, seconds, splat(mu))


@rare
def _closest_km(
    r: Vector, v: Vector, planet: Vector, lag_s: Lanes, most_shift_s: float, mu: float
) -> Lanes:
    """The least |d(σ)|, for the lag δ."""
    shift_s = splat(0.0)
    miss_km = norm(r)
    for _ in range(_STEPS):
        r_craft, v_craft = _coasted(r, v, shift_s, mu)
        r_planet, v_planet = _coasted(r, planet, shift_s + lag_s, mu)
        offset = subtract(r_craft, r_planet)
        rate = subtract(v_craft, v_planet)
        step_s = -dot(offset, rate) / dot(rate, rate)
        miss_km = sqrt(maximum(dot(offset, offset) + step_s * dot(offset, rate), 0.0))
        shift_s = minimum(maximum(shift_s + step_s, -most_shift_s), most_shift_s)
    return miss_km


@rare
def early_return_violation(
    mu: float, stop: Any, r: Vector, v: Vector, planet: Vector, coast_days: Lanes, leg_days: Lanes
) -> Lanes:
    """For a coast of `coast_days` that leaves the planet of `stop` at `r`, with the velocity `v`.
    `planet` is the planet's velocity there."""
    year_s = stop.period * DAY_S
    inverse_axis = 2.0 / norm(r) - dot(v, v) / mu
    period_s = 2.0 * pi / (inverse_axis * sqrt(mu * inverse_axis))  # NaN on a hyperbola
    last_s = DAY_S * minimum(coast_days, leg_days - _PLANNED_SHARE * stop.period)
    violation = splat(0.0)
    elapsed_s = period_s
    if not any_lane(elapsed_s < last_s):
        return violation
    sphere_share = _SPHERE_FACTOR * (stop.mu / mu) ** 0.4
    sphere_km = sphere_share * (mu * (year_s / (2.0 * pi)) ** 2) ** (1 / 3)
    # A craft that overtakes the planet along its track misses it by about a (2π δ / T)² v / v∞.
    most_lag_s = year_s * sphere_share**0.5 / (2.0 * pi)
    while any_lane(elapsed_s < last_s):
        lag_s = elapsed_s - year_s * rint(elapsed_s / year_s)
        is_near = (elapsed_s < last_s) & (abs(lag_s) < most_lag_s)
        if any_lane(is_near):
            miss_km = _closest_km(r, v, planet, lag_s, _MOST_SHIFT_SHARE * year_s, mu)
            depth = 1.0 - miss_km / sphere_km
            violation += where(is_near & (depth > 0.0), _HIT_KMS * depth, 0.0)
        elapsed_s += period_s
    return violation
