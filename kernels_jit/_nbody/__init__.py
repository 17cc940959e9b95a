"""The n-body integrator, on SIMD lanes, with state transition matrices and events.

`_forces` has the equations of motion, `_step` the method, and `_flights` the events and the batch.
"""

from swingby.kernels_jit._nbody.ephemeris_table import SERIES, SERIES_ROWS, EphemerisTable, locate
from swingby.kernels_jit._nbody.flights import (
    ARRIVED,
    AT_APSIS,
    FELL,
    FLIGHT,
    FLIGHT_END,
    LEFT,
    LOST,
    fly_batch,
)
from swingby.kernels_jit._nbody.scratch import COLUMNS, LANE_ROWS

__all__ = [
    "ARRIVED",
    "AT_APSIS",
    "COLUMNS",
    "FELL",
    "FLIGHT",
    "FLIGHT_END",
    "LANE_ROWS",
    "LEFT",
    "LOST",
    "SERIES",
    "SERIES_ROWS",
    "EphemerisTable",
    "fly_batch",
    "locate",
]
