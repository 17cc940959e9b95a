"""`porkchop`: the sweep of a grid, on all cores, into memory or a file."""

from collections.abc import Callable, Iterator, Sequence
from functools import partial
from math import inf
from pathlib import Path
from typing import Any

import numpy as np

from swingby.base._arrays import Array, Halt
from swingby.base._errors import InputError
from swingby.base._files import PathLike
from swingby.optim._parallel._cluster import cores_for
from swingby.optim._parallel._workers import Cores
from swingby.problems._impulsive._porkchop_cells import PorkchopCells
from swingby.problems._requests._porkchop import PorkchopRequest, porkchop_request
from swingby.results._records._load import load
from swingby.results._records._porkchop import Porkchop
from swingby.results._store._porkchop import PartFile, finish, holds, tile_shape, writing

MAX_CELLS_IN_MEMORY = 2 * 10**7
_CELLS_PER_TASK = 2**16
_TASKS_AHEAD = 64

OnProgress = Callable[[float], None]


def _each(
    task_for: Callable[[int], Callable[[Halt], Any]],
    numbers: Sequence[int],
    cores: Cores,
    on_progress: OnProgress,
) -> Iterator[Any]:
    """The result of each number's task, in order. Few are in flight, so memory stays flat."""
    done = 0
    with cores.open(inf, lambda: on_progress(done / len(numbers))) as workers:
        batch = _TASKS_AHEAD + 4 * min(workers.count, _TASKS_AHEAD)
        while done < len(numbers) and not workers.stopped_by:
            for result in workers.results(map(task_for, numbers[done : done + batch])):
                if not workers.stopped_by:
                    done += 1
                    yield result
    if workers.stopped_by:
        raise KeyboardInterrupt


def _here(
    work: Callable[[int], Any], numbers: Sequence[int], count: int, on_progress: OnProgress
) -> Iterator[Any]:
    return _each(lambda number: lambda _: work(number), numbers, Cores(count), on_progress)


def _solved(
    cells: PorkchopCells, launches: Array, arrivals: Array, new_tile: Any, _: object
) -> Array:
    cells.fill(launches, arrivals, tile := new_tile())
    return tile


def _in_memory(request: PorkchopRequest, count: int, on_progress: OnProgress) -> Porkchop:
    room = f"memory is for up to {MAX_CELLS_IN_MEMORY:,}"
    request.require_size(MAX_CELLS_IN_MEMORY, room, ", or store the grid with --out")
    axes, cells = request.axes(), PorkchopCells(request)
    launches, arrivals = cells.launches(axes[0]), cells.arrivals(axes[1])
    layers = np.empty((len(request.layers), *map(len, axes)), request.precision)
    rows = max(1, _CELLS_PER_TASK // len(axes[1]))

    def fill(first: int) -> None:
        cells.fill(launches[first : first + rows], arrivals, layers, first)

    cells.fill(launches[:0], arrivals, layers)  # compile here, where Ctrl-C is heard
    list(_here(fill, range(0, len(launches), rows), count, on_progress))
    return Porkchop(request, axes, dict(zip(request.layers, layers, strict=True)))


def _fill_file(
    file: PartFile, request: PorkchopRequest, cores: Cores, on_progress: OnProgress
) -> None:
    axes, cells = request.axes(), PorkchopCells(request)
    launches, arrivals = cells.launches(axes[0]), cells.arrivals(axes[1])
    (rows, columns), missing = tile_shape(axes), file.missing()

    def task_for(number: int) -> Callable[[object], Array]:
        row, column = file.corners[number]
        ends = launches[row : row + rows], arrivals[:, column : column + columns].copy()
        return partial(_solved, cells, *ends, file.tile_maker(number))

    def show(share: float) -> None:
        on_progress(1 - len(missing) / len(file.corners) * (1 - share))

    if cores.remote:
        for number, tile in zip(missing, _each(task_for, missing, cores, show), strict=True):
            file.write(number, tile)
    else:
        cells.fill(launches[:0], arrivals, file.tile_maker()())
        list(_here(lambda k: file.write(k, task_for(k)(None)), missing, cores.count, show))


def sweep_porkchop(
    request: PorkchopRequest,
    out: PathLike | None,
    force: bool,
    cores: Cores,
    on_progress: OnProgress = lambda _: None,
) -> Porkchop:
    if out is None:
        if cores.remote:
            raise InputError("a grid that is spread over a cluster needs a file. Give --out.")
        return _in_memory(request, cores.count, on_progress)
    if force or not (Path(out).exists() and holds(out, request)):
        with writing(out, request, force) as file:
            _fill_file(file, request, cores, on_progress)
            deflated = _here(file.deflated, range(len(file.corners)), cores.count, on_progress)
            finish(file, out, force, deflated if request.compression == "gzip" else None)
    return load(out)


def porkchop(
    origin: str,
    destination: str,
    *,
    out: PathLike | None = None,
    force: bool = False,
    workers: int | None = None,
    scheduler: str | None = None,
    client: Any = None,
    **options: Any,
) -> Porkchop:
    """Sweep launch dates against arrival dates (`arrive`) or flight times (`tof`).

        porkchop("earth", "mars", launch="2026-08-01..2027-02-01", tof="100..450", step="1d")

    The keywords are the command line's flags with underscores. With `out` the grid goes to an HDF5
    file tile by tile, and the same call resumes one that was cut short. With the address of a Dask
    `scheduler`, or a Dask `client`, the tiles are solved on that cluster.
    """
    request = porkchop_request({"origin": origin, "destination": destination, **options})
    with cores_for(workers, scheduler, client) as cores:
        return sweep_porkchop(request, out, force, cores)
