"""The constraint that a flyby of Earth also passes the Moon.

Patched conics fly the pair as one hyperbola about Earth, without the Moon's pull. With the unit
vectors i and o along v∞ in and out, and the excess speed v, that hyperbola has

    a = μ / v²,    1 / e = |i − o| / 2,    p = (i − o) / |i − o|,    q = (i + o) / |i + o|,
    r(H) = a (e − cosh H) p + a √(e² − 1) sinh H q,    t(H) = (a / v) (e sinh H − H),

where H is the hyperbolic anomaly and t the time since perigee (Battin, An Introduction to the
Mathematics and Methods of Astrodynamics). It reaches the Moon's distance R where
cosh H = (R / a + 1) / e, with H < 0 on the way in. The constraint is

    |r(H) − r_Moon(t(H))| ≤ the most miss.

The closest approach to the Moon is no farther than that. A burn at perigee is ignored in the
shape of the hyperbola, and a perigee beyond the Moon's orbit is itself taken as the point.
"""

from typing import Any

from swingby.base._arrays import Array
from swingby.base._units import DAY_S
from swingby.kernels_jit._impulsive.costs import KMS_PER_DAY, excess, outside
from swingby.kernels_jit._impulsive.encounters import TableSpan
from swingby.kernels_jit._simd import (
    Lanes,
    Vector,
    add,
    combine,
    log,
    maximum,
    norm,
    rare,
    sqrt,
    subtract,
    unit,
)
from swingby.kernels_jit._two_body.ephemeris_table import table_state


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
