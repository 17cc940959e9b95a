"""Forward-mode automatic differentiation with sparse derivatives.

A jet is a value a with its partial derivatives ∂a/∂x with respect to a few of the decision
variables. Each operation applies the chain rule,

    ∂f(a, b)/∂x = f_a ∂a/∂x + f_b ∂b/∂x,

so the result's derivatives are exact to rounding. A jet lists the variables that it depends on,
and jets with different lists are combined by concatenating the lists. A constraint thus carries
only the variables of its nodes, and an `Evaluation` gathers the sparse Jacobian from them.

Only first derivatives are carried. Comparisons use the values alone, so a branch gives the
derivative of the side that was taken. `tabulated` is the one function that is not exact.

Source: Griewank and Walther, Evaluating Derivatives (2008).
"""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from swingby.base._arrays import Array, Indices


class Jet:
    """A value with its partial derivatives, which have one more axis than it.

    `columns` gives the variable of each index along that axis. A variable may be listed twice,
    and then its partials add. In a batch, the first axis runs over the members, and each member
    has a row of `columns`. Indexing selects along the last axis of `value`.
    """

    __slots__ = ("columns", "partials", "value")
    __array_ufunc__ = None  # so that an array leaves an operator to us

    def __init__(self, value: Any, partials: Array, columns: Indices) -> None:
        self.value = value
        self.partials = partials
        self.columns = columns

    def __getitem__(self, key: Any) -> "Jet":
        return Jet(self.value[..., key], self.partials[..., key, :], self.columns)

    def members(self, rows: Any) -> "Jet":
        """Select some members of a batch."""
        return Jet(self.value[rows], self.partials[rows], self.columns[rows])

    def through(self, value: Any, rate: Any) -> "Jet":
        """Apply the chain rule, for a function with this `value` and this derivative here."""
        return Jet(value, np.asarray(rate)[..., None] * self.partials, self.columns)

    def __add__(self, other: Any) -> "Jet":
        if not isinstance(other, Jet):
            return Jet(self.value + other, self.partials, self.columns)
        a, b = _aligned([self, other])
        return Jet(a.value + b.value, a.partials + b.partials, a.columns)

    def __mul__(self, other: Any) -> "Jet":
        if not isinstance(other, Jet):
            return self.through(self.value * other, other)
        a, b = _aligned([self, other])
        partials = a.partials * b.value[..., None] + a.value[..., None] * b.partials
        return Jet(a.value * b.value, partials, a.columns)

    __radd__, __rmul__ = __add__, __mul__

    def __neg__(self) -> "Jet":
        return Jet(-self.value, -self.partials, self.columns)

    def __sub__(self, other: Any) -> "Jet":
        return self + -other

    def __rsub__(self, other: Any) -> "Jet":
        return -self + other

    def __pow__(self, power: float) -> "Jet":
        return self.through(self.value**power, power * self.value ** (power - 1))

    def __truediv__(self, other: Any) -> "Jet":
        return self * other**-1.0

    def __rtruediv__(self, other: Any) -> "Jet":
        return self**-1.0 * other

    def __abs__(self) -> "Jet":
        return self.through(abs(self.value), np.sign(self.value))

    def __lt__(self, other: Any) -> bool:
        return bool(self.value < getattr(other, "value", other))

    def __gt__(self, other: Any) -> bool:
        return bool(self.value > getattr(other, "value", other))


def _aligned(jets: Sequence[Jet]) -> Sequence[Jet]:
    """The same jets, padded with zeros so that they share one list of columns."""
    tables = {id(jet.columns): jet.columns for jet in jets}
    if len(tables) == 1:
        return jets
    columns = np.concatenate(list(tables.values()), axis=-1)
    firsts = {}
    width = 0
    for key, table in tables.items():
        firsts[key] = width
        width += table.shape[-1]
    widened = []
    for jet in jets:
        partials = np.zeros((*jet.partials.shape[:-1], width))
        first = firsts[id(jet.columns)]
        partials[..., first : first + jet.partials.shape[-1]] = jet.partials
        widened.append(Jet(jet.value, partials, columns))
    return widened


