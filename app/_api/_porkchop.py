"""`porkchop`: a grid of transfers, into memory or a file."""

from collections.abc import Callable
from pathlib import Path
from typing import cast

from swingby._api._work import Context, Work
from swingby.base._arrays import Array
from swingby.base._errors import InputError
from swingby.base._options import keywords, picked
from swingby.base._types import Bodies, Dates, Duration, Durations, Number, PathLike, Paths, Whole
from swingby.optim._parallel import cores_for, each_here, each_result
from swingby.optim._porkchop import MAX_CELLS_IN_MEMORY, PorkchopSweep
from swingby.problems._options import PORKCHOP_OPTIONS
from swingby.problems._requests import PorkchopRequest, porkchop_request
from swingby.results._records import Porkchop, load
from swingby.results._store import PartFile, finish, holds, tile_shape, writing


def _fill(file: PartFile, sweep: PorkchopSweep, context: Context) -> None:
    shape, missing, cores = tile_shape(sweep.axes), file.missing(), context.cores

    def task_for(number: int) -> Callable[[object], Array]:
        return sweep.tile_task(file.corners[number], shape, file.tile_maker(number))

    def show(share: float) -> None:
        context.show_share(1 - len(missing) / len(file.corners) * (1 - share))

    if cores.remote:
        for number, tile in zip(missing, each_result(task_for, missing, cores, show), strict=True):
            file.write(number, tile)
    else:
        sweep.compile()
        list(each_here(lambda k: file.write(k, task_for(k)(None)), missing, cores.count, show))


def _in_memory(request: PorkchopRequest, context: Context) -> Porkchop:
    if context.cores.remote:
        raise InputError("a grid that is spread over a cluster needs a file. Give --out.")
    room = f"memory is for up to {MAX_CELLS_IN_MEMORY:,}"
    request.require_size(MAX_CELLS_IN_MEMORY, room, ", or store the grid with --out")
    sweep = PorkchopSweep(request)
    return Porkchop(request, sweep.axes, sweep.in_memory(context.cores.count, context.show_share))


def _run(request: PorkchopRequest, context: Context) -> Porkchop:
    if (out := context.out) is None:
        return _in_memory(request, context)
    if context.force or not (Path(out).exists() and holds(out, request)):
        with writing(out, request, context.force) as file:
            _fill(file, PorkchopSweep(request), context)
            tiles = range(len(file.corners))
            deflated = each_here(file.deflated, tiles, context.cores.count, context.show_share)
            finish(file, out, context.force, deflated if request.compression == "gzip" else None)
    return cast(Porkchop, load(out))


PORKCHOP = Work(porkchop_request, _run)


@keywords(PORKCHOP_OPTIONS)
def porkchop(
    origin: str,
    destination: str,
    *,
    launch: Dates | None = None,
    arrive: Dates | None = None,
    tof: Durations | None = None,
    step: Durations | None = None,
    max_revs: Whole | None = None,
    objective: str | None = None,
    arrival_mode: str | None = None,
    capture_altitude: Number | None = None,
    capture_eccentricity: Number | None = None,
    entry_altitude: Number | None = None,
    max_c3: Number | None = None,
    max_arrival_vinf: Number | None = None,
    max_entry_speed: Number | None = None,
    max_dla: Number | None = None,
    max_tof: Duration | None = None,
    bodies: Bodies | None = None,
    kernel: Paths | None = None,
    precision: str | None = None,
    compression: str | None = None,
    out: PathLike | None = None,
    force: bool = False,
    workers: int | None = None,
    scheduler: str | None = None,
    client: object = None,
) -> Porkchop:
    """Sweep launch dates against arrival dates (`arrive`) or flight times (`tof`).

        porkchop("earth", "mars", launch="2026-08-01..2027-02-01", tof="100..450", step="1d")

    With `out` the grid goes to an HDF5 file tile by tile, and the same call resumes one that was
    cut short. With the address of a Dask `scheduler`, or a Dask `client`, the tiles are solved on
    that cluster.
    """
    request = porkchop_request(picked(locals(), PORKCHOP_OPTIONS))
    with cores_for(workers, scheduler, client) as cores:
        return _run(request, Context(cores, out=out, force=force))
