"""Access to the integrator's scratch, which has a row for each number that a flight keeps.

It has a column for each lane, or is one-dimensional for a single flight, whose steps then take a
third of the time. Numba compiles the integrator once for each kind, and drops the other's branches.
"""

import numpy as np

from swingby.base._arrays import Array
from swingby.kernels_jit._simd import WIDTH, Lanes, inline, lane, one_lane, read, splat, write


@inline
def lane_count(work: Array) -> int:
    return 1 if work.ndim == 1 else WIDTH


@inline
def filled(work: Array, value: float) -> Lanes:
    """A value in as many lanes as the scratch has."""
    if work.ndim == 1:
        return one_lane(value)
    return splat(value)


@inline
def read_row(work: Array, row: int) -> Lanes:
    if work.ndim == 1:  # an unsigned index spares Numba's test for a negative one
        return one_lane(work[np.uintp(row)])
    return read(work, row * WIDTH)


@inline
def write_row(work: Array, row: int, value: Lanes) -> None:
    if work.ndim == 1:
        work[np.uintp(row)] = lane(value, 0)
    else:
        write(work, row * WIDTH, value)
