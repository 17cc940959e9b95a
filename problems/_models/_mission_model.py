"""What the problems of all models share. Each vector starts with the launch date."""

from abc import ABC, abstractmethod
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from swingby.astro._tabulation import tabulate
from swingby.base._arrays import Array
from swingby.base._errors import InputError, quote
from swingby.problems._itinerary._objectives import OBJECTIVES
from swingby.problems._models._kernel_records import (
    add_flyby_limits,
    mission_rules,
    objective_scale,
)
from swingby.problems._models._model import Bounded
from swingby.problems._models._schedule import (
    Schedule,
    automatic_bound_notes,
    most_revolutions,
    schedule,
)
from swingby.problems._requests._mission import Mission
from swingby.problems._trajectory._trajectory import Trajectory


class MissionProblem(Bounded, ABC):
    _model: str
    _table: Array
    # Where the launch date and the legs' days stand in a vector.
    _date_genes: np.ndarray

    def __init__(self, mission: Mission) -> None:
        if not isinstance(mission, Mission):
            raise InputError(
                f"{type(self).__name__} takes a swingby.Mission, not {quote(mission)}."
            )
        mission = mission if mission.model == self._model else mission.replace(model=self._model)
        self._prepare(mission, schedule(mission))

    @classmethod
    def _within(cls, mission: Mission, dates: Schedule, tables: Any = None) -> Self:
        """`tables` are stops and an ephemeris table that other problems have too."""
        problem = cls.__new__(cls)
        problem._prepare(mission, dates, tables)
        return problem

    @classmethod
    def _at(cls, mission: Mission, *dates: Array) -> Self:
        """A problem that spans these launch dates and legs' days, within bounds or not."""
        box = np.column_stack([np.min(dates, axis=0), np.max(dates, axis=0)])
        return cls._within(mission, Schedule(box, np.inf, (-np.inf, np.inf)))

    def _prepare(self, mission: Mission, dates: Schedule, tables: Any = None) -> None:
        self.mission, self._schedule = mission, dates
        stops, self._table = tables or tabulate(mission._bodies, list(np.cumsum(dates.box, axis=0)))
        self._stops = stops.copy()
        add_flyby_limits(mission, self._stops)
        self._rules = mission_rules(mission)
        self._rules["max_revs"] = most_revolutions(mission, dates.box[1:, 1])
        self._unit = OBJECTIVES[mission.objective].worth
        self._scale = objective_scale(mission, mission.objective)

    def _set_cap(self, score: float) -> None:
        """Limit the second objective of a Pareto pair."""
        self._rules["cap"] = score

    @abstractmethod
    def _trajectory(self, x: Any, judge: Mission | None = None) -> Trajectory:
        """That of a search's find. Its limits are those of `judge`, or the own mission's."""

    def _vector_of(self, x: Any) -> Array:
        """The decision vector of a search's find."""
        return x

    def get_name(self) -> str:
        route = "-".join(body.symbol for body in self.mission._bodies)
        return f"swingby {self._model.upper()} {route}"

    def get_extra_info(self) -> str:
        return f"\t{self.mission!r}\n"

    def get_nobj(self) -> int:
        return 2 if self.mission.pareto else 1

    def _checked(self, x: ArrayLike) -> Array:
        vector = self._vectors(x, single=True)[0]
        dates = self._days(vector)
        if not np.isfinite(vector).all() or (dates[1:] <= 0).any():
            raise InputError("a decision vector must be finite, and each leg's time above zero.")
        for body, date in zip(self.mission._bodies, np.cumsum(dates), strict=True):
            body.require_coverage(date, date)
        return vector

    def _days(self, x: Array) -> Array:
        """The launch date, and each leg's days."""
        return x[self._date_genes]

    def _model_notes(self, best: Trajectory) -> list[str]:
        """Those that hold at given dates too."""
        return []

    def _notes(self, best: Trajectory) -> list[str]:
        dates = [event.mjd2000_tdb for event in best.events if event.body]
        on_bounds = automatic_bound_notes(self.mission, self._schedule, np.diff(dates, prepend=0.0))
        return on_bounds + self._model_notes(best)
