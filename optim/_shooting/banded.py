"""Sparse symmetric linear systems that are banded except for a few dense rows.

The solvers' Newton steps come from KKT systems, whose entries change while their pattern does not:

    [ H  Jᵀ ] [ d ]   [ r₁ ]
    [ J  −δI] [ y ] = [ r₂ ]

A constraint couples only neighbouring nodes, so reverse Cuthill–McKee ordering gives a narrow band.
The exceptions, such as the dates of a leg with many thrust segments, are ordered last. SuperLU then
factors the matrix in that order, in a time that is linear in its size.

If every pivot is taken from the diagonal, the factorization is L D Lᵀ, and by Sylvester's law of
inertia D has as many negative entries as the matrix has negative eigenvalues. That count is
unreliable if a pivot is zero or nearly so. A singular matrix raises `NoSolutionError`.

Ordering: Cuthill and McKee, "Reducing the bandwidth of sparse symmetric matrices" (1969).
KKT systems and their inertia: Nocedal and Wright, Numerical Optimization (2006).
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import reverse_cuthill_mckee
from scipy.sparse.linalg import splu

from swingby.base._arrays import Array, Indices
from swingby.base._errors import NoSolutionError

# A row with more entries than this is dense. An arc's row has a few dozen at most, and a date's row
# has seven for each segment of its legs. The value affects only the speed.
_DENSE_ROW_ENTRIES = 60
# A dense row that became a pivot row would fill all the others. Scaled by this, it is chosen only
# where no other will do. A power of two adds no rounding error, and keeps the pivots' signs.
_DENSE_ROW_SCALE = 2.0**-30
# A solve keeps a diagonal pivot that is at least this share of the largest entry in its column.
# This is the customary compromise between sparsity and stability.
_PIVOT_THRESHOLD = 0.1


class BandedSystem:
    """The sum of a constant `matrix` and of variable entries at the given `rows` and `columns`.

    The ordering is found once. Each factorization is given new values for the variable entries.
    """

    def __init__(self, matrix: Any, rows: Indices, columns: Indices) -> None:
        constant = matrix.tocoo()
        size = matrix.shape[0]
        rows = np.r_[constant.row, rows]
        columns = np.r_[constant.col, columns]
        pattern = sparse.csr_array((np.ones(len(rows)), (rows, columns)), constant.shape)
        is_dense = np.diff(pattern.indptr) > _DENSE_ROW_ENTRIES
        banded = np.flatnonzero(~is_dense)
        band_order = reverse_cuthill_mckee(pattern[banded][:, banded], symmetric_mode=True)
        self._order = np.r_[banded[band_order], np.flatnonzero(is_dense)]
        self._inverse_order = np.argsort(self._order)
        self._row_scales = np.where(is_dense, _DENSE_ROW_SCALE, 1.0)

        # The reordered matrix in compressed columns. `slots` gives each entry's index in its data.
        keys, slots = np.unique(
            self._inverse_order[columns] * size + self._inverse_order[rows], return_inverse=True
        )
        self._indices = keys % size
        self._indptr = np.searchsorted(keys, size * np.arange(size + 1))
        scaled = constant.data * self._row_scales[constant.row]
        self._constant_data = np.bincount(slots[: constant.nnz], scaled, len(keys))
        self._variable_slots = slots[constant.nnz :]
        self._variable_scales = self._row_scales[rows[constant.nnz :]]

    def _factorize(self, entries: Array, pivot_threshold: float) -> Any:
        scaled = entries * self._variable_scales
        variable_data = np.bincount(self._variable_slots, scaled, len(self._constant_data))
        data = self._constant_data + variable_data
        size = len(self._order)
        matrix = sparse.csc_array((data, self._indices, self._indptr), (size, size))
        options = {"SymmetricMode": True, "Equil": False}
        try:
            return splu(matrix, "NATURAL", pivot_threshold, relax=1, panel_size=1, options=options)
        except RuntimeError:
            raise NoSolutionError("the legs' constraints are linearly dependent.") from None

    def solver(self, entries: Array) -> Callable[[Array], Array]:
        """Factor the matrix, and return a function that solves it for a right-hand side."""
        factors = self._factorize(entries, _PIVOT_THRESHOLD)

        def solve(right_side: Array) -> Array:
            return factors.solve((right_side * self._row_scales)[self._order])[self._inverse_order]

        return solve

    def negative_eigenvalues(self, entries: Array) -> int:
        """Count the matrix's negative eigenvalues, from the signs of its diagonal pivots."""
        pivots = self._factorize(entries, 0.0).U.diagonal()
        return int(np.count_nonzero(pivots < 0))


def kkt_matrix(hessian: Any, jacobian: Any) -> Any:
    """The sparse matrix [[H, Jᵀ], [J, 0]]."""
    return sparse.block_array([[hessian, jacobian.T], [jacobian, None]], format="coo")
