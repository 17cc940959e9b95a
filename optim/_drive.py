"""One search of one problem, by whichever algorithm."""

from collections.abc import Callable, Sequence
from contextlib import ExitStack
from typing import Any

from swingby.base._errors import InputError
from swingby.optim._archive import Archive, Progress
from swingby.optim._evolution._archipelago import require_pygmo, search_archipelago
from swingby.optim._evolution._search import prepare, search
from swingby.optim._local import _hopping
from swingby.optim._local._pygmo_solvers import PygmoSolvers
from swingby.optim._parallel._workers import Cores
from swingby.optim._settings import LOCAL_SOLVERS, Settings
from swingby.problems._low_thrust._problem import LowThrustProblem

OnProgress = Callable[[Progress], None]


def load_kernels(problem: Any) -> None:
    """That should not count against a time limit."""
    (_hopping.load_kernels if isinstance(problem, LowThrustProblem) else prepare)(problem)


def run_search_of(
    problem: Any,
    settings: Settings,
    cores: Cores,
    on_progress: OnProgress = lambda _: None,
    known: Sequence[Any] = (),
) -> Archive:
    """What was found. Ctrl-C is raised only if that is nothing at all."""
    archive, target, solver = Archive(problem), settings.target(problem), None
    if settings.algorithm != "default":
        require_pygmo()
        if cores.remote:
            raise InputError("only the default algorithm can be spread over a cluster.")
    load_kernels(problem)
    with ExitStack() as stack:
        if settings.algorithm in LOCAL_SOLVERS:
            solver = stack.enter_context(PygmoSolvers(settings.algorithm, cores.count))
        with cores.open(settings.time_limit_s, lambda: on_progress(archive.progress())) as pool:
            if isinstance(problem, LowThrustProblem):
                _hopping.hop_basins(problem, archive, pool, settings.seed, target, known, solver)
            elif settings.algorithm == "default":
                search(archive, pool, (settings.seed,), target, known)
            else:
                search_archipelago(archive, pool, settings, cores.count)
    if not archive.basins:
        raise KeyboardInterrupt
    archive.stop_reason, archive.seconds = pool.stopped_by or "converged", pool.seconds
    return archive
