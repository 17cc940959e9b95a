"""The class of each model, by the name that users give it."""

from swingby.problems._impulsive.dsm import DsmModel
from swingby.problems._impulsive.mga import MgaModel
from swingby.problems._itinerary.itinerary import LOW_THRUST
from swingby.problems._low_thrust.model import LowThrustModel
from swingby.problems._models.mission_model import MissionModel

MODELS: dict[str, type[MissionModel]] = {
    "mga": MgaModel,
    "dsm": DsmModel,
    LOW_THRUST: LowThrustModel,
}
