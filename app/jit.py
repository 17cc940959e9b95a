"""Scalar forms of the two-body kernels, for your own `@numba.njit` code.

A vector is an array or a tuple of three floats, and comes back as a tuple. Nothing is allocated,
checked or raised: a problem without a solution gives NaN. They compile with their first caller.
"""

from typing import Any as _Any

import numba as _numba

from swingby.kernels_jit._two_body.single import scalar_anomaly as _anomaly
from swingby.kernels_jit._two_body.single import scalar_arc as _arc
from swingby.kernels_jit._two_body.single import scalar_state as _state

__all__ = ["lambert", "propagate", "solve_kepler"]

_Vector = tuple[float, float, float]


@_numba.njit(nogil=True)
def _vector(value: _Any) -> _Vector:
    return float(value[0]), float(value[1]), float(value[2])


@_numba.njit(nogil=True)
def lambert(
    r1: _Any,
    r2: _Any,
    tof: float,
    mu: float,
    revs: int = 0,
    long_period: bool = False,
    retrograde: bool = False,
) -> tuple[_Vector, _Vector, int]:
    """Solve one Lambert problem. Return v1, v2 and a status like that of `swingby.lambert`."""
    time = float(tof) if revs >= 0 else -1.0  # which is bad input too
    side = 1.0 if long_period else -1.0
    way = 1.0 if retrograde else 0.0
    v1, v2, status = _arc(_vector(r1), _vector(r2), time, float(mu), float(revs), side, way)
    return v1, v2, int(status)


@_numba.njit(nogil=True)
def propagate(r: _Any, v: _Any, dt: float, mu: float) -> tuple[_Vector, _Vector]:
    """Return the position and velocity after the time `dt`, on any conic."""
    return _state(_vector(r), _vector(v), float(dt), float(mu))


@_numba.njit(nogil=True)
def solve_kepler(mean_anomaly: float, e: float) -> float:
    """Return the eccentric anomaly, or for e > 1 the hyperbolic anomaly, in radians."""
    return _anomaly(float(mean_anomaly), float(e))
