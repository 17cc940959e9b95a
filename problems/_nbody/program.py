"""A sparse nonlinear program as its solver sees it, with its variables, scaling and cones."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import Any

import numpy as np

from swingby.base._arrays import Array, Indices
from swingby.problems._nbody.jets import Evaluation, Jet, batched
from swingby.problems._nbody.nodes import KMS

# Each limit is tightened by this distance in the scaled variables, which is 0.4 s or 0.5 mm/s. It
# is ten times the solver's tolerance, so a solution meets the limit itself.
MARGIN = 1e-5
# A quantity with its lower and upper bounds, either of which may be absent.
Bounded = tuple[Jet, float | None, float | None]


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


class NonlinearProgram(ABC):
    """Minimize f(x), subject to c(x) = 0, g(x) ≤ 0 and the cones of the `variables`.

    `evaluate` gives the values (f, c, g) and their exact Jacobian at each point. There are
    `equalities` components of c, and all values are scaled to about km/s. If the program
    `thrusts`, its propellant is not smooth in a throttle vector that is zero.
    """

    variables: DecisionVariables
    equalities: int
    thrusts = False
    # The solver stops at a predicted reduction under this: 0.2 mm/s, which no report shows.
    least_gain_kms = 2e-7

    @abstractmethod
    def evaluate(self, xs: Sequence[Array]) -> list[Evaluation]: ...

    def defects(self, x: Array) -> Evaluation:
        """The equality constraints c alone."""
        values, rows, columns, partials = self.evaluate([x])[0]
        is_equality = (rows > 0) & (rows <= self.equalities)
        return Evaluation(
            values[1 : 1 + self.equalities],
            rows[is_equality] - 1,
            columns[is_equality],
            partials[is_equality],
        )


class LimitConstraints:
    """Bounds on quantities, as constraints that are scaled by their gradients at the start.

    A quantity q with equal bounds gives the equality s (q − bound) = 0. Any other bound gives the
    inequality ±s (q − bound) ≤ 0, tightened by MARGIN. The scale is s = KMS / ‖∇q‖, so a unit step
    changes each constraint as much as it changes a velocity. The equalities come first.
    """

    def __init__(self, bounded: Sequence[Bounded], size: int) -> None:
        quantities = batched([value for value, *_ in bounded])
        gradient_norms = np.sqrt(Evaluation.of([quantities]).jacobian(size).power(2).sum(axis=1))
        bounds = np.array([pair for _, *pair in bounded], float)
        widths = np.nan_to_num(bounds[:, 1] - bounds[:, 0], nan=np.inf)
        varies = gradient_norms > 0
        scales = KMS / np.where(varies, gradient_norms, 1.0)
        is_equality = varies & (widths == 0)
        # A norm has no gradient where it is 0, but may still grow. Any other quantity without a
        # gradient is beyond the solver's influence, and is left out.
        may_vary = varies | ((quantities.value == 0) & (bounds[:, 1] > 0))
        indices, sides = np.nonzero(np.isfinite(bounds) & (may_vary & ~is_equality)[:, None])
        signs = 2.0 * sides - 1  # −1 for a lower bound, and 1 for an upper
        margins = np.minimum(MARGIN * gradient_norms, 0.25 * widths)
        self.equalities = int(is_equality.sum())
        self.inequalities = len(indices)
        self._indices: Indices = np.r_[np.flatnonzero(is_equality), indices]
        tightened = bounds[indices, sides] - signs * margins[indices]
        self._bounds = np.r_[bounds[is_equality, 0], tightened]
        self._scales = np.r_[scales[is_equality], signs * scales[indices]]

    def of(self, bounded: Sequence[Bounded]) -> Jet:
        """The constraints' values, given the same quantities at another point."""
        values = batched([value for value, *_ in bounded]).members(self._indices)
        return (values - self._bounds) * self._scales
