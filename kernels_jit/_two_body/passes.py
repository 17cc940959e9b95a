"""The stretches of a sampled path that may come near a planet of DE440."""

from math import sqrt

from swingby.base._arrays import Array, Indices
from swingby.base._units import DAY_S
from swingby.kernels_jit._simd import kernel
from swingby.kernels_jit._two_body.de440 import axis_state


@kernel
def near_stretches(
    pieces: Array,
    first_day: float,
    piece_days: float,
    dates: Array,
    states: Array,
    reach_km: float,
    stretches: Indices,
) -> int:
    """Fill `stretches` with the first and last row of each, and give their count.

    A row is near if its speed about the planet could bring it within `reach_km` in one step of the
    dates. The first three arguments are as for `de440_batch`.
    """
    count = 0
    was_near = False
    for row in range(len(dates)):
        distance_squared = speed_squared = 0.0
        for axis in range(3):
            position, velocity = axis_state(pieces, first_day, piece_days, dates[row], axis)
            offset_km = states[row, axis] - position
            offset_kms = states[row, 3 + axis] - velocity
            distance_squared += offset_km * offset_km
            speed_squared += offset_kms * offset_kms
        before = row - 1 if row > 0 else row
        after = row + 1 if row + 1 < len(dates) else row
        step_s = DAY_S * (dates[after] - dates[before]) / (after - before)
        is_near = sqrt(distance_squared) < reach_km + sqrt(speed_squared) * step_s
        if is_near and not was_near:
            stretches[count, 0] = row
            count += 1
        if is_near:
            stretches[count - 1, 1] = row
        was_near = is_near
    return count
