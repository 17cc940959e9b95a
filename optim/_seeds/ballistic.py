"""Starts for the ballistic model, from paths through grids of dates."""

from collections.abc import Sequence
from functools import partial
from math import atan2, pi
from typing import Any

import numpy as np

from swingby.astro._frames import unit
from swingby.base._arrays import AT_ONCE, Array, Halt
from swingby.kernels_jit._impulsive.records import LATER_DV
from swingby.optim._seeds.date_grid import DateGrid, GridPaths, date_grids, search_grid
from swingby.optim._seeds.space import (
    ChainSpace,
    EventState,
    Seeder,
    Seeds,
    aim_last_flyby,
    stops_of,
)
from swingby.problems._impulsive.mga import MgaModel
from swingby.problems._itinerary.limits.centres import most_return_miss_km
from swingby.problems._models.assemble import return_miss_km

# How far a restart looks around a return's v∞ and crank angle: about the spacing of the grid's
# samples.
_VINF_REACH_KMS = 0.3
_CRANK_REACH = 0.15
# The most burn that a flyby is assumed to need only because its dates lie on a grid. Set by trial.
_GRID_BURN_KMS = 0.3
# With more decision variables than this, random restarts seldom help, so there are few. Set by
# trial.
_MANY_VARIABLES = 16
# Grid dates seldom meet a limit as closely as the optimum near them does, so the grid has this
# share of the restarts' penalty weight. An aimed last flyby adds to the weight. Both were set by
# trial.
_GRID_PENALTY_SHARE = 0.2
_AIMED_PENALTY = 2.0
# If the objective ignores the burns, they get a random weight, so that paths with small ones are
# found too. This is the range of its common logarithm.
_BURN_WEIGHT_POWERS = -2.0, 0.0


class BallisticSpace(ChainSpace):
    model: MgaModel
    rounds_per_variable = 0.25  # few, since the date grid samples the whole space

    def __init__(self, model: MgaModel) -> None:
        super().__init__(model)
        # Random restarts add nothing when the dates are fixed, and seldom succeed in a long tour.
        if not np.ptp(model.schedule.box, axis=1).any() or len(model.layout) > _MANY_VARIABLES:
            self.unseeded_restarts = 2

    def seeders(
        self, rng: np.random.Generator, penalty: float, ceiling: float, effort: float
    ) -> list[Seeder]:
        return self.grid_seeders(rng, penalty, ceiling, effort, self, ceiling)

    def grid_seeders(
        self,
        rng: np.random.Generator,
        penalty: float,
        ceiling: float,
        effort: float,
        target_space: Any,
        record: float,
    ) -> list[Seeder]:
        """A task for each slice of the launch window, which searches its grid under `ceiling`.

        `target_space` turns the paths into seeds, and may leave out those that cannot beat
        `record`.
        """
        model = self.model
        rules = self.model.rules.copy()
        rules["penalty"] = _GRID_PENALTY_SHARE * penalty
        if model.itinerary.aims_last_flyby:
            rules["penalty"] += _AIMED_PENALTY
        rules["max_post_launch_dv"] += _GRID_BURN_KMS * rng.random() * (len(model.stops) - 2)
        if not rules["weights"][0, LATER_DV]:
            rules["weights"][0, LATER_DV] = model.unit * 10 ** rng.uniform(*_BURN_WEIGHT_POWERS)
            ceiling = np.inf
        grids = date_grids(model.itinerary, model.schedule, rng, effort)
        return [
            partial(self._seeds, target_space, record, rules, grid, ceiling / model.unit)
            for grid in grids
        ]

    def _seeds(
        self,
        target_space: Any,
        record: float,
        rules: np.ndarray,
        grid: DateGrid,
        ceiling_kms: float,
        halt: Halt,
    ) -> Seeds:
        paths = search_grid(
            rules, *self.model.tables, self.model.schedule.box, grid, ceiling_kms, halt
        )
        return target_space.path_seeds(paths, grid.steps_days, record, halt)

    def path_seeds(self, paths: GridPaths, steps_days: Array, record: float, halt: Halt) -> Seeds:
        """Starts from paths through a grid of dates that has these steps."""
        dates, returns, _, cost = paths
        layout = self.model.layout
        x = np.zeros((len(cost), len(layout)))
        reach = self.reach()
        x[:, layout.days] = np.diff(dates, prepend=0.0)
        reach[layout.days] = steps_days
        for stop in layout.owners("return"):
            index = layout.index("return", stop)
            vinf, x[:, layout.index("crank", stop)] = returns[:, stop, :2].T
            x[:, index] = np.where(vinf > 0, vinf, 0.5 * self.model.bounds[0, index])
        x[:, layout.indices("periapsis")] = 1.0
        x[:, layout.indices("angle")] = 0.5 * pi
        self._open_aim(reach)
        return Seeds(x, cost * self.model.unit, np.tile(reach, (len(x), 1)))

    def like(self, events: Sequence[EventState]) -> Array:
        """The decision vector that comes nearest to a flight of any model."""
        layout = self.model.layout
        stops = stops_of(events)
        x = 0.5 * self.model.bounds[0]  # with no leg resonant
        x[layout.days] = np.diff([event.date for event in stops], prepend=0.0)
        for stop in layout.owners("return"):
            start, end = stops[stop - 1 : stop + 1]
            most_km = 2 * most_return_miss_km(self.model.bodies[stop])
            if return_miss_km(start.r_km, end.r_km) < most_km:
                v = start.v_out_kms
                north = unit(np.cross(start.r_km, start.v_body_kms))
                crank = atan2(v @ north, v @ np.cross(unit(start.v_body_kms), north))
                if start.r_km @ end.r_km < 0:
                    crank = 2 * atan2(v @ north, v @ np.cross(north, unit(start.r_km)))
                x[layout.steering(stop - 1)] = np.linalg.norm(start.vinfs_kms[1]), crank
        aim_last_flyby(self.model, x, stops[-1])
        return np.clip(x, *self.model.bounds)

    def compile_seeders(self, target_space: Any = None) -> None:
        grid = DateGrid([np.empty(0)] * len(self.model.stops), self.steps_days)
        self._seeds(target_space or self, np.inf, self.model.rules, grid, 0.0, AT_ONCE)

    def reach(self) -> Array:
        reach = super().reach()
        layout = self.model.layout
        reach[layout.indices("return")] = _VINF_REACH_KMS
        reach[layout.indices("crank")] = _CRANK_REACH
        return reach
