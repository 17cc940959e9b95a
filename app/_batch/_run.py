"""`batch`: many jobs into one folder, with no finished work ever lost."""

from collections.abc import Callable
from contextlib import closing, suppress
from dataclasses import dataclass
from pathlib import Path
from time import monotonic
from typing import Any

from swingby._batch._job_runners import run_here, run_on_cluster
from swingby._batch._jobs import read_jobs
from swingby.base._errors import InputError
from swingby.base._files import PathLike
from swingby.optim._parallel._cluster import Cluster, cores_for
from swingby.optim._parallel._workers import Cores
from swingby.results._records._study import Study
from swingby.results._store._study_folder import Job, StudyFolder, recorded


@dataclass(frozen=True)
class BatchProgress:
    """`job` has just ended with `outcome`, unless this is only a tick of the clock."""

    done: int
    total: int
    left_s: float | None
    job: Job | None = None
    outcome: dict[str, Any] | None = None


def planned(jobs: list[Job], out: PathLike | None, notes: list[str]) -> Study:
    """The study as it stands, with nothing run or written."""
    return Study(out, jobs, recorded(Path(out), jobs) if out else {}, notes)


def run_batch(
    jobs: list[Job],
    out: PathLike,
    cores: Cores,
    on_progress: Callable[[BatchProgress], None] = lambda _: None,
    on_compiling: Callable[[], None] = lambda: None,
) -> None:
    with StudyFolder(out, jobs) as folder:
        missing, start, done = folder.missing(), monotonic(), 0
        total = len({job.file for job in jobs})

        def show(*ended: Any) -> None:
            left_s = (monotonic() - start) * (len(missing) / done - 1) if done else None
            on_progress(BatchProgress(total - len(missing) + done, total, left_s, *ended))

        runner: Any = (
            run_on_cluster(missing, folder, cores, show)
            if isinstance(cores, Cluster)
            else run_here(missing, folder, cores.count, show, on_compiling)
        )
        try:
            with closing(runner):
                for job, outcome in runner:
                    if outcome["status"] == "unwritable":
                        raise InputError(f"{outcome['message']} Finished jobs are kept.")
                    folder.record(job, outcome)
                    done += 1
                    show(job, outcome)
        except BaseException:
            with suppress(InputError):
                folder.save_summary(Study(out, jobs, folder.outcomes)._csv())
            raise
        folder.save_summary(Study(out, jobs, folder.outcomes)._csv())


def batch(
    source: PathLike,
    out: PathLike | None = None,
    *,
    workers: int | None = None,
    scheduler: str | None = None,
    client: Any = None,
    timeout: float | str | None = None,
    dry_run: bool = False,
) -> Study:
    """Run the jobs of a folder of mission files, a TOML sweep or a CSV table, into `out`.

    Jobs whose results are there already are not run again. One that fails, crashes or takes more
    than `timeout` seconds is recorded so, and the rest go on. With the address of a Dask
    `scheduler`, or a Dask `client`, they run on that cluster. `dry_run` only checks and lists them.
    """
    jobs, notes = read_jobs(source, timeout)
    if not dry_run:
        if out is None:
            raise InputError("out is missing. Give a folder for the results.")
        with cores_for(workers, scheduler, client) as cores:
            run_batch(jobs, out, cores)
    return planned(jobs, out, notes)
