"""Where a batch's jobs run: in child processes on this machine, or on a cluster."""

import json
import threading
import warnings
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import FIRST_COMPLETED, Future, ThreadPoolExecutor, wait
from functools import cache
from math import inf
from pathlib import Path
from tempfile import TemporaryDirectory
from time import monotonic
from typing import Any

import h5py

from swingby._api.commands import COMMANDS
from swingby._api.work import Context
from swingby.astro._ephemerides.spice.files import kernel_digest
from swingby.base._errors import InputError, NoSolutionError, WriteError
from swingby.base._system.files import atomic
from swingby.base._system.interrupts import interrupts_held
from swingby.base._system.processes import POLL_S, Child, CrashError, lines_of_parent
from swingby.base._version import VERSION
from swingby.kernels_jit._simd import on_first_compilation, on_loading
from swingby.optim._archive import search_data_of
from swingby.optim._parallel.cluster import Cluster, cluster_faults, require_version
from swingby.optim._parallel.workers import Cores
from swingby.problems._requests.porkchop import PorkchopRequest
from swingby.results._records.study import summary_cells
from swingby.results._store.study_folder import StudyFolder
from swingby.results._summary import Job

Outcome = dict[str, Any]

_TICK_S = 0.2
# A larger grid does not come back from a cluster whole, but tile by tile.
_MOST_BYTES_WHOLE = 64 * 2**20
_this_thread = threading.local()
Tick = Callable[[], None]


def run_request(request: dict[str, Any], path: Path, cores: Cores) -> Outcome:
    """Store a job's result, and give its cells for the summary."""
    command = COMMANDS[request["command"]]
    checked = command.work.check({key: value for key, value in request.items() if key != "command"})
    result = command.work.run(checked, Context(cores, out=path))
    if not command.streams:
        result.save(path, force=True)
    return summary_cells(result)


def attempt(request: dict[str, Any], path: Path, cores: Cores) -> Outcome:
    """Run a job. Return its cells for the summary, or why it has none."""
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


def _as_finished(
    jobs: Sequence[Job], submit: Callable[[Job], Future[Any]], room: Callable[[], int], tick: Tick
) -> Iterator[tuple[Job, Future[Any]]]:
    """Only a few jobs are under way at a time, so memory stays flat."""
    waiting = list(reversed(jobs))
    running = dict[Future[Any], Job]()
    try:
        while waiting or running:
            while waiting and len(running) < room():
                job = waiting.pop()
                with interrupts_held():
                    running[submit(job)] = job
            with interrupts_held():
                done = wait(running, _TICK_S, FIRST_COMPLETED).done
                ended = [future for future in running if future in done or future.cancelled()]
            for future in ended:
                yield running.pop(future), future
            tick()
    finally:
        with interrupts_held():
            for future in running:
                future.cancel()


def run_here(
    jobs: Sequence[Job], folder: StudyFolder, cores: int, tick: Tick, on_compiling: Tick
) -> Iterator[tuple[Job, Outcome]]:
    count = min(cores, len(jobs)) or 1
    ended = threading.Event()
    processes = []

    def start() -> None:
        _this_thread.process = JobProcess((folder.lock,), on_compiling)
        processes.append(_this_thread.process)

    def run(job: Job) -> Outcome | None:
        path = folder.path.resolve() / job.file
        request = json.loads(job.request)
        return _this_thread.process.run(request, path, cores // count, job.timeout_s, ended.is_set)

    pool = ThreadPoolExecutor(count, "swingby", start)
    try:
        for job, future in _as_finished(
            jobs, lambda j: pool.submit(run, j), lambda: 2 * count, tick
        ):
            yield job, future.result()
    finally:
        ended.set()
        pool.shutdown(cancel_futures=True)
        for process in processes:
            process.close()


@cache
def _kernel_folder() -> TemporaryDirectory[str]:
    return TemporaryDirectory(prefix="swingby-", ignore_cleanup_errors=True)  # one may be mapped


def _received(name: str, digest: str, data: bytes) -> str:
    """Where this worker keeps a kernel that was sent to it."""
    path = Path(_kernel_folder().name, digest, name)
    if not path.exists():
        path.parent.mkdir(exist_ok=True)
        with atomic(path, force=True) as scratch:
            scratch.write_bytes(data)
    return str(path)


def _on_worker(version: str, job: Job, *kernels: Any) -> tuple[Outcome | None, bytes]:
    from distributed import get_worker

    require_version(version)
    worker = get_worker()
    request = json.loads(job.request)
    task = worker.state.tasks[worker.get_current_task()]
    moved = {"kernel": [_received(*kernel) for kernel in kernels]} if kernels else {}
    if not hasattr(_this_thread, "process"):
        _this_thread.process = JobProcess()
    with TemporaryDirectory(prefix="swingby-") as scratch:
        path = Path(scratch, job.file)
        outcome = _this_thread.process.run(
            request | moved, path, 1, job.timeout_s, lambda: task.state == "cancelled"
        )
        if outcome and outcome["status"] == "unwritable":  # this worker's disk, not the study's
            outcome["status"] = "failed"
        if not outcome or not path.exists():
            return outcome, b""
        if moved:
            with h5py.File(path, "r+", locking=False) as file:
                stored = json.loads(file.attrs["request"]) | {"kernel": request["kernel"]}
                file.attrs["request"] = json.dumps(stored)
        return outcome, path.read_bytes()


def _kernel_contents(name: str, digest: str, data: bytes) -> tuple[str, str, bytes]:
    return name, digest, data


def _is_large(job: Job) -> bool:
    request = json.loads(job.request)
    if request["command"] != "porkchop" or not {"arrive", "tof"} & set(request):
        return False
    return PorkchopRequest.stored(request).size_bytes > _MOST_BYTES_WHOLE


def run_on_cluster(
    jobs: Sequence[Job], folder: StudyFolder, cluster: Cluster, tick: Tick
) -> Iterator[tuple[Job, Outcome]]:
    from distributed import KilledWorker

    roll = cluster.roll
    executor = cluster.client.get_executor(pure=False)

    @cache
    def kernel_future(path: str) -> Any:
        # As a task, and not scattered, it survives the worker that holds it.
        with warnings.catch_warnings(action="ignore", category=UserWarning):
            parts = Path(path).name, kernel_digest(path), Path(path).read_bytes()
            return cluster.client.submit(_kernel_contents, *parts, pure=False)

    def submit(job: Job) -> Future[Any]:
        kernels = map(kernel_future, json.loads(job.request).get("kernel", ()))
        return executor.submit(_on_worker, VERSION, job, *kernels)

    def room() -> int:
        return 3 * max(1, roll.threads())

    def tick_and_count() -> None:
        roll.threads()  # which tells if the last worker has gone
        tick()

    small: list[Job] = []
    large: list[Job] = []
    for job in jobs:
        (large if _is_large(job) else small).append(job)
    with cluster_faults():
        for job, future in _as_finished(small, submit, room, tick_and_count):
            try:
                outcome, data = future.result()
            except KilledWorker:
                outcome = {"status": "crashed", "message": "its workers died under it"}
                data = b""
            if outcome is None:
                raise InputError("the cluster cancelled a job. The same command will resume.")
            if data:
                with atomic(folder.path / job.file, force=True) as scratch:
                    scratch.write_bytes(data)
            yield job, outcome
    for job in large:
        yield job, attempt(json.loads(job.request), folder.path / job.file, cluster)
