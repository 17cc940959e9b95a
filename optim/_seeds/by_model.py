"""The search space of each model."""

from collections.abc import Callable
from typing import Any

from swingby.optim._seeds.ballistic import BallisticSpace
from swingby.optim._seeds.dsm import DsmSpace
from swingby.optim._seeds.low_thrust import ThrustSpace
from swingby.optim._seeds.space import ChainSpace
from swingby.problems._impulsive.dsm import DsmModel
from swingby.problems._impulsive.gtop import GtopModel
from swingby.problems._impulsive.mga import MgaModel
from swingby.problems._low_thrust.model import LowThrustModel
from swingby.problems._models.model import Model

_SPACES: dict[type, Callable[[Any], Any]] = {
    MgaModel: BallisticSpace,
    DsmModel: DsmSpace,
    GtopModel: ChainSpace,
    LowThrustModel: ThrustSpace,
}


def space_of(model: Model) -> Any:
    """A `ThrustSpace` for low thrust, and otherwise a `Space`."""
    return _SPACES[type(model)](model)
