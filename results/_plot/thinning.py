"""A porkchop with fewer cells, in which every minimum survives."""

from collections.abc import Callable, Iterable, Sequence
from math import ceil
from typing import Any

import numpy as np

from swingby.base._arrays import Array, Indices
from swingby.problems._requests.porkchop import Axes

# From the names of layers: the first row and column of each block, and those layers.
Blocks = Callable[[Sequence[str]], Iterable[tuple[int, int, np.ndarray]]]


def _bins(axes: Axes, most: tuple[int, int]) -> list[Indices]:
    """For each line of each axis, the number of its bin."""
    return [np.arange(n) // ceil(n / size) for n, size in zip(map(len, axes), most, strict=True)]


def _middles(axes: Axes, bins: list[Indices]) -> list[Array]:
    return [np.bincount(b, axis) / np.bincount(b) for b, axis in zip(bins, axes, strict=True)]


def _least(block: Any, corner: Sequence[int], bins: list[Indices]) -> tuple[tuple[Any, ...], Any]:
    """The bins that a block touches, and its least value in each."""
    place: list[Any] = [slice(None)]
    for axis, (start, numbers) in enumerate(zip(corner, bins, strict=True), 1):
        touched, firsts = np.unique(numbers[start : start + block.shape[axis]], return_index=True)
        block = np.fmin.reduceat(block, firsts, axis)
        place.append(slice(touched[0], touched[-1] + 1))
    return tuple(place), block


def thinned(
    axes: Axes, blocks: Blocks, names: list[str], most: tuple[int, int]
) -> tuple[list[Array], Array]:
    """Axes and layers of at most that many cells, each the least of those it stands for."""
    bins = _bins(axes, most)
    layers = np.full((len(names), bins[0][-1] + 1, bins[1][-1] + 1), np.nan)
    for *corner, block in blocks(names):
        place, least = _least(block, corner, bins)
        layers[place] = np.fmin(layers[place], least)
    return _middles(axes, bins), layers


def least_cells(
    axes: Axes, blocks: Blocks, names: list[str], costs: int, most: tuple[int, int]
) -> tuple[list[Array], Array]:
    """As `thinned`, but of whole cells: for each of the first `costs` layers, the cell of each bin
    that is least in it. They are (cost, layer, launch, arrival), and the cell's own place on both
    axes comes as two more layers."""
    bins = _bins(axes, most)
    cells = np.full((costs, len(names) + 2, bins[0][-1] + 1, bins[1][-1] + 1), np.nan)
    for row, column, block in blocks(names):
        place, least = _least(block[:costs], (row, column), bins)
        across = bins[0][row:][: block.shape[1]]
        down = bins[1][column:][: block.shape[2]]
        for cost, values in enumerate(least):
            values[values >= cells[cost, cost][place[1:]]] = np.nan
            i, j = np.nonzero(block[cost] == values[:, down - down[0]][across - across[0]])
            found = np.vstack([block[:, i, j], axes[0][row + i], axes[1][column + j]])
            cells[cost][:, across[i], down[j]] = found
    return _middles(axes, bins), cells
