"""The public face of a model: pygmo's interface, and pickles that hold only the request."""

from collections.abc import Callable
from copy import deepcopy
from typing import Any, ClassVar, Generic, Self, TypeVar

from numpy.typing import ArrayLike

from swingby.base._arrays import Array
from swingby.base._errors import InputError, quote
from swingby.kernels_jit._impulsive.records import TABLE_FIELDS
from swingby.problems._models.mission_model import MissionModel
from swingby.problems._models.model import Model
from swingby.problems._models.schedule import Schedule
from swingby.problems._requests.mission import Mission, itinerary_of

_Model = TypeVar("_Model", bound=Model)
_MissionModel = TypeVar("_MissionModel", bound=MissionModel)


class Problem(Generic[_Model]):
    _model: _Model

    def get_bounds(self) -> tuple[Array, Array]:
        """The least and the greatest decision vector."""
        return self._model.bounds[0].copy(), self._model.bounds[1].copy()

    def __deepcopy__(self, memo: dict[int, Any]) -> Self:
        """pygmo copies a problem at every turn. The model never changes, so all share it."""
        twin = memo[id(self)] = object.__new__(type(self))
        shared = {name: vars(self)[name] for name in vars(self).keys() & {"_model", "mission"}}
        copied = {name: value for name, value in vars(self).items() if name not in shared}
        vars(twin).update(deepcopy(copied, memo), **shared)
        return twin

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "_model"}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)


def model_of(problem: Problem[_Model]) -> _Model:
    """A function and not a property, so that it is no part of the public classes."""
    return problem._model  # noqa: SLF001


def is_customized(problem: object) -> bool:
    """Whether a user's subclass, or an attribute of the instance, replaces the fitness or the
    bounds. A search must then call the problem, and not the kernels behind it."""
    for name in ("fitness", "batch_fitness", "get_bounds"):
        holder = next(each for each in (problem, *type(problem).__mro__) if name in vars(each))
        if holder is problem or not holder.__module__.startswith("swingby."):
            return True
    return False


class ScoredProblem(Problem[Any]):
    def fitness(self, x: ArrayLike) -> Array:
        """The objective, in an array of one. A vector that breaks a limit scores 1e6 or more."""
        return self._model.fitness(self._model.vectors(x, single=True))

    def batch_fitness(self, xs: ArrayLike) -> Array:
        """As `fitness`, for vectors laid end to end or in rows."""
        return self._model.fitness(self._model.vectors(xs, single=False))

    def has_batch_fitness(self) -> bool:
        """False for a subclass that overrides `fitness` alone, so that no search takes the batch
        form of its parent."""
        holders = self, *type(self).__mro__
        fitness_place, batch_place = (
            next(place for place, holder in enumerate(holders) if name in vars(holder))
            for name in ("fitness", "batch_fitness")
        )
        return batch_place <= fitness_place


class MissionProblem(Problem[_MissionModel]):
    _name: ClassVar[str]
    _build: Callable[..., _MissionModel]

    def __init__(self, mission: Mission) -> None:
        if not isinstance(mission, Mission):
            raise InputError(
                f"{type(self).__name__} takes a swingby.Mission, not {quote(mission)}."
            )
        self.mission = mission if mission.model == self._name else mission.replace(model=self._name)
        self._make_model()

    def _make_model(self, *carried: Any) -> None:
        self._model = self._build(itinerary_of(self.mission), *carried)
        # Every resonance keeps its fitness. The trajectory of one that meets its body early warns.
        self._model.rules["lowest_terms"] = False
        # The trajectory of a vector has no flyby of the Moon, so its fitness does not ask for one.
        self._model.stops["moon_side"] = 0.0

    def get_name(self) -> str:
        """The model and the sequence."""
        symbols = {body.name: body.symbol for body in self._model.itinerary.bodies}
        route = "-".join(symbols[name] for name in self._model.itinerary.sequence)
        return f"swingby {self._name.upper()} {route}"

    def get_extra_info(self) -> str:
        """The mission, for pygmo to print."""
        return f"\t{self.mission!r}\n"

    def get_nobj(self) -> int:
        """The count of objectives: two for a mission with `pareto`."""
        return 2 if self.mission.pareto else 1

    def __getstate__(self) -> dict[str, Any]:
        """What came from an SPK file travels along, since that may not be there to read again."""
        state, model = super().__getstate__(), self._model
        if "kernel" in self.mission.to_dict():
            state["_carried"] = vars(model.schedule), model.stops[list(TABLE_FIELDS)], model.table
        return state

    def __setstate__(self, state: dict[str, Any]) -> None:
        carried = state.pop("_carried", None)
        super().__setstate__(state)
        if carried:
            schedule, stops, table = carried
            self._make_model(Schedule(**schedule), (stops, table))
        else:
            self._make_model()