def joined(*parts: Jet) -> Jet:
    """Concatenate vectors and scalars into one vector."""
    vectors = [
        part if part.partials.ndim > part.columns.ndim else part[None] for part in _aligned(parts)
    ]
    value = np.concatenate([part.value for part in vectors], axis=-1)
    return Jet(
        value, np.concatenate([part.partials for part in vectors], axis=-2), vectors[0].columns
    )


def batched(parts: Sequence[Jet]) -> Jet:
    """Stack batches and single members into one batch. The dummy variable 0 pads the columns."""
    value = np.concatenate([x.value if x.columns.ndim > 1 else x.value[None] for x in parts])
    width = max(part.columns.shape[-1] for part in parts)
    first = 0
    partials = np.zeros((*value.shape, width))
    columns = np.zeros((len(value), width), np.intp)
    for part in parts:
        count = len(part.value) if part.columns.ndim > 1 else 1
        rows = slice(first, first + count)
        first += count
        filled = slice(part.columns.shape[-1])
        partials[rows, ..., filled] = part.partials
        columns[rows, filled] = part.columns
    return Jet(value, partials, columns)


def dot(a: Jet, b: Any) -> Jet:
    product = a * b
    return Jet(product.value.sum(axis=-1), product.partials.sum(axis=-2), product.columns)


_NEXT = np.array([1, 2, 0])


def cross(a: Jet, b: Any) -> Jet:
    return (a * b[_NEXT] - a[_NEXT] * b)[_NEXT]


def norm(a: Jet) -> Jet:
    """The Euclidean norm. At the zero vector its derivative is taken as 0."""
    square = dot(a, a)
    size = np.sqrt(square.value)
    return square.through(size, 0.5 / np.maximum(size, 1e-100))


def unit(a: Jet) -> Jet:
    return a * dot(a, a) ** -0.5


def sin(a: Jet) -> Jet:
    return a.through(np.sin(a.value), np.cos(a.value))


def cos(a: Jet) -> Jet:
    return a.through(np.cos(a.value), -np.sin(a.value))


def arcsin(a: Jet) -> Jet:
    return a.through(np.arcsin(a.value), 1 / np.sqrt(1 - a.value**2))


def exp(a: Jet) -> Jet:
    value = np.exp(a.value)
    return a.through(value, value)


def log(a: Jet) -> Jet:
    return a.through(np.log(a.value), 1 / a.value)


def angle_between(a: Jet, b: Any) -> Jet:
    """The angle atan2(‖a × b‖, a · b), which is accurate near 0 and π too."""
    y, x = _aligned([norm(cross(a, b)), dot(a, b)])
    partials = (x.value * y.partials - y.value * x.partials) / max(x.value**2 + y.value**2, 1e-200)
    return Jet(np.arctan2(y.value, x.value), partials, x.columns)


def tabulated(function: Callable[[Array], Any], a: Jet, step: float) -> Jet:
    """Apply a smooth function that has no derivative available, by central differences."""
    before, value, after = np.asarray(function(a.value + np.array([-step, 0.0, step])))
    return a.through(value, (after - before) / (2 * step))


class Evaluation(NamedTuple):
    """Function values, and their Jacobian in coordinate form. Entries at one position add up."""

    values: Array
    rows: Indices
    columns: Indices
    partials: Array

    @classmethod
    def of(cls, jets: Sequence[Jet]) -> "Evaluation":
        values = []
        widths = []
        columns = []
        for jet in jets:
            values.append(jet.value.ravel())
            widths.append(np.full(jet.value.size, jet.columns.shape[-1]))
            table = (
                jet.columns[..., None, :] if jet.partials.ndim > jet.columns.ndim else jet.columns
            )
            columns.append(np.broadcast_to(table, jet.partials.shape).ravel())
        rows = np.arange(sum(map(len, values))).repeat(np.concatenate(widths))
        partials = np.concatenate([jet.partials.ravel() for jet in jets])
        return cls(np.concatenate(values), rows, np.concatenate(columns), partials)

    def jacobian(self, size: int) -> Any:
        from scipy import sparse

        matrix = sparse.csr_array(
            (self.partials, (self.rows, self.columns)), (len(self.values), size)
        )
        matrix.eliminate_zeros()
        return matrix

    def gradient(self, weights: Array, size: int) -> Array:
        """The gradient of the values' weighted sum."""
        return np.bincount(self.columns, self.partials * weights[self.rows], size).astype(float)
