"""The decision variables of a nonlinear program: their scaling, cones and sparsity structure."""

from typing import Any

import numpy as np

from swingby.base._arrays import Array, Indices
from swingby.problems._nbody.jets import Jet


class DecisionVariables:
    """The vector x, in which each physical quantity is `origin` + `unit` × x.

    A variable whose unit is 0 is fixed. Variable 0 is a dummy that is always 0, and pads tables
    of indices. `start` is the initial guess of x.

    A row of `cones` has the indices of a magnitude σ and of a vector u with ‖u‖ ≤ σ. A vector
    with under three components is padded with 0.

    The rest declares where the Hessian may be nonzero. `dates` has the index of each node's
    date. Apart from dates, no function couples variables of two `blocks`. Each variable's entry
    in `owners` is a node, and it is coupled only to the dates of that node and of its two
    neighbours.
    """

    def __init__(self) -> None:
        self.origin, self.unit, self.start = np.zeros((3, 1))
        self.blocks, self.owners = np.zeros((2, 1), np.intp)
        self.dates: Indices = np.zeros(0, np.intp)
        self.cones: Indices = np.zeros((0, 4), np.intp)

    def __len__(self) -> int:
        return len(self.start)

    def add(self, values: Any, units: Any, blocks: Any, owner: int) -> Indices:
        """Append variables with these initial values, and return their indices in that shape."""
        values, units, blocks = np.broadcast_arrays(values, units, blocks)
        indices = len(self) + np.arange(values.size).reshape(values.shape)
        self.origin = np.append(self.origin, values)
        self.unit = np.append(self.unit, units)
        self.start = np.append(self.start, np.zeros(values.size))
        self.blocks = np.append(self.blocks, blocks)
        self.owners = np.append(self.owners, np.full(values.size, owner))
        return indices

    def add_cones(self, indices: Indices) -> None:
        """Make each row of indices a cone, unless its magnitude is fixed.

        The origins move to 0, so that the cone's apex is at x = 0.
        """
        free = indices[self.unit[indices[:, 0]] > 0]
        self.start[free] = self.origin[free] / self.unit[free]
        self.origin[free] = 0.0
        self.cones = np.vstack([self.cones, np.pad(free, [(0, 0), (0, 4 - free.shape[1])])])

    def quantities(self, x: Array, indices: Indices) -> Jet:
        """The physical quantities at these indices, with their derivatives."""
        partials = self.unit[indices][..., None] * np.eye(indices.shape[-1])
        return Jet(self.origin[indices] + self.unit[indices] * x[indices], partials, indices)

    def with_tight_cones(self, x: Array, least: float = 0.0) -> Array:
        """A copy of `x` in which each σ equals ‖u‖, and burns under `least` are exactly zero."""
        x = x.copy()
        sizes = np.linalg.norm(x[self.cones[:, 1:]], axis=1)
        x[self.cones[:, 0]] = sizes
        x[self.cones[sizes < least]] = 0.0
        return x
