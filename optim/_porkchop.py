"""`porkchop`: the sweep of a grid, on all cores, into memory or a file."""

from collections.abc import Callable, Iterator, Sequence
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from swingby.optim._workers import Workers, worker_count
from swingby.problems._grid_cells import Cells
from swingby.problems._grid_request import GridRequest, grid_request
from swingby.results._files import PathLike
from swingby.results._grid_store import PartFile, finish, holds, tile_shape, writing
from swingby.results._load import load
from swingby.results._porkchop import Porkchop

MAX_CELLS_IN_MEMORY = 2 * 10**7
_CELLS_PER_TASK = 2**16
_TASKS_AHEAD = 64

OnProgress = Callable[[float], None]


def _each(
    work: Callable[[int], Any], numbers: Sequence[int], count: int, on_progress: OnProgress
) -> Iterator[Any]:
    """`work` of each number, in order. Few tasks are in flight, so memory stays flat."""
    done, batch = 0, _TASKS_AHEAD + 4 * count
    with Workers(count, on_tick=lambda: on_progress(done / len(numbers))) as workers:
        while done < len(numbers) and not workers.stopped_by:
            tasks = [partial(lambda k, _: work(k), k) for k in numbers[done : done + batch]]
            for result in workers.results(tasks):
                if not workers.stopped_by:
                    done += 1
                    yield result
    if workers.stopped_by:
        raise KeyboardInterrupt


def _in_memory(request: GridRequest, count: int, on_progress: OnProgress) -> Porkchop:
    room = f"memory is for up to {MAX_CELLS_IN_MEMORY:,}"
    request.require_size(MAX_CELLS_IN_MEMORY, room, ", or store the grid with --out")
    axes, cells = request.axes(), Cells(request)
    launches, arrivals = cells.launches(axes[0]), cells.arrivals(axes[1])
    layers = np.empty((len(request.layers), *map(len, axes)), request.precision)
    rows = max(1, _CELLS_PER_TASK // len(axes[1]))

    def fill(first: int) -> None:
        cells.fill(launches[first : first + rows], arrivals, layers, first)

    cells.fill(launches[:0], arrivals, layers)  # compile here, where Ctrl-C is heard
    list(_each(fill, range(0, len(launches), rows), count, on_progress))
    return Porkchop(request, axes, dict(zip(request.layers, layers, strict=True)))


def _fill_file(file: PartFile, request: GridRequest, count: int, on_progress: OnProgress) -> None:
    axes, cells = request.axes(), Cells(request)
    launches, arrivals = cells.launches(axes[0]), cells.arrivals(axes[1])
    (rows, columns), missing = tile_shape(axes), file.missing()

    def fill(number: int) -> None:
        (row, column), tile = file.corners[number], file.new_tile(number)
        cells.fill(launches[row : row + rows], arrivals[:, column : column + columns].copy(), tile)
        file.write(number, tile)

    cells.fill(launches[:0], arrivals, file.new_tile())
    left = len(missing) / len(file.corners)
    list(_each(fill, missing, count, lambda share: on_progress(1 - left * (1 - share))))


def sweep_grid(
    request: GridRequest,
    out: PathLike | None,
    force: bool,
    workers: Any,
    on_progress: OnProgress = lambda _: None,
) -> Porkchop:
    count = worker_count(workers)
    if out is None:
        return _in_memory(request, count, on_progress)
    if force or not (Path(out).exists() and holds(out, request)):
        with writing(out, request, force) as file:
            _fill_file(file, request, count, on_progress)
            deflated = _each(file.deflated, range(len(file.corners)), count, on_progress)
            finish(file, out, force, deflated if request.compression == "gzip" else None)
    return load(out)


def porkchop(
    origin: str,
    destination: str,
    *,
    out: PathLike | None = None,
    force: bool = False,
    workers: int | None = None,
    **options: Any,
) -> Porkchop:
    """Sweep launch dates against arrival dates (`arrive`) or flight times (`tof`).

        porkchop("earth", "mars", launch="2026-08-01..2027-02-01", tof="100..450", step="1d")

    The keywords are the command line's flags with underscores. With `out` the grid goes to an HDF5
    file tile by tile, and the same call resumes one that was cut short.
    """
    request = grid_request({"origin": origin, "destination": destination, **options})
    return sweep_grid(request, out, force, workers)
