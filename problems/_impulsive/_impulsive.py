"""What the models with instant burns share: a fused kernel scores them and records the flight."""

from abc import abstractmethod
from math import pi
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from swingby.base._arrays import Array
from swingby.base._errors import NoSolutionError
from swingby.kernels_jit._impulsive._costs import NO_TRAJECTORY
from swingby.optim._seeds._date_grid import Paths
from swingby.problems._impulsive._chain import KernelProblem
from swingby.problems._itinerary._objectives import OBJECTIVES
from swingby.problems._models._kernel_records import objective_scale
from swingby.problems._models._mission_model import MissionProblem
from swingby.problems._models._model import INFEASIBLE, Seeds
from swingby.problems._models._schedule import Schedule
from swingby.problems._requests._mission import Mission
from swingby.problems._trajectory._trajectory import Trajectory

# Where no combination of arcs is feasible, the one shown should still be a sensible one.
_DISPLAY_PENALTY = 10.0


class ImpulsiveProblem(MissionProblem, KernelProblem):
    def _prepare(self, mission: Mission, dates: Schedule, tables: Any = None) -> None:
        super()._prepare(mission, dates, tables)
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

    def _fitness(self, vectors: Array) -> Array:
        scorer, second = (
            self._for_thread(self._scorer),
            np.empty(len(vectors) if self.mission.pareto else 0),
        )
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
        vector = self._checked(x)
        dates = self._days(vector)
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
