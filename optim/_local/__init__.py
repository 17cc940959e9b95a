"""Basin hopping over local solvers, for low thrust."""

from swingby.optim._local.hopping import (
    Hopper,
    follow_thrust,
    hop_basins,
    least_violation_kms,
    prepare_hopping,
)
from swingby.optim._local.pygmo_solvers import PygmoSolvers

__all__ = [
    "Hopper",
    "PygmoSolvers",
    "follow_thrust",
    "hop_basins",
    "least_violation_kms",
    "prepare_hopping",
]
