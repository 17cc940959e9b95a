"""One search of one problem, by whichever algorithm."""

from collections.abc import Callable, Sequence

from swingby.astro._errors import InputError
from swingby.kernels_jit._memory import Array
from swingby.optim._archipelago import require_pygmo, search_archipelago
from swingby.optim._search import prepare, search
from swingby.optim._settings import Settings
from swingby.optim._tally import Progress, Tally
from swingby.optim._workers import Cores
from swingby.problems._problem import Problem

OnProgress = Callable[[Progress], None]


def run_tally(
    problem: Problem,
    settings: Settings,
    cores: Cores,
    on_progress: OnProgress = lambda _: None,
    known: Sequence[Array] = (),
) -> Tally:
    """What was found. Ctrl-C is raised only if that is nothing at all."""
    tally = Tally(problem)
    if settings.algorithm != "default":
        require_pygmo()
        if cores.remote:
            raise InputError("only the default algorithm can be spread over a cluster.")
    prepare(problem)
    with cores.open(settings.time_limit_s, lambda: on_progress(tally.progress())) as pool:
        if settings.algorithm == "default":
            search(tally, pool, (settings.seed,), settings.target(problem), known)
        else:
            search_archipelago(tally, pool, settings, cores.count)
    if not tally.basins:
        raise KeyboardInterrupt
    tally.stop_reason, tally.seconds = pool.stopped_by or "converged", pool.seconds
    return tally
