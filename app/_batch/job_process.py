"""A process that runs jobs one after another, so that a crash or a hang costs only one job."""

from collections.abc import Callable
from math import inf
from pathlib import Path
from time import monotonic
from typing import Any

from swingby._api.commands import COMMANDS
from swingby._api.work import Context
from swingby.base._errors import NoSolutionError, WriteError
from swingby.kernels_jit._simd import on_first_compilation, on_loading
from swingby.optim._archive import search_data_of
from swingby.optim._parallel.child import POLL_S, Child, CrashError, lines_of_parent
from swingby.optim._parallel.workers import Cores
from swingby.results._records.cells import summary_cells

Outcome = dict[str, Any]


def run_request(request: dict[str, Any], path: Path, cores: Cores) -> Outcome:
    """Store a job's result, and give its cells for the summary."""
    command = COMMANDS[request["command"]]
    checked = command.work.check({key: value for key, value in request.items() if key != "command"})
    result = command.work.run(checked, Context(cores, out=path))
    if not command.streams:
        result.save(path, force=True)
    return summary_cells(result)


def attempt(request: dict[str, Any], path: Path, cores: Cores) -> Outcome:
    """A job's figures, or why it has none."""
    try:
        return run_request(request, path, cores)
    except WriteError as error:  # the next job could write no more than this one
        return {"status": "unwritable", "message": str(error)}
    except NoSolutionError as error:
        stop_reason = search_data_of(error).get("stop_reason")
        return {"status": "infeasible", "message": str(error), "stop_reason": stop_reason}
    except CrashError as error:
        return {"status": "crashed", "message": str(error)}
    except Exception as error:
        cause = error if isinstance(error, ValueError) else f"{type(error).__name__}: {error}"
        return {"status": "failed", "message": str(cause)}


def serve() -> None:
    next_job, answer = lines_of_parent()
    on_first_compilation(lambda: answer("compiling"))
    on_loading(lambda busy: answer("pause" if busy else "go"))
    while True:
        job = next_job()
        answer("go")
        answer(attempt(job["request"], Path(job["path"]), Cores(job["threads"])))


class JobProcess(Child):
    def __init__(
        self, keep: tuple[int, ...] = (), on_compiling: Callable[[], None] = lambda: None
    ) -> None:
        super().__init__(__name__, keep)
        self._on_compiling = on_compiling

    def run(
        self,
        request: dict[str, Any],
        path: Path,
        threads: int,
        timeout_s: float | None,
        abandoned: Callable[[], bool],
    ) -> Outcome | None:
        """None if the job was `abandoned`. Loading and compiling do not count against its time."""
        self.send({"request": request, "path": str(path), "threads": threads})
        left_s = timeout_s or inf
        running = False
        while not abandoned():
            if left_s <= 0:
                self.close()
                return {"status": "timeout", "message": f"it took more than {timeout_s:g} s"}
            start = monotonic()
            try:
                message = self.answer(min(POLL_S, left_s))
            except CrashError as error:
                return {"status": "crashed", "message": f"its worker {error}"}
            if running:
                left_s -= monotonic() - start
            if isinstance(message, dict):
                return message
            if message == "compiling":
                self._on_compiling()
            if message is not None:
                running = message == "go"
        self.close()
        return None
