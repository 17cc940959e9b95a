"""Chains of legs, which a fused kernel scores from rules, stops and a table."""

from abc import abstractmethod
from collections.abc import Sequence
from typing import Any

import numpy as np

from swingby.astro._bodies import Body
from swingby.base._arrays import Array
from swingby.kernels_jit._impulsive._records import DEPARTURE_DV, LATER_DV
from swingby.optim._seeds._date_grid import natural_steps_days
from swingby.problems._models._model import INFEASIBLE, Problem, Scorer

HARD_PENALTY = 1e4
# Among trajectories that an objective cannot tell apart, this much prefers the least Δv.
_TIE_BREAK = 1e-5
# Dates of one basin differ by less than this many steps of the date grid.
BASIN_STEPS = 8.0


class KernelProblem(Problem):
    _rules: np.ndarray
    _stops: np.ndarray
    _table: Array
    _breaks_ties = True
    # Where the launch date and the legs' days stand in a vector, and each leg's other genes.
    _date_genes: np.ndarray
    _leg_genes: list[list[int]]

    def _set_pace(self, bodies: Sequence[Body]) -> None:
        self._steps_days = natural_steps_days(bodies)
        self._periods_days = np.array([body.period_days for body in bodies])

    @abstractmethod
    def _function(self) -> Any:
        """The compiled objective."""

    @abstractmethod
    def _new_scratch(self, records: bool) -> Array: ...

    def _scorer(
        self,
        penalty: float | None = None,
        tie_break: bool = False,
        rounding_kms: float = 0.0,
        records: bool = False,
    ) -> Scorer:
        """Its arrays begin with the rules and the scratch."""
        array, scratch = self._rules.copy(), self._new_scratch(records)
        rules = array[0]
        rules["stops"], rules["table"] = self._stops.ctypes.data, self._table.ctypes.data
        rules["scratch"], rules["records"] = scratch.ctypes.data, records
        rules["genes"], rules["rounding"] = self._bounds.shape[1], rounding_kms
        rules["penalty"] = HARD_PENALTY if penalty is None else penalty
        rules["cliff"] = 2 * INFEASIBLE if penalty is None else 0.0
        for term in (DEPARTURE_DV, LATER_DV) if tie_break and self._breaks_ties else ():
            rules["weights"][term] = rules["weights"][term] or _TIE_BREAK * self._unit
        objective = self._function().address, array.ctypes.data
        return Scorer(objective, (array, scratch, self._stops, self._table))

    def _reach(self) -> Array:
        reach = super()._reach()
        reach[self._date_genes] = self._steps_days
        return reach

    def _scatter(self, x: Array, offsets: Array) -> Array:
        offsets[:, self._date_genes] = np.diff(offsets[:, self._date_genes], prepend=0.0)
        return x + offsets  # each date moves on its own

    def _dates(self, x: Array) -> Array:
        return np.cumsum(x[self._date_genes])

    def _basin_coordinates(self, x: Array) -> Array:
        return self._dates(x) / (BASIN_STEPS * self._steps_days)

    def _mutants(self, x: Array, rng: np.random.Generator, count: int) -> Array:
        """A few neighbouring legs are drawn anew: good flights often share all the others."""
        legs, (lower, upper), dates = len(self._leg_genes), self._bounds, self._date_genes
        length = min(legs, rng.geometric(0.55))
        first = rng.integers(legs - length + 1)
        chosen, noise = range(first, first + length), rng.uniform(-1, 1, (2, count, len(x)))
        vectors = self._scatter(x, self._reach() * noise[0] * 10 ** rng.uniform(-1, 0.3))

        genes = [gene for leg in chosen for gene in self._leg_genes[leg]]
        vectors[:, genes] = (lower + (upper - lower) * (0.5 + 0.5 * noise[1]))[:, genes]
        before = vectors[:, dates].sum(axis=1)
        for leg in chosen:
            gene, period, choice = dates[leg + 1], self._periods_days[leg + 1], rng.random()
            # The body is met elsewhere on its orbit, or at the same place in another year.
            centre = x[gene] + (rng.choice([-period, period]) if choice < 0.3 else 0.0)
            reach = period * (rng.uniform(0.02, 0.25) if choice < 0.75 else 3.0)
            low, high = np.clip([centre - reach, centre + reach], lower[gene], upper[gene])
            if low == high:
                low, high = np.clip([x[gene] - reach, x[gene] + reach], lower[gene], upper[gene])
            vectors[:, gene] = low + (high - low) * (0.5 + 0.5 * noise[1, :, gene])
        # Later dates stay or move along, and mostly the launch or the next leg makes up for it.
        shift, after = vectors[:, dates].sum(axis=1) - before, first + length + 1
        if first == 0 and rng.random() < 0.7:
            vectors[:, 0] -= shift
        elif after <= legs and rng.random() < 0.5:
            vectors[:, dates[after]] -= shift
        return vectors
