"""`Layout`: the name of each variable of a decision vector."""

from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from swingby.base._arrays import Array, Indices
from swingby.kernels_jit._impulsive.records import VARIABLE_NAMES


class Layout:
    """Variables stand in the order in which they were added. Each belongs to a stop.

    The variable `days` of the first stop is its date, and that of any other is the time of the leg
    to it.
    """

    def __init__(self) -> None:
        self._places: dict[tuple[str, int], int] = {}
        self._bounds: list[Any] = []
        self._steered: list[int | None] = []

    def add(self, name: str, stop: int, bounds: ArrayLike, steers: int | None = None) -> None:
        """Append a variable. `steers` is the leg whose path it shapes, beyond its dates."""
        self._places[name, stop] = len(self._bounds)
        self._bounds.append(bounds)
        self._steered.append(steers)

    def __len__(self) -> int:
        return len(self._bounds)

    def bounds(self) -> Array:
        """Rows of the lower and the upper bounds."""
        return np.array(self._bounds, float).T.copy()

    def index(self, name: str, stop: int) -> int:
        return self._places[name, stop]

    def owners(self, name: str) -> list[int]:
        """The stops that have a variable of this name."""
        return [stop for variable, stop in self._places if variable == name]

    def indices(self, name: str) -> Indices:
        return np.array([self._places[name, stop] for stop in self.owners(name)], int)

    @cached_property
    def days(self) -> Indices:
        return self.indices("days")

    def steering(self, leg: int) -> list[int]:
        return [index for index, steered in enumerate(self._steered) if steered == leg]

    def write(self, stops: np.ndarray) -> None:
        """Tell the kernels, in their STOP records."""
        for (name, stop), index in self._places.items():
            if name in VARIABLE_NAMES:  # the others follow one of these
                stops[f"{name}_index"][stop] = index
