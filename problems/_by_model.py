"""The class of each model, by the name that users give it."""

from swingby.problems._impulsive import DsmModel, MgaModel
from swingby.problems._itinerary import LOW_THRUST
from swingby.problems._low_thrust import LowThrustModel
from swingby.problems._models import MissionModel

MODELS: dict[str, type[MissionModel]] = {
    "mga": MgaModel,
    "dsm": DsmModel,
    LOW_THRUST: LowThrustModel,
}
