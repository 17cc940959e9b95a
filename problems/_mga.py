"""The ballistic model as a problem."""

from collections.abc import Callable
from functools import partial

import numpy as np
from numpy.typing import ArrayLike

from swingby.astro._errors import InputError, NoSolutionError, quote
from swingby.astro._tables import tabulate
from swingby.kernels_jit._memory import Array
from swingby.kernels_jit._mga import NO_TRAJECTORY, chosen_arcs, mga_function, new_scratch
from swingby.problems._ballistic import ballistic_trajectory
from swingby.problems._bounds import Schedule, automatic_bound_notes, most_revolutions, schedule
from swingby.problems._date_grid import Grid, date_grids, natural_steps_days, search_grid
from swingby.problems._mission import Mission
from swingby.problems._problem import INFEASIBLE, Halt, Problem, Scorer, Seeds
from swingby.problems._rules import add_flyby_limits, mission_rules
from swingby.problems._trajectory import Trajectory

_HARD_PENALTY = 1e4
# Where no combination of arcs is feasible, the one shown should still be a sensible one.
_DISPLAY_PENALTY = 10.0
# Among trajectories that an objective cannot tell apart, this much prefers the least Δv.
_TIE_BREAK = 1e-5


class MgaProblem(Problem):
    """A mission in the default model, as a pygmo problem.

    The decision vector is the launch date (`mjd2000`, TDB) and then each leg's days. The arcs'
    revolutions and branches are not in it: each evaluation finds their best combination.
    """

    def __init__(self, mission: Mission) -> None:
        if not isinstance(mission, Mission):
            raise InputError(f"MgaProblem takes a swingby.Mission, not {quote(mission)}.")
        self._prepare(mission, schedule(mission))

    def _prepare(self, mission: Mission, dates: Schedule) -> None:
        self.mission, self._schedule = mission, dates
        self._bounds = dates.box.T.copy()
        self._stops, self._table = tabulate(mission._bodies, list(np.cumsum(dates.box, axis=0)))
        add_flyby_limits(mission, self._stops)
        self._rules = mission_rules(mission)
        self._rules["max_revs"] = most_revolutions(mission, dates.box[1:, 1])
        self._unit = float(self._rules["unit"][0])

    @classmethod
    def _at(cls, mission: Mission, x: Array) -> "MgaProblem":
        """A problem that covers one vector, inside the mission's bounds or not."""
        problem = cls.__new__(cls)
        problem._prepare(mission, Schedule(np.column_stack([x, x]), np.inf, (-np.inf, np.inf)))
        return problem

    def get_name(self) -> str:
        return f"swingby MGA {'-'.join(body.symbol for body in self.mission._bodies)}"

    def get_extra_info(self) -> str:
        return f"\t{self.mission!r}\n"

    def trajectory(self, x: ArrayLike) -> Trajectory:
        """The trajectory that a decision vector stands for, feasible or not."""
        vector = self._vectors(x, single=True)[0]
        if not np.isfinite(vector).all() or (vector[1:] <= 0).any():
            raise InputError("a decision vector must be finite, and each leg's time above zero.")
        for body, date in zip(self.mission._bodies, np.cumsum(vector), strict=True):
            body.require_coverage(date, date)
        inside = ((self._bounds[0] <= vector) & (vector <= self._bounds[1])).all()
        return (self if inside else self._at(self.mission, vector))._trajectory(vector)

    def _trajectory(self, x: Array) -> Trajectory:
        for penalty in (None, _DISPLAY_PENALTY):
            scorer = self._scorer(penalty, tie_break=True)
            value = scorer(x[:, None].copy())[0]
            if value >= NO_TRAJECTORY:
                raise NoSolutionError("no arc joins the bodies at these dates.")
            arcs = chosen_arcs(scorer.arrays[1], len(x) - 1, self._rules["max_revs"][0])
            trajectory = ballistic_trajectory(self.mission, np.cumsum(x), arcs)
            if trajectory.feasible:
                break
        return trajectory

    def _scorer(self, penalty: float | None = None, tie_break: bool = False) -> Scorer:
        array = self._rules.copy()
        rules = array[0]
        scratch = new_scratch(rules["legs"], rules["max_revs"])
        rules["stops"], rules["table"] = self._stops.ctypes.data, self._table.ctypes.data
        rules["scratch"] = scratch.ctypes.data
        rules["penalty"] = _HARD_PENALTY if penalty is None else penalty
        rules["cliff"] = INFEASIBLE if penalty is None else 0.0
        for name in ("departure_weight", "post_launch_weight") if tie_break else ():
            rules[name] = rules[name] or _TIE_BREAK * self._unit
        objective = mga_function().address, array.ctypes.data
        return Scorer(objective, (array, scratch, self._stops, self._table))

    def _seeders(
        self, rng: np.random.Generator, penalty: float, ceiling: float
    ) -> list[Callable[[Halt], Seeds]]:
        rules = self._rules.copy()
        # Grid dates seldom meet a limit as closely as the optimum near them does.
        rules["penalty"] = 0.2 * penalty
        if not rules["post_launch_weight"]:
            rules["post_launch_weight"] = self._unit * 10 ** rng.uniform(-2, 0)
            ceiling = np.inf
        search = partial(search_grid, rules, self._stops, self._table, self._schedule.box)
        grids = date_grids(self.mission, self._schedule, rng)
        return [partial(search, grid, ceiling / self._unit) for grid in grids]

    def _compile_seeders(self) -> None:
        grid = Grid([np.empty(0)] * len(self._stops), self._reach())
        box, halt = self._schedule.box, np.ones(1, np.uint8)
        search_grid(self._rules, self._stops, self._table, box, grid, 0.0, halt)

    def _notes(self, x: Array) -> list[str]:
        return automatic_bound_notes(self.mission, self._schedule, x)

    def _reach(self) -> Array:
        return natural_steps_days(self.mission)

    def _scatter(self, x: Array, offsets: Array) -> Array:
        return x + np.diff(offsets, prepend=0.0)  # each date moves on its own

    def _basin_coordinates(self, x: Array) -> Array:
        return np.cumsum(x, axis=-1) / (8 * self._reach())
