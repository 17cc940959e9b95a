"""What each command's module provides."""

from collections.abc import Callable
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass, replace
from typing import Any

from swingby._api.progress import OnProgress, cell_progress, show_nothing
from swingby.base._system.interrupts import current_interrupt, deferrable_interrupts
from swingby.base._types import PathLike
from swingby.optim._archive import Progress
from swingby.optim._parallel.workers import Cores


@dataclass(frozen=True)
class Context:
    """Where a request runs. `out` is for work that writes its own file as it goes."""

    cores: Cores
    on_progress: OnProgress = show_nothing
    out: PathLike | None = None
    force: bool = False

    def show_share(self, share: float) -> None:
        self.on_progress(share, f"{share:.0%}")

    def show_search(self, progress: Progress) -> None:
        best = "none feasible yet" if progress.best is None else f"best {progress.best:.5g}"
        self.on_progress(progress.share, f"{best}, {progress.evaluations:,} evaluations")


@dataclass(frozen=True)
class Work:
    """How a command checks and runs a request.

    `check` turns options into a request, and `run` turns that into a result. `failure` says why a
    result is not what was asked for, if it is not. Work that `keeps_best` answers an interrupt with
    its best result so far, which has a `stop_reason`.

    For a batch, a request's `to_dict` gives options that `check` accepts again. They are plain data
    in one canonical spelling, and need no file but SPK kernels.
    """

    check: Callable[[dict[str, Any]], Any]
    run: Callable[[Any, Context], Any]
    failure: Callable[[Any], str | None] = lambda _: None
    keeps_best: bool = False

    def interrupt_scope(self) -> AbstractContextManager[None]:
        """The block in which to `perform` it, and to store its result."""
        return deferrable_interrupts() if self.keeps_best else nullcontext()

    def perform(self, request: Any, context: Context) -> Any:
        """Run it. Whichever stage an interrupt has cut short, the result says so."""
        result = self.run(request, context)
        interrupt = current_interrupt()
        interrupt.is_deferred = True
        if interrupt.heard and result.stop_reason != "diverged":
            return replace(result, stop_reason="interrupted")
        return result

    def call(
        self, request: Any, cores: Cores, out: PathLike | None = None, force: bool = False
    ) -> Any:
        """Run it for a caller in Python."""
        with cell_progress() as show, self.interrupt_scope():
            return self.perform(request, Context(cores, show, out, force))
