"""What each command's module provides."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from swingby._api._progress import OnProgress, cell_progress, show_nothing
from swingby.base._types import PathLike
from swingby.optim._archive import Progress
from swingby.optim._parallel import Cores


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
    """`check` turns options into a request, and `run` that into a result. `failure` says why a
    result is not what was asked for, if it is not.

    For a batch, a request's `to_dict` gives options that `check` takes again. They are plain data
    in one spelling, and need no file but SPK kernels.
    """

    check: Callable[[dict[str, Any]], Any]
    run: Callable[[Any, Context], Any]
    failure: Callable[[Any], str | None] = lambda _: None

    def call(
        self, request: Any, cores: Cores, out: PathLike | None = None, force: bool = False
    ) -> Any:
        """Run it for a caller in Python."""
        with cell_progress() as show:
            return self.run(request, Context(cores, show, out, force))
