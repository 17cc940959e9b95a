"""Basin hopping over local solvers, for low thrust."""

from swingby.optim._local._hopping import hop_basins, prepare_hopping
from swingby.optim._local._pygmo_solvers import PygmoSolvers

__all__ = ["PygmoSolvers", "hop_basins", "prepare_hopping"]
