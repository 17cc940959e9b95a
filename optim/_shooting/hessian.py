"""The sparse Hessian of the Lagrangian L(x) = wᵀF(x), by differences of its exact gradient.

F holds the objective and the constraints, and w is 1 followed by the multipliers. Variables whose
columns of the Hessian share no row form a *colour*, and are perturbed together:

    Hᵢⱼ ≈ [∇L(x + Σₖ hₖ eₖ) − ∇L(x)]ᵢ / hⱼ,

where k runs over the colour, and j is its only variable that interacts with variable i.

The colouring follows from the structure that `DecisionVariables` declares:

- Variables other than dates interact only within their block. So the nth variable of every block
  has colour n.
- Any variable interacts with the dates of its node and of that node's two neighbours. So the dates
  take three more colours, in turn.

That makes about 15 colours however long the trajectory is, and they are evaluated as one batch.
A date's row meets several blocks, so it cannot be read from the first kind of colour, and is taken
from the date's column. Every other entry is the mean of Hᵢⱼ and Hⱼᵢ.

The error is of the order of the step. Second derivatives outside the declared structure are
dropped, or added to another entry. That slows the SQP, but does not move its solution.

Source: Curtis, Powell and Reid, "On the estimation of sparse Jacobian matrices" (1974).
"""

from typing import Any

import numpy as np
from scipy import sparse

from swingby.base._arrays import Array
from swingby.problems._nbody.jets import Evaluation
from swingby.problems._nbody.program import NonlinearProgram

# The steps h, in scaled variables. They balance the truncation error against the integrator's
# rounding noise in the gradient, and were set by trial. A date's derivative is the small difference
# of large terms, so it needs the longer step.
_STEP = 2.0**-16
_DATE_STEP = 2.0**-8
_DATE_COLOURS = 3


class LagrangianHessian:
    """The colouring of one program's variables. In its tables, variable 0 stands for none."""

    def __init__(self, model: NonlinearProgram) -> None:
        self._model = model
        variables = model.variables
        blocks = variables.blocks
        is_free = variables.unit != 0
        self._is_date = np.isin(np.arange(len(variables)), variables.dates)

        # The colour of a free variable that is not a date is its rank within its block.
        others = np.flatnonzero(is_free & ~self._is_date)
        others = others[np.argsort(blocks[others], kind="stable")]
        colours = np.arange(len(others)) - np.searchsorted(blocks[others], blocks[others])
        block_colours = colours.max(initial=-1) + 1
        by_block_and_colour = np.zeros((blocks.max() + 1, block_colours), np.intp)
        by_block_and_colour[blocks[others], colours] = others

        # Of the dates of nodes n − 1, n and n + 1, one has each colour.
        free_dates = np.where(is_free[variables.dates], variables.dates, 0)
        nodes = np.arange(len(free_dates))
        shifts = (np.arange(_DATE_COLOURS) - nodes[:, None] + 1) % _DATE_COLOURS
        by_node_and_colour = np.pad(free_dates, 1)[nodes[:, None] + shifts]

        self._steps = np.zeros((block_colours + _DATE_COLOURS, len(variables)))
        self._steps[colours, others] = _STEP
        self._steps[block_colours + nodes % _DATE_COLOURS, free_dates] = _DATE_STEP
        self._steps[:, 0] = 0.0

        # For each row of the Hessian and each colour, the column that the difference measures.
        columns = np.hstack([by_block_and_colour[blocks], by_node_and_colour[variables.owners]])
        columns[self._is_date, :block_colours] = 0
        columns[~is_free] = 0
        self._rows, self._colours = np.nonzero(columns)
        self._columns = columns[self._rows, self._colours]

    def at(self, x: Array, evaluation: Evaluation, weights: Array) -> Any:
        """The symmetric sparse Hessian at `x`, given the program's `evaluation` there."""
        size = len(x)
        is_used = self._steps.any(axis=1)
        perturbed = self._model.evaluate(list(x + self._steps[is_used]))
        gradients = np.zeros(self._steps.shape)
        gradients[is_used] = [each.gradient(weights, size) for each in perturbed]
        differences = gradients - evaluation.gradient(weights, size)
        entries = differences[self._colours, self._rows] / self._steps[self._colours, self._columns]
        is_measured_once = self._is_date[self._columns] & ~self._is_date[self._rows]
        entries *= np.where(is_measured_once, 1.0, 0.5)
        half = sparse.csr_array((entries, (self._rows, self._columns)), (size, size))
        return half + half.T
