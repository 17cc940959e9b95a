"""The problem class of each model."""

from swingby.problems._impulsive._dsm import DsmProblem
from swingby.problems._impulsive._mga import MgaProblem
from swingby.problems._low_thrust._problem import LowThrustProblem
from swingby.problems._models._mission_model import MissionProblem

MODELS: dict[str, type[MissionProblem]] = {
    "mga": MgaProblem,
    "dsm": DsmProblem,
    "low-thrust": LowThrustProblem,
}
