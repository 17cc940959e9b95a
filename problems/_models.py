"""The problem class of each model."""

from swingby.problems._dsm import DsmProblem
from swingby.problems._low_thrust import LowThrustProblem
from swingby.problems._mga import MgaProblem
from swingby.problems._mission_problem import MissionProblem

MODELS: dict[str, type[MissionProblem]] = {
    "mga": MgaProblem,
    "dsm": DsmProblem,
    "low-thrust": LowThrustProblem,
}
