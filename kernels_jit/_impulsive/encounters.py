"""Limits on when a body is met or a burn is made, and on the way that a craft comes in."""

from math import pi
from typing import Any, NamedTuple

from swingby.base._arrays import Array
from swingby.kernels_jit._impulsive.costs import KMS_PER_DAY, excess, outside
from swingby.kernels_jit._simd import (
    Lanes,
    Vector,
    dot,
    maximum,
    minimum,
    norm,
    rare,
    sqrt,
    subtract,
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
    """For a craft that Earth sees too near the Sun."""
    earth = earth_position(stop, table, date)
    limit = rules.max_cos_sun_angle
    sight = subtract(earth, r)
    cosine = dot(sight, earth) / sqrt(dot(sight, sight) * dot(earth, earth))
    # Chords, which unlike cosines grow in line with small angles.
    return _KMS_PER_RADIAN * excess(-sqrt(2.0 * abs(1.0 - cosine)), -((2.0 - 2.0 * limit) ** 0.5))


@rare
def date_violation(rules: Any, stop: Any, table: Array, date: Lanes, r: Vector) -> Lanes:
    """Of a stop that is `dated`."""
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
    """For an arrival that is too steep to its planet's equator."""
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
