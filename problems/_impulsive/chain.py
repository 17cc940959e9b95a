"""Chains of legs, which a fused kernel scores from their records and a table."""

from abc import abstractmethod
from collections.abc import Sequence
from typing import Any

import numpy as np

from swingby.astro._bodies import Body
from swingby.base._arrays import Array
from swingby.kernels_jit._impulsive.records import DEPARTURE_DV, LATER_DV
from swingby.problems._models.layout import Layout
from swingby.problems._models.model import INFEASIBLE, ScoredModel, Scorer

# The weight of a violation under hard limits. It is so large that infeasible vectors rank by that.
HARD_PENALTY = 1e4
# Among trajectories that an objective cannot tell apart, this much prefers the least Δv.
_TIE_BREAK = 1e-5


class ChainModel(ScoredModel):
    bodies: Sequence[Body]
    layout: Layout
    rules: np.ndarray
    stops: np.ndarray
    table: Array
    # What a vector's score jumps by when it breaks a hard limit.
    infeasible_step = 2 * INFEASIBLE
    _breaks_ties = True

    @abstractmethod
    def function(self) -> Any:
        """The compiled objective."""

    @abstractmethod
    def _new_scratch(self, records: bool) -> Array: ...

    def scorer(
        self,
        penalty: float | None = None,
        tie_break: bool = False,
        rounding_kms: float = 0.0,
        records: bool = False,
    ) -> Scorer:
        """Its arrays begin with the rules and the scratch."""
        array = self.rules.copy()
        scratch = self._new_scratch(records)
        rules = array[0]
        rules["stops"] = self.stops.ctypes.data
        rules["table"] = self.table.ctypes.data
        rules["scratch"] = scratch.ctypes.data
        rules["records"] = records
        rules["variables"] = self.bounds.shape[1]
        rules["rounding"] = rounding_kms
        rules["penalty"] = HARD_PENALTY if penalty is None else penalty
        rules["cliff"] = self.infeasible_step if penalty is None else 0.0
        if tie_break and self._breaks_ties:
            for term in (DEPARTURE_DV, LATER_DV):
                rules["weights"][term] = rules["weights"][term] or _TIE_BREAK * self.unit
        objective = self.function().address, array.ctypes.data
        return Scorer(objective, (array, scratch, self.stops, self.table))

    def dates(self, x: Array) -> Array:
        """Those of the stops."""
        return np.cumsum(x[self.layout.days])
