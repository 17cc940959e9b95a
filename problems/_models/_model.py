"""What every problem offers: pygmo's interface to users, and a compiled objective to the search."""

import threading
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from swingby.base._arrays import Array, Halt
from swingby.base._errors import InputError
from swingby.kernels_jit._optimizers._scoring import ScoreFunction, score
from swingby.problems._itinerary._objectives import Scale

# With hard limits, a score from here up is infeasible.
INFEASIBLE = 1e6
# Vectors of one basin differ by less than this share of their bounds, in the mean square.
BASIN_SHARE = 0.15
_Kept = TypeVar("_Kept")


@dataclass(frozen=True)
class Scorer:
    """A compiled objective, with the arrays that its addresses lead to. For one thread only."""

    objective: ScoreFunction
    arrays: tuple[Any, ...]

    def __call__(self, columns: Array) -> Array:
        out = np.empty(columns.shape[1])
        score(self.objective, columns, out)
        return out


@dataclass(frozen=True)
class Seeds:
    """Good vectors, cheapest first, with their rough cost and how far off each gene may be."""

    x: Array
    cost: Array
    reach: Array


class Bounded:
    """A minimisation over vectors in a box."""

    # Rows of lower and upper bounds.
    _bounds: Array
    # How much of the objective counts as a lot: the worth of 1 km/s.
    _unit: float = 1.0
    _infeasible: float = INFEASIBLE
    _scale = Scale()

    def _basin_coordinates(self, x: Any) -> Array:
        """Coordinates in which vectors of one basin lie less than 1 apart."""
        return x / (
            np.maximum(self._bounds[1] - self._bounds[0], 1e-300) * BASIN_SHARE * len(x) ** 0.5
        )

    def _vectors(self, values: ArrayLike, single: bool) -> Array:
        size = self._bounds.shape[1]
        array = np.asarray(values, float)
        wide = array.ndim > 1 and array.shape[-1] != size
        if wide or array.size % size or (single and array.size != size):
            raise InputError(f"a decision vector has {size} numbers, and this is {array.shape}.")
        return array.reshape(-1, size)

    def get_bounds(self) -> tuple[Array, Array]:
        return self._bounds[0].copy(), self._bounds[1].copy()

    def __getstate__(self) -> dict[str, Any]:
        # What a thread keeps holds scratch and addresses, which mean nothing in a copy.
        return {name: value for name, value in vars(self).items() if name != "_local"}

    def _for_thread(self, make: Callable[[], _Kept]) -> _Kept:
        local = vars(self).get("_local") or vars(self).setdefault("_local", threading.local())
        if not hasattr(local, "kept"):
            local.kept = make()
        return local.kept


class Problem(Bounded, ABC):
    """One whose constraints are all in its compiled objective, which evolution can search."""

    # How many rounds without progress each gene is worth, past the first few.
    _rounds_per_gene = 4.0

    # Whether burns of zero make creases in the objective, which `_scorer` can round off.
    _creased = False

    @abstractmethod
    def _scorer(
        self, penalty: float | None = None, tie_break: bool = False, rounding_kms: float = 0.0
    ) -> Scorer:
        """Limits cost `penalty` units per km/s of violation, or with None are hard."""

    def _seeders(
        self, rng: np.random.Generator, penalty: float, ceiling: float, effort: float
    ) -> list[Callable[[Halt], Seeds]]:
        """Independent tasks that look for starts with a rough cost under `ceiling`.

        `effort` is 1 at first, and grows while the search is not sure of its best.
        """
        return []

    def _compile_seeders(self) -> None:
        """Load or compile the kernels that `_seeders` use."""

    def _reach(self) -> Array:
        """How far round a known vector a restart looks, in the sense of `_scatter`."""
        return 0.02 * (self._bounds[1] - self._bounds[0])

    def _scatter(self, x: Array, offsets: Array) -> Array:
        """Vectors round a seed, from rows of offsets within its reach."""
        return x + offsets

    def _mutants(self, x: Array, rng: np.random.Generator, count: int) -> Array:
        """Rows of vectors that keep most of `x`, and vary the rest widely."""
        freed = rng.random(len(x)) < rng.uniform(0.1, 0.5)
        near = x + self._reach() * rng.uniform(-1, 1, (count, len(x)))
        return np.where(freed, rng.uniform(self._bounds[0], self._bounds[1], near.shape), near)

    def _fitness(self, vectors: Array) -> Array:
        return self._for_thread(self._scorer)(vectors.T.copy())

    def fitness(self, x: ArrayLike) -> Array:
        """The objective, in an array of one. A vector that breaks a limit scores 1e6 or more."""
        return self._fitness(self._vectors(x, single=True))

    def batch_fitness(self, xs: ArrayLike) -> Array:
        """As `fitness`, for vectors laid end to end or in rows."""
        return self._fitness(self._vectors(xs, single=False))
