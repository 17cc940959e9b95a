"""One problem a call, on plain floats: the batches' formulae in one lane.

Each kernel takes one array, since Numba's cost of a call grows with its arguments. The inputs come
first in it, and the answer goes after them.
"""

from swingby.base._arrays import Array
from swingby.kernels_jit._simd import Vector, inline, kernel, lane, one_lane
from swingby.kernels_jit._two_body.kepler import any_anomaly
from swingby.kernels_jit._two_body.lambert import SOLVED, solved_arc
from swingby.kernels_jit._two_body.propagate import checked_state
from swingby.kernels_jit._two_body.transition import put, triple

_Triple = tuple[float, float, float]


@inline
def _wrapped(a: _Triple) -> Vector:
    return one_lane(a[0]), one_lane(a[1]), one_lane(a[2])


@inline
def _plain(a: Vector) -> _Triple:
    return lane(a[0], 0), lane(a[1], 0), lane(a[2], 0)


@inline
def scalar_arc(
    r1: _Triple, r2: _Triple, tof: float, mu: float, revs: float, side: float, retrograde: float
) -> tuple[_Triple, _Triple, float]:
    time, gravity, turns = _wrapped((tof, mu, revs))
    v1, v2, status = solved_arc(
        _wrapped(r1), _wrapped(r2), time, gravity, turns, one_lane(side), one_lane(retrograde)
    )
    return _plain(v1), _plain(v2), lane(status, 0)


@inline
def scalar_state(r: _Triple, v: _Triple, dt: float, mu: float) -> tuple[_Triple, _Triple]:
    position, velocity = checked_state(_wrapped(r), _wrapped(v), one_lane(dt), one_lane(mu))
    return _plain(position), _plain(velocity)


@inline
def scalar_anomaly(mean: float, e: float) -> float:
    return lane(any_anomaly(one_lane(mean), one_lane(e)), 0)


@kernel
def lambert_single(row: Array) -> bool:
    """Append v1 and v2 to a row, and return whether they were found.

    The row starts with r1, r2, the time, μ, the revolutions, the side and whether it is retrograde.
    """
    v1, v2, status = scalar_arc(
        triple(row, 0), triple(row, 3), row[6], row[7], row[8], row[9], row[10]
    )
    put(row, 11, v1)
    put(row, 14, v2)
    return status == SOLVED


@kernel
def propagate_single(row: Array) -> bool:
    """Append the last state to a row of r, v, the time and μ, and return whether there is one."""
    r, v = scalar_state(triple(row, 0), triple(row, 3), row[6], row[7])
    put(row, 8, r)
    put(row, 11, v)
    return r[0] == r[0]


@kernel
def kepler_single(mean: float, e: float) -> float:
    return scalar_anomaly(mean, e)
