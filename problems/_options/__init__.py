"""The keys of every request. Flags, files, tables and keywords are all read from these records.

This loads no numerics: `--help` must be quick.
"""

from swingby.problems._options.electric import POWER_OPTIONS
from swingby.problems._options.mission import (
    ARRIVAL_OPTIONS,
    BURNS_PER_LEG,
    CENTRE,
    CLOCK_OPTIONS,
    EVALUATE_OPTIONS,
    LOCAL_SOLVERS,
    MAX_FLYBYS,
    MISSION_OPTIONS,
    MODEL,
    OPTIMIZE_OPTIONS,
    ROUTE_ENDS,
    ROUTE_MISSION_OPTIONS,
    ROUTE_OPTIONS,
    SEARCH_OPTIONS,
    SETTING_OPTIONS,
    SOURCE_OPTIONS,
    STAY_OPTIONS,
    THRUST_OPTIONS,
)
from swingby.problems._options.nbody import (
    CORRECTION_OPTIONS,
    LUNAR_OPTIONS,
    LUNAR_ORBITS,
    SOLUTION,
    VERIFY_OPTIONS,
)
from swingby.problems._options.periodic import PERIODIC_OPTIONS
from swingby.problems._options.porkchop import (
    ARRIVAL_LIMITS,
    GRID_OPTIONS,
    PERIOD_LIMITS,
    PORKCHOP_MISSION_OPTIONS,
    PORKCHOP_OBJECTIVES,
    PORKCHOP_OPTIONS,
)
from swingby.problems._options.textbook import FLYBY_OPTIONS, ORBIT_OPTIONS, TRANSFER_OPTIONS

__all__ = [
    "ARRIVAL_LIMITS",
    "ARRIVAL_OPTIONS",
    "BURNS_PER_LEG",
    "CENTRE",
    "CLOCK_OPTIONS",
    "CORRECTION_OPTIONS",
    "EVALUATE_OPTIONS",
    "FLYBY_OPTIONS",
    "GRID_OPTIONS",
    "LOCAL_SOLVERS",
    "LUNAR_OPTIONS",
    "LUNAR_ORBITS",
    "MAX_FLYBYS",
    "MISSION_OPTIONS",
    "MODEL",
    "OPTIMIZE_OPTIONS",
    "ORBIT_OPTIONS",
    "PERIODIC_OPTIONS",
    "PERIOD_LIMITS",
    "PORKCHOP_MISSION_OPTIONS",
    "PORKCHOP_OBJECTIVES",
    "PORKCHOP_OPTIONS",
    "POWER_OPTIONS",
    "ROUTE_ENDS",
    "ROUTE_MISSION_OPTIONS",
    "ROUTE_OPTIONS",
    "SEARCH_OPTIONS",
    "SETTING_OPTIONS",
    "SOLUTION",
    "SOURCE_OPTIONS",
    "STAY_OPTIONS",
    "THRUST_OPTIONS",
    "TRANSFER_OPTIONS",
    "VERIFY_OPTIONS",
]
