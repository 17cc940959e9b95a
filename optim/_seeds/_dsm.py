"""Starts for the model with deep-space burns, from ballistic flights of the same itinerary."""

from dataclasses import replace
from functools import cached_property, partial
from itertools import product
from math import atan2, pi, sqrt
from typing import Any

import numpy as np

from swingby.base._arrays import Array, Halt
from swingby.base._errors import NoSolutionError
from swingby.optim._seeds._ballistic import BallisticSpace
from swingby.optim._seeds._date_grid import GridPaths
from swingby.optim._seeds._space import ChainSpace, Seeder, Seeds
from swingby.problems._impulsive import DsmModel, MgaModel
from swingby.problems._models import Visit

_SEEDS_PER_GRID, _EARLY_SHARE = 10, 0.05


def _unit(vector: Array) -> Array:
    return vector / sqrt(vector @ vector)


def _leaving_genes(visit: Visit, vinf: Array) -> dict[str, float]:
    forward, north = _unit(visit.v_body_kms), _unit(np.cross(visit.r_km, visit.v_body_kms))
    azimuth = atan2(vinf @ np.cross(north, forward), vinf @ forward)
    return {
        "vinf": sqrt(vinf @ vinf),
        "azimuth": azimuth / (2 * pi) % 1,
        "elevation": 0.5 - float(0.5 * _unit(vinf) @ north),
    }


def _flyby_genes(stop: Any, planet: Array, before: Array, after: Array) -> dict[str, float]:
    sine = 0.5 * np.linalg.norm(_unit(after) - _unit(before))  # of half the turn
    sideways = _unit(np.cross(before, planet))
    return {
        "periapsis": stop["least_periapsis"]
        * (before @ before)
        * sine
        / max(stop["mu"] * (1 - sine), 1e-9),
        "angle": atan2(after @ np.cross(_unit(before), sideways), after @ sideways),
    }


class DsmSpace(ChainSpace):
    model: DsmModel
    rounds_per_gene = 1.0

    @cached_property
    def _ballistic(self) -> BallisticSpace:
        """The same itinerary with its burns at the flybys, and looser limits on them."""
        itinerary = replace(self.model.itinerary, model="mga").with_limits(max_flyby_dv=None)
        model = MgaModel(itinerary, self.model.schedule, self.model.tables)
        model.rules["max_post_launch_dv"] += 1.0
        return BallisticSpace(model)

    @cached_property
    def _loops(self) -> list[bool]:
        """For each burn, whether its leg goes back to the same body."""
        return [self.model.itinerary.legs[leg].returns for leg in self.model.layout.owners("share")]

    def compile_seeders(self) -> None:
        self._ballistic.compile_seeders()
        self._ballistic.model.function()

    def seeders(
        self, rng: np.random.Generator, penalty: float, ceiling: float, effort: float
    ) -> list[Seeder]:
        # A burn can mend a flyby that turns too little, so such paths count for more here.
        tasks = self._ballistic.seeders(rng, penalty * rng.uniform(0.1, 0.6), np.inf, 0.3 * effort)
        return [partial(self._seeds, task) for task in tasks]

    def _seeds(self, task: Seeder, halt: Halt) -> Seeds:
        return self._converted(task(halt))

    def path_seeds(self, paths: GridPaths, steps_days: Array) -> Seeds:
        return self._converted(self._ballistic.path_seeds(paths, steps_days))

    def _converted(self, found: Seeds) -> Seeds:
        """Each ballistic path twice: nearly as it is, and with only its dates."""
        span, layout = self.model.bounds[1] - self.model.bounds[0], self.model.layout
        near, wide = 0.06 * span, 0.35 * span
        near[layout.days], wide[layout.days] = 2 * self.steps_days, 8 * self.steps_days
        near[layout.genes("share")] = np.where(self._loops, 0.3, _EARLY_SHARE)
        vectors, costs = [], []
        for x, cost in zip(found.x[:_SEEDS_PER_GRID], found.cost, strict=False):
            try:
                vectors += [self._from_ballistic(x)] * 2
            except NoSolutionError:
                continue
            costs += [cost] * 2
        reach = np.tile([near, wide], (len(costs) // 2, 1))
        return Seeds(np.reshape(vectors, (-1, len(span))), np.array(costs), reach)

    def _from_ballistic(self, ballistic: Array) -> Array:
        source, layout = self._ballistic.model, self.model.layout
        (visits, arcs), x = source.arcs(ballistic, 2.0), np.empty(len(layout))
        x[layout.days] = np.diff([visit.date for visit in visits], prepend=0.0)
        # A burn just after a flyby keeps to the ballistic arc. On a loop it pays at the far end.
        x[layout.genes("share")] = np.where(self._loops, 0.5, _EARLY_SHARE)
        for stop in layout.owners("share"):
            planet = visits[stop].v_body_kms
            after = arcs[stop].v1 - planet
            if stop in layout.owners("vinf"):
                genes = _leaving_genes(visits[stop], after)
            else:
                genes = _flyby_genes(
                    self.model.stops[stop], planet, arcs[stop - 1].v2 - planet, after
                )
            for name, value in genes.items():
                x[layout.gene(name, stop)] = value
        for name, stop in product(("periapsis", "angle"), source.layout.owners("angle")):
            x[layout.gene(name, stop)] = ballistic[source.layout.gene(name, stop)]
        return np.clip(x, *self.model.bounds)
