"""What a search needs of any model: bounds, and a compiled objective or a local solver."""

import threading
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from swingby.base._arrays import Array
from swingby.base._errors import InputError
from swingby.kernels_jit._optimizers.scoring import ScoreFunction, score

# With hard limits, a score from here up is infeasible.
INFEASIBLE = 1e6
_Kept = TypeVar("_Kept")
# So many vectors are transposed and scored while they are in the cache. No power of two, so that
# their variables do not share its sets.
_CACHED_ROWS = 1504


@dataclass(frozen=True)
class Scale:
    """The map between a score and the value that users see: `factor` times the score, or if that
    is a multiple of a logarithm, times exp(score / `per_e`)."""

    per_e: float = 0.0
    factor: float = 1.0

    def value(self, score: Any) -> Any:
        return self.factor * (np.exp(np.minimum(score / self.per_e, 700)) if self.per_e else score)

    def score(self, value: float) -> float:
        value /= self.factor
        return self.per_e * float(np.log(max(value, 1e-300))) if self.per_e else value


@dataclass(frozen=True)
class Scorer:
    """A compiled objective, with the arrays that its addresses lead to. For one thread only."""

    objective: ScoreFunction
    arrays: tuple[Any, ...]

    def __call__(self, columns: Array) -> Array:
        out = np.empty(columns.shape[1])
        score(self.objective, columns, out)
        return out


class Model:
    """A minimisation over vectors in a box. Threads may share one."""

    # Rows of lower and upper bounds.
    bounds: Array
    # How much of the score counts as a lot: the worth of 1 km/s.
    unit: float = 1.0
    infeasible: float = INFEASIBLE
    scale = Scale()

    def vectors(self, values: ArrayLike, single: bool) -> Array:
        """A user's vectors, in rows."""
        size = self.bounds.shape[1]
        array = np.asarray(values, float)
        wide = array.ndim > 1 and array.shape[-1] != size
        if wide or array.size % size or (single and array.size != size):
            raise InputError(f"a decision vector has {size} numbers, and this is {array.shape}.")
        return array.reshape(-1, size)

    def __getstate__(self) -> dict[str, Any]:
        # What a thread keeps holds scratch and addresses, which mean nothing in a copy.
        return {name: value for name, value in vars(self).items() if name != "_local"}

    def _for_thread(self, make: Callable[[], _Kept]) -> _Kept:
        local = vars(self).get("_local") or vars(self).setdefault("_local", threading.local())
        if not hasattr(local, "kept"):
            local.kept = make()
        return local.kept


class ScoredModel(Model, ABC):
    """One whose constraints are all in its compiled objective, which evolution can search."""

    # Whether the objective is not smooth at a burn of zero. If so, `scorer` can smooth it.
    is_nonsmooth = False

    @abstractmethod
    def scorer(
        self, penalty: float | None = None, tie_break: bool = False, rounding_kms: float = 0.0
    ) -> Scorer:
        """Limits cost `penalty` units per km/s of violation, or with None are hard."""

    def fitness(self, vectors: Array) -> Array:
        """As pygmo wants it."""
        score = self._for_thread(self.scorer)
        if len(vectors) <= _CACHED_ROWS:
            return score(vectors.T.copy())
        starts = range(0, len(vectors), _CACHED_ROWS)
        return np.concatenate([score(vectors[k : k + _CACHED_ROWS].T.copy()) for k in starts])
