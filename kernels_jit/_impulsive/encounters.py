"""Constraints on encounters: their dates, the way that a craft passes, and a flyby of the Moon.

Where a flyby of Earth has to pass the Moon too, patched conics fly the pair as one hyperbola about
Earth, without the Moon's pull. With the unit vectors i and o along v∞ in and out, and the excess
speed v, that hyperbola has

    a = μ / v²,    1 / e = |i − o| / 2,    p = (i − o) / |i − o|,    q = (i + o) / |i + o|,
    r(H) = a (e − cosh H) p + a √(e² − 1) sinh H q,    t(H) = (a / v) (e sinh H − H),

where H is the hyperbolic anomaly and t the time since perigee (Battin, An Introduction to the
Mathematics and Methods of Astrodynamics). It reaches the Moon's distance R where
cosh H = (R / a + 1) / e, with H < 0 on the way in. The constraint is

    |r(H) − r_Moon(t(H))| ≤ the most miss.

The closest approach to the Moon is no farther than that. A burn at perigee is ignored in the
shape of the hyperbola, and a perigee beyond the Moon's orbit is itself taken as the point.
"""

from math import pi
from typing import Any, NamedTuple

from swingby.base._arrays import Array
from swingby.base._units import DAY_S
from swingby.kernels_jit._impulsive.costs import KMS_PER_DAY, excess, outside
from swingby.kernels_jit._simd import (
    Lanes,
    Vector,
    add,
    combine,
    dot,
    log,
    maximum,
    minimum,
    norm,
    rare,
    sqrt,
    subtract,
    unit,
)
from swingby.kernels_jit._two_body.ephemeris_table import table_state

# A conjunction passes at about half a degree a day.
_KMS_PER_RADIAN = 115 * KMS_PER_DAY
# A leg has a resonance if its count of orbits rounds to it, with a margin below one half.
ORBITS_SLACK = 0.45
# The violation for each orbit beyond that: a rough size of the Δv that would change the period so.
_KMS_PER_ORBIT = 5.0


class TableSpan(NamedTuple):
    """Where a body's states lie in the table of ephemerides."""

    first_piece: int
    pieces: int
    split: int
    pieces_per_day: float
    first_date: float


@rare
def earth_position(stop: Any, table: Array, date: Lanes) -> Vector:
    span = TableSpan(
        stop.earth_first_piece,
        stop.earth_pieces,
        stop.earth_split,
        stop.earth_pieces_per_day,
        stop.earth_first_date,
    )
    return table_state(table, span, date)[0]


@rare
def conjunction_violation(rules: Any, stop: Any, table: Array, date: Lanes, r: Vector) -> Lanes:
    """The violation of a craft that Earth sees too near the Sun."""
    earth = earth_position(stop, table, date)
    limit = rules.max_cos_sun_angle
    sight = subtract(earth, r)
    cosine = dot(sight, earth) / sqrt(dot(sight, sight) * dot(earth, earth))
    # Chords, which unlike cosines grow in line with small angles.
    return _KMS_PER_RADIAN * excess(-sqrt(2.0 * abs(1.0 - cosine)), -((2.0 - 2.0 * limit) ** 0.5))


@rare
def date_violation(rules: Any, stop: Any, table: Array, date: Lanes, r: Vector) -> Lanes:
    """The violation of a `dated` stop: of its window, its closed dates and its Sun angle."""
    days = outside(date, stop.earliest, stop.latest)
    for k in range(stop.closures):
        days += maximum(0.0, minimum(date - stop.closed_from[k], stop.closed_to[k] - date))
    if stop.watched:
        return KMS_PER_DAY * days + conjunction_violation(rules, stop, table, date, r)
    return KMS_PER_DAY * days


@rare
def arrival_pole(rules: Any, date: Lanes) -> Vector:
    pole = rules.arrival_pole
    rate = rules.arrival_pole_rate
    return date * rate[0] + pole[0], date * rate[1] + pole[1], date * rate[2] + pole[2]


@rare
def approach_violation(rules: Any, vinf: Vector, date: Lanes) -> Lanes:
    """The violation of an arrival that is too steep to its planet's equator."""
    north = abs(dot(vinf, arrival_pole(rules, date)))
    return excess(north - rules.max_sin_approach * norm(vinf), 0.0)


@rare
def orbits_flown(r: Vector, v: Vector, seconds: Lanes, mu: float) -> Lanes:
    """A coast's time over its period, or 0 if it has none."""
    alpha = maximum(2.0 / norm(r) - dot(v, v) / mu, 0.0)
    return seconds * alpha * sqrt(mu * alpha) * (0.5 / pi)


@rare
def resonance_violation(stop: Any, orbits: Lanes) -> Lanes:
    return _KMS_PER_ORBIT * excess(abs(orbits - stop.orbits), ORBITS_SLACK)


@rare
def _geocentric_moon(stop: Any, table: Array, date: Lanes) -> Vector:
    """The Moon's position about Earth, which is the body of `stop`."""
    span = TableSpan(
        stop.moon_first_piece,
        stop.moon_pieces,
        stop.moon_split,
        stop.moon_pieces_per_day,
        stop.moon_first_date,
    )
    return subtract(table_state(table, span, date)[0], table_state(table, stop, date)[0])


@rare
def moon_violation(
    stop: Any, table: Array, date: Lanes, inward: Vector, outward: Vector, speed: Lanes
) -> Lanes:
    """The violation at a flyby of Earth on `date`, in which a miss of one lunar distance counts
    as 1 km/s. `inward` and `outward` are unit vectors, and `speed` is v∞ on the Moon's side."""
    moon_km = norm(_geocentric_moon(stop, table, date))
    axis_km = stop.mu / (speed * speed)
    turn = subtract(inward, outward)
    e = 2.0 / maximum(norm(turn), 1e-9)
    cosh = maximum((moon_km / axis_km + 1.0) / e, 1.0)
    sinh = sqrt(cosh * cosh - 1.0)
    days = (e * sinh - log(cosh + sinh)) * axis_km / (speed * DAY_S)

    along_apse_km = axis_km * (e - cosh)
    across_apse_km = stop.moon_side * axis_km * sqrt(maximum(e * e - 1.0, 0.0)) * sinh
    crossing = combine(along_apse_km, unit(turn), across_apse_km, unit(add(inward, outward)))
    moon_date = date + stop.moon_side * days
    miss_km = norm(subtract(crossing, _geocentric_moon(stop, table, moon_date)))
    days_outside = outside(moon_date, stop.moon_earliest, stop.moon_latest)
    return excess(miss_km, stop.most_moon_miss) / moon_km + KMS_PER_DAY * days_outside
