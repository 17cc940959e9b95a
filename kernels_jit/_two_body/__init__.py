"""Two-body motion: Kepler's and Lambert's problems, flybys, and tables of ephemerides."""

from swingby.kernels_jit._two_body.derivatives import lambert_jacobian_batch, transition_batch
from swingby.kernels_jit._two_body.elements import elements_batch, state_batch
from swingby.kernels_jit._two_body.ephemeris_table import (
    COLUMNS,
    INDEX_ENTRIES,
    NODES,
    TERMS,
    fit_pieces,
    table_batch,
    table_state,
)
from swingby.kernels_jit._two_body.flyby import (
    periapsis_burn,
    powered_batch,
    powered_flyby,
    steered_flyby,
    unpowered_batch,
)
from swingby.kernels_jit._two_body.kepler import kepler_batch
from swingby.kernels_jit._two_body.lambert import (
    BAD_INPUT,
    COLLINEAR,
    NOT_CONVERGED,
    TOO_SHORT,
    Geometry,
    Valley,
    geometry,
    lambert_batch,
    no_valley,
    solve,
    solve_roughly,
    valley,
    velocities,
)
from swingby.kernels_jit._two_body.propagate import propagate, propagate_batch
from swingby.kernels_jit._two_body.single import (
    kepler_single,
    lambert_single,
    propagate_single,
    scalar_anomaly,
    scalar_arc,
    scalar_state,
)
from swingby.kernels_jit._two_body.transition import TAPE, Triple, drift, pull_back, put, triple

__all__ = [
    "BAD_INPUT",
    "COLLINEAR",
    "COLUMNS",
    "INDEX_ENTRIES",
    "NODES",
    "NOT_CONVERGED",
    "TAPE",
    "TERMS",
    "TOO_SHORT",
    "Geometry",
    "Triple",
    "Valley",
    "drift",
    "elements_batch",
    "fit_pieces",
    "geometry",
    "kepler_batch",
    "kepler_single",
    "lambert_batch",
    "lambert_jacobian_batch",
    "lambert_single",
    "no_valley",
    "periapsis_burn",
    "powered_batch",
    "powered_flyby",
    "propagate",
    "propagate_batch",
    "propagate_single",
    "pull_back",
    "put",
    "scalar_anomaly",
    "scalar_arc",
    "scalar_state",
    "solve",
    "solve_roughly",
    "state_batch",
    "steered_flyby",
    "table_batch",
    "table_state",
    "transition_batch",
    "triple",
    "unpowered_batch",
    "valley",
    "velocities",
]
