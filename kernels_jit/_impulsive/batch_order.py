"""The order in which a large batch of ballistic decision vectors is scored.

All lanes of a block solve as many arcs as the lane with the most, and try every pair of them at a
flyby. Among random vectors that is about three times the arcs that a lane needs, and nine times
the pairs. Sorting by each leg's count of revolutions makes the lanes of a block alike. A score does
not depend on the other lanes, so the counts only need to be estimates.

In the variables of `lambert`, an arc of M revolutions needs T ≥ Mπ + T₀ − ε. Here T₀ is the time
on the ellipse of least energy, which runs from 0 at λ = 1 to π at λ = −1, and ε is about 0.2.
"""

from math import pi
from typing import Any

from swingby.base._arrays import Array
from swingby.base._units import DAY_S
from swingby.kernels_jit._simd import (
    WIDTH,
    Lanes,
    Vector,
    copysign,
    cross,
    floor,
    inline,
    kernel,
    load,
    maximum,
    minimum,
    norm,
    rint,
    splat,
    sqrt,
    store,
    subtract,
    where,
)
from swingby.kernels_jit._two_body.ephemeris_table import table_state

# ε, with room for the error of T₀ ≈ (π/2)(1 − λ³). One count that is too low slows a whole block.
_SPARE_TIME = 0.25
# A leg is an ordinary one, or returns after an odd or an even number of half orbits.
_KINDS_OF_LEG = 3


@inline
def _revolutions(r1: Vector, r2: Vector, days: Lanes, mu: float) -> Lanes:
    """An estimate of the most whole revolutions that a prograde arc can make."""
    chord = norm(subtract(r2, r1))
    inverse_s = 2.0 / (norm(r1) + norm(r2) + chord)
    time = days * DAY_S * inverse_s * sqrt(2.0 * mu * inverse_s)
    q = chord * inverse_s
    lam = copysign(sqrt(abs(1.0 - q)), cross(r1, r2)[2])
    direct_time = 0.5 * pi * (1.0 - lam * lam * lam)
    return maximum(floor((time - direct_time + _SPARE_TIME) * (1 / pi)), 0.0)


@kernel
def sort_keys(records: Any, stops: Any, table: Array, x: Array, keys: Array) -> None:
    """Give each column of `x` a number whose digits are each leg's kind and its revolutions."""
    rules = records[0]
    counts = rules.max_revs + 1.0
    for start in range(0, len(keys), WIDTH):
        key = date = splat(0.0)
        r1 = (key, key, key)
        weight = 1.0
        for index in range(len(stops)):
            stop = stops[index]
            days = load(x[stop.days_index], start)
            kind = splat(0.0)
            if stop.return_index:
                returns = load(x[stop.return_index], start) > 0.0
                halves = maximum(rint(2.0 * days / stop.period), 1.0)
                days = where(returns, 0.5 * halves * stop.period, days)
                is_whole = 2.0 * rint(0.5 * halves) == halves
                kind = where(returns, where(is_whole, 2.0, 1.0), kind)
            date += days
            r2, _ = table_state(table, stop, date)
            if index:
                revs = minimum(_revolutions(r1, r2, days, rules.mu), rules.max_revs)
                weight /= _KINDS_OF_LEG * counts
                key += weight * (kind * counts + revs)
            r1 = r2
        store(keys, start, key)
