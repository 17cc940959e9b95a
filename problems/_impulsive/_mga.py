"""The ballistic model as a problem."""

from collections.abc import Callable
from functools import partial
from math import pi, sqrt
from typing import Any

import numpy as np

from swingby.astro._bodies import SUN
from swingby.base._arrays import Array, Halt
from swingby.kernels_jit._impulsive._arcs import MAX_RETURN_MISS_KM
from swingby.kernels_jit._impulsive._mga import mga_function, mga_record, mga_scratch
from swingby.kernels_jit._impulsive._records import LATER_DV
from swingby.optim._seeds._date_grid import DateGrid, Paths, date_grids, search_grid
from swingby.problems._impulsive._impulsive import ImpulsiveProblem
from swingby.problems._models._assemble import Arc, Node, assemble, return_miss_km
from swingby.problems._models._model import Seeds
from swingby.problems._requests._mission import Mission
from swingby.problems._trajectory._trajectory import Trajectory

_VINF_REACH_KMS, _CRANK_REACH = 0.3, 0.15
# What a flyby may need only because its dates lie on a grid.
_GRID_BURN_KMS = 0.3


class MgaProblem(ImpulsiveProblem):
    """A mission in the default model, as a pygmo problem.

    The decision vector is the launch date (`mjd2000`, TDB) and each leg's days. The arcs'
    revolutions and branches are not in it: each evaluation finds their best combination.

    Each leg back to the same body adds two genes. If the first is positive, the leg is resonant:
    its time snaps to the body's nearest return, that gene is its v∞ in km/s, and the second is its
    crank angle. The objective `perihelion` adds two more, which aim the last flyby.
    """

    _model = "mga"
    _rounds_per_gene = 0.25  # the date grid sees every basin

    def _genes(self) -> list[Any]:
        box, bodies = self._schedule.box, self.mission._bodies
        genes, self._date_genes = list(box), np.arange(len(box))
        self._rules["snaps"] = True
        for index, (stop, body) in enumerate(zip(self._stops, bodies, strict=True)):
            if index and body == bodies[index - 1] and not body.is_comet_like:
                stop["return_gene"], stop["period"] = len(genes), body.period_days
                stop["least_days"], stop["most_days"] = box[index]
                orbital_kms = sqrt(SUN.mu / body.a_km)
                genes += [(-orbital_kms, orbital_kms), (-pi, pi)]
        firsts = self._stops["return_gene"][1:].tolist()
        self._leg_genes = [[gene, gene + 1] if gene else [] for gene in firsts]
        return genes

    def _returns(self) -> list[tuple[int, int]]:
        """Each leg that may be a return, counted from 1, and its first gene."""
        return [(leg, gene) for leg, gene in enumerate(self._stops["return_gene"].tolist()) if gene]

    def _hold_dates(self) -> None:
        """Let legs be resonant only where they are so as they stand. For a problem from `_at`."""
        self._rules["snaps"] = False
        dates = np.cumsum(self._schedule.box[:, 0])
        for leg, gene in self._returns():
            ends, _ = self.mission._bodies[leg].state(dates[leg - 1 : leg + 1])
            soon = dates[leg] - dates[leg - 1] < 0.25 * self._stops["period"][leg]
            if soon or return_miss_km(*ends) > MAX_RETURN_MISS_KM / 1.001:
                self._bounds[:, gene : gene + 2] = 0.0

    def _function(self) -> Any:
        return mga_function()

    def _new_scratch(self, records: bool) -> Array:
        return mga_scratch(len(self._stops) - 1, self._rules["max_revs"][0], records)

    def _flown(self, scratch: Array) -> tuple[Array, list[int], Array]:
        return mga_record(scratch, len(self._stops) - 1, self._rules["max_revs"][0])

    def _read_trajectory(self, mission: Mission, x: Array, scratch: Array) -> Trajectory:
        states, numbers, rows = self._flown(scratch)
        bodies, genes = self.mission._bodies, self._stops["return_gene"][1:]
        nodes = [Node(s[6], s[:3], b, s[3:6]) for b, s in zip(bodies, states, strict=True)]
        arcs = [
            Arc(row[:3], row[3:6], number, returns=bool(gene and x[gene] > 0))
            for row, number, gene in zip(rows, numbers, genes, strict=True)
        ]
        return assemble(mission, nodes, arcs, rows[-1, 6:9])

    def _seeders(
        self, rng: np.random.Generator, penalty: float, ceiling: float, effort: float
    ) -> list[Callable[[Halt], Seeds]]:
        rules = self._rules.copy()
        # Grid dates seldom meet a limit as closely as the optimum near them does.
        rules["penalty"] = 0.2 * penalty + 2.0 * self.mission._aims_last_flyby
        rules["max_post_launch_dv"] += _GRID_BURN_KMS * rng.random() * (len(self._stops) - 2)
        if not rules["weights"][0, LATER_DV]:
            rules["weights"][0, LATER_DV] = self._unit * 10 ** rng.uniform(-2, 0)
            ceiling = np.inf
        grids = date_grids(self.mission, self._schedule, rng, effort)
        return [partial(self._seeds, rules, grid, ceiling / self._unit) for grid in grids]

    def _seeds(self, rules: np.ndarray, grid: DateGrid, ceiling_kms: float, halt: Halt) -> Seeds:
        box = self._schedule.box
        paths = search_grid(rules, self._stops, self._table, box, grid, ceiling_kms, halt)
        return self._path_seeds(paths, grid.steps_days)

    def _path_seeds(self, paths: Paths, steps_days: Array) -> Seeds:
        dates, returns, cost = paths
        x, reach = np.zeros((len(cost), self._bounds.shape[1])), self._reach()
        x[:, self._date_genes], reach[self._date_genes] = np.diff(dates, prepend=0.0), steps_days
        for leg, gene in self._returns():
            vinf, x[:, gene + 1] = returns[:, leg].T
            x[:, gene] = np.where(vinf > 0, vinf, 0.5 * self._bounds[0, gene])
        if self.mission._aims_last_flyby:
            x[:, -2:] = 1.0, 0.5 * pi
        return Seeds(x, cost * self._unit, np.tile(reach, (len(x), 1)))

    def _compile_seeders(self) -> None:
        grid = DateGrid([np.empty(0)] * len(self._stops), self._steps_days)
        self._seeds(self._rules, grid, 0.0, np.ones(1, np.uint8))

    def _reach(self) -> Array:
        reach = super()._reach()
        for _, gene in self._returns():
            reach[gene : gene + 2] = _VINF_REACH_KMS, _CRANK_REACH
        return reach

    def _dates(self, x: Array) -> Array:
        x = x.copy()
        for leg, gene in self._returns():
            if x[gene] > 0:
                half = 0.5 * self._stops["period"][leg]
                x[leg] = half * max(1, round(x[leg] / half))
        return super()._dates(x)
