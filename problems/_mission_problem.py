"""What the problems of all models share. Each vector starts with the launch date."""

from abc import abstractmethod
from math import pi
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from swingby.astro._errors import InputError, NoSolutionError, quote
from swingby.astro._tables import tabulate
from swingby.kernels_jit._memory import Array
from swingby.kernels_jit._rules import NO_TRAJECTORY
from swingby.problems._bounds import Schedule, automatic_bound_notes, most_revolutions, schedule
from swingby.problems._date_grid import Paths
from swingby.problems._kernel_problem import KernelProblem
from swingby.problems._mission import Mission
from swingby.problems._objectives import OBJECTIVES
from swingby.problems._problem import INFEASIBLE, Seeds
from swingby.problems._rules import add_flyby_limits, mission_rules, objective_scale
from swingby.problems._trajectory import Trajectory

# Where no combination of arcs is feasible, the one shown should still be a sensible one.
_DISPLAY_PENALTY = 10.0


class MissionProblem(KernelProblem):
    _model: str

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
        self._set_pace(mission._bodies)
        genes = self._genes()
        if mission._aims_last_flyby:
            genes += [self._closeness_bounds(len(self._stops) - 1), (-0.5 * pi, 1.5 * pi)]
        self._bounds = np.transpose(genes).copy()

    @abstractmethod
    def _genes(self) -> list[Any]:
        """The bounds of all genes but a last flyby's aim. Sets `_date_genes` and `_leg_genes`."""

    @abstractmethod
    def _read_trajectory(self, mission: Mission, x: Array, scratch: Array) -> Trajectory:
        """The trajectory that the kernel recorded for `x`."""

    @abstractmethod
    def _path_seeds(self, paths: Paths, steps_days: Array) -> Seeds:
        """Starts from paths through a grid of dates that has these steps."""

    def _closeness_bounds(self, index: int) -> tuple[float, float]:
        stop = self._stops[index]
        return min(stop["least_periapsis"] / max(stop["most_periapsis"], 1e-3), 1.0), 1.0

    def get_name(self) -> str:
        route = "-".join(body.symbol for body in self.mission._bodies)
        return f"swingby {self._model.upper()} {route}"

    def get_extra_info(self) -> str:
        return f"\t{self.mission!r}\n"

    def get_nobj(self) -> int:
        return 2 if self.mission.pareto else 1

    def _fitness(self, vectors: Array) -> Array:
        scorer, second = self._thread_scorer(), np.empty(len(vectors) if self.mission.pareto else 0)
        if self.mission.pareto:
            scorer.arrays[0]["second"] = second.ctypes.data
        first = scorer(vectors.T.copy())
        if not (self.mission.pareto or self._scale.per_e):
            return first
        names = self.mission.pareto or (self.mission.objective,)
        values = [
            OBJECTIVES[name].sign * objective_scale(self.mission, name).value(score)
            for name, score in zip(names, (first, second), strict=False)
        ]
        # A perihelion in km is larger than the score of any violation.
        floor = 1e6 if "perihelion" in names else 1.0
        return np.where(first < INFEASIBLE, values, floor * first).T.ravel()

    def trajectory(self, x: ArrayLike) -> Trajectory:
        """The trajectory that a decision vector stands for, feasible or not."""
        vector = self._vectors(x, single=True)[0]
        dates = vector[self._date_genes]
        if not np.isfinite(vector).all() or (dates[1:] <= 0).any():
            raise InputError("a decision vector must be finite, and each leg's time above zero.")
        for body, date in zip(self.mission._bodies, np.cumsum(dates), strict=True):
            body.require_coverage(date, date)
        box = self._schedule.box
        inside = ((box[:, 0] <= dates) & (dates <= box[:, 1])).all()
        return (self if inside else self._at(self.mission, dates, *box.T))._trajectory(vector)

    def _recorded(self, x: Array, penalty: float | None) -> Array:
        """The scratch in which the kernel recorded how it flew `x`."""
        scorer = self._scorer(penalty, tie_break=True, records=True)
        if scorer(x[:, None].copy())[0] >= NO_TRAJECTORY:
            raise NoSolutionError("no arc joins the bodies at these dates.")
        return scorer.arrays[1]

    def _trajectory(self, x: Array, judge: Mission | None = None) -> Trajectory:
        """Its limits are those of `judge`, by default the problem's own mission."""
        for penalty in (None, _DISPLAY_PENALTY):
            trajectory = self._read_trajectory(judge or self.mission, x, self._recorded(x, penalty))
            if trajectory.feasible:
                break
        return trajectory

    def _notes(self, best: Trajectory) -> list[str]:
        dates = [event.mjd2000_tdb for event in best.events if event.body]
        return automatic_bound_notes(self.mission, self._schedule, np.diff(dates, prepend=0.0))
