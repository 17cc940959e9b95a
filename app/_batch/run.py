"""`batch`: many jobs into one folder, with no finished work ever lost."""

from collections.abc import Callable
from contextlib import closing, suppress
from dataclasses import dataclass
from pathlib import Path
from time import monotonic
from typing import Any

from swingby._api.progress import cell_progress
from swingby._batch.jobs import read_jobs
from swingby._batch.runners import run_here, run_on_cluster
from swingby.base._errors import InputError
from swingby.base._types import PathLike, Seconds
from swingby.optim._parallel.cluster import Cluster, cores_for
from swingby.optim._parallel.workers import Cores
from swingby.results._records.study import Study, cells_in
from swingby.results._store.study_folder import StudyFolder, recorded_outcomes
from swingby.results._summary import Job, Summary


def _time_left(seconds: float | None) -> str:
    if not seconds:
        return ""
    count, unit = next(
        (seconds / size, unit)
        for size, unit in ((3600, "h"), (60, "min"), (1, "s"))
        if seconds >= 2 * size or size == 1
    )
    return f", about {count:.0f} {unit} left"


@dataclass(frozen=True)
class BatchProgress:
    """`job` has just ended with `outcome`, unless this is only a tick of the clock."""

    done: int
    total: int
    left_s: float | None
    job: Job | None = None
    outcome: dict[str, Any] | None = None

    @property
    def share(self) -> float:
        return self.done / self.total

    @property
    def status(self) -> str:
        return f"{self.done:,} of {self.total:,} jobs done{_time_left(self.left_s)}"


def standing(jobs: list[Job], out: PathLike | None, notes: list[str]) -> Summary:
    """The study as it stands, with nothing run or written."""
    return Summary(jobs, recorded_outcomes(Path(out), jobs, cells_in) if out else {}, notes)


def run_batch(
    jobs: list[Job],
    out: PathLike,
    cores: Cores,
    on_progress: Callable[[BatchProgress], None] = lambda _: None,
    on_compiling: Callable[[], None] = lambda: None,
) -> None:
    with StudyFolder(out, jobs, cells_in) as folder:
        missing = folder.missing()
        start = monotonic()
        done = 0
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
                folder.save_summary(Summary(jobs, folder.outcomes).csv_lines())
            raise
        folder.save_summary(Summary(jobs, folder.outcomes).csv_lines())


def batch(
    source: PathLike,
    out: PathLike | None = None,
    *,
    workers: int | None = None,
    scheduler: str | None = None,
    client: object = None,
    timeout: Seconds | None = None,
    dry_run: bool = False,
) -> Study:
    """Run the jobs of a folder of mission files, a TOML sweep or a CSV table, into `out`.

    A job whose result is already there is not run again. If a job fails, crashes or takes more than
    `timeout` seconds, that is recorded and the others go on. With the address of a Dask
    `scheduler`, or a Dask `client`, the jobs run on that cluster. `dry_run` only checks and lists
    them.
    """
    jobs, notes = read_jobs(source, timeout)
    if not dry_run:
        if out is None:
            raise InputError("out is missing. Give a folder for the results.")
        with cores_for(workers, scheduler, client) as cores, cell_progress() as show:
            run_batch(jobs, out, cores, lambda now: show(now.share, now.status))
    return Study(out, jobs, standing(jobs, out, notes).outcomes, notes)
