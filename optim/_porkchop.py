"""The sweep of a porkchop, on all cores: whole in memory, or tile by tile."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np

from swingby.base._arrays import Array
from swingby.optim._parallel.workers import OnShare, each_here
from swingby.problems._impulsive.porkchop import PorkchopCells
from swingby.problems._requests.porkchop import PorkchopRequest

MAX_CELLS_IN_MEMORY = 2 * 10**7
_CELLS_PER_TASK = 2**16


def _solved(
    cells: PorkchopCells, launches: Array, arrivals: Array, new_tile: Any, _: object
) -> Array:
    cells.fill(launches, arrivals, tile := new_tile())
    return tile


class PorkchopSweep:
    def __init__(self, request: PorkchopRequest) -> None:
        self._request = request
        self._cells = PorkchopCells(request)
        self.axes = request.axes()
        self._launches = self._cells.launches(self.axes[0])
        self._arrivals = self._cells.arrivals(self.axes[1])

    def compile(self) -> None:
        """Call this on the main thread, where Ctrl-C is heard."""
        nothing = np.empty((len(self._request.layers), 0, 1), self._request.precision)
        self._cells.fill(self._launches[:0], self._arrivals, nothing)

    def tile_task(
        self, corner: Sequence[int], shape: Sequence[int], new_tile: Callable[[], Array]
    ) -> Callable[[object], Array]:
        """One that can travel to a cluster."""
        rows, columns = (
            slice(first, first + size) for first, size in zip(corner, shape, strict=True)
        )
        return partial(
            _solved, self._cells, self._launches[rows], self._arrivals[:, columns].copy(), new_tile
        )

    def in_memory(self, threads: int, on_share: OnShare) -> dict[str, Array]:
        """The layers, by name."""
        request = self._request
        launches = self._launches
        layers = np.empty((len(request.layers), *map(len, self.axes)), request.precision)
        rows = max(1, _CELLS_PER_TASK // len(self.axes[1]))

        def fill(first: int) -> None:
            self._cells.fill(launches[first : first + rows], self._arrivals, layers, first)

        self.compile()
        list(each_here(fill, range(0, len(launches), rows), threads, on_share))
        return dict(zip(request.layers, layers, strict=True))
