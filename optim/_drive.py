"""One search of one model, by whichever algorithm."""

from collections.abc import Sequence
from contextlib import ExitStack
from typing import Any

from swingby.base._errors import InputError
from swingby.optim._archive import Archive, OnProgress
from swingby.optim._evolution import evolve_restarts, prepare, search_archipelago
from swingby.optim._local import PygmoSolvers, hop_basins, prepare_hopping
from swingby.optim._parallel import Cores
from swingby.optim._pygmo import require_pygmo
from swingby.optim._seeds import space_of
from swingby.optim._settings import Settings
from swingby.problems._low_thrust import LowThrustModel
from swingby.problems._models import MissionModel, Model
from swingby.problems._options import LOCAL_SOLVERS


def load_kernels(model: Model) -> None:
    """That should not count against a time limit."""
    (prepare_hopping if isinstance(model, LowThrustModel) else prepare)(space_of(model))


def search_model(
    model: Model,
    settings: Settings,
    cores: Cores,
    on_progress: OnProgress = lambda _: None,
    known: Sequence[Any] = (),
) -> Archive:
    """What was found. Ctrl-C is raised only if that is nothing at all."""
    archive, target, solver = Archive(space_of(model)), settings.target(model), None
    if settings.algorithm != "default":
        require_pygmo()
        if cores.remote:
            raise InputError("only the default algorithm can be spread over a cluster.")
    load_kernels(model)
    with ExitStack() as stack:
        if settings.algorithm in LOCAL_SOLVERS:
            solver = stack.enter_context(PygmoSolvers(settings.algorithm, cores.count))
        with cores.open(settings.time_limit_s, lambda: on_progress(archive.progress())) as pool:
            if isinstance(model, LowThrustModel):
                hop_basins(archive, pool, settings.seed, target, known, solver)
            elif settings.algorithm == "default":
                evolve_restarts(archive, pool, (settings.seed,), target, known)
            else:
                search_archipelago(archive, pool, settings, cores.count)
    if not archive.basins:
        raise KeyboardInterrupt
    archive.stop_reason, archive.seconds = pool.stopped_by or "converged", pool.seconds
    return archive


def best_at(model: MissionModel, cores: Cores) -> tuple[Any, int]:
    """For a model whose schedule fixes the dates: its best, and the evaluations that it took."""
    model.hold_dates()
    lower, upper = model.bounds
    if not (lower < upper).any():  # the dates leave nothing to choose
        return lower.copy(), 1
    archive = search_model(model, Settings(), cores)
    if archive.stop_reason == "interrupted":
        raise KeyboardInterrupt
    return archive.basins[0].x, archive.evaluations
