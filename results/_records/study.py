"""`Study`: the summary of a batch."""

from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

from swingby.base._types import PathLike
from swingby.base._values import plain
from swingby.problems._trajectory.frames import frame_of
from swingby.results._records.lunar_run import LunarRun
from swingby.results._records.reading import one_run, read_result
from swingby.results._records.result import Result, report_of
from swingby.results._records.run import flight_in
from swingby.results._report.blocks import Report
from swingby.results._report.study import study_report
from swingby.results._summary import Job, Outcomes, Summary

if TYPE_CHECKING:
    from matplotlib.figure import Figure
    from pandas import DataFrame

    from swingby.results._page.document import Page

_SHOWN_JOBS = 60


class Study(Result):
    """The jobs of a batch, as they stood when it was read. `swingby.load(folder)` gives one.

    `rows` has a dictionary for each job, with the columns of `summary.csv`. `plot` draws each
    job's objective against its launch date.
    """

    __module__ = "swingby"

    def __init__(
        self,
        folder: PathLike | None,
        jobs: list[Job],
        outcomes: Outcomes,
        notes: Sequence[str] = (),
    ) -> None:
        self.folder = None if folder is None else Path(folder)
        self._summary = Summary(jobs, outcomes, notes)

    def __getstate__(self) -> dict[str, Any]:
        jobs = [tuple(job) for job in self._summary.jobs]
        return vars(self._summary) | {"folder": self.folder, "jobs": jobs}

    def __setstate__(self, state: dict[str, Any]) -> None:
        jobs = [Job(*job) for job in state["jobs"]]
        self.folder = state["folder"]
        self._summary = Summary(jobs, state["outcomes"], state["notes"])

    def __repr__(self) -> str:
        folder = self.folder and str(self.folder)
        return f"Study(folder={folder!r}, counts={dict(self._summary.counts())})"

    @property
    def rows(self) -> list[dict[str, Any]]:
        """A dictionary for each job, with the columns of `summary.csv`."""
        return list(self._summary.rows())

    def to_dict(self) -> dict[str, Any]:
        """What `--json` prints."""
        return plain({"counts": dict(self._summary.counts()), "jobs": self.rows})

    def to_pandas(self) -> "DataFrame":
        """The `rows`."""
        return frame_of(self._summary.rows())

    def _report(self) -> Report:
        return study_report(self._summary, _SHOWN_JOBS)

    def _figure(self) -> "Figure":
        from swingby.results._plot.study import study_figure

        return study_figure(self.rows)

    def _page(self) -> "Page":
        from swingby.results._page.study import study_page

        return study_page(self._summary, self.folder, _job_view)


def _job_view(file: Path, points: float) -> dict[str, Any]:
    """The best flight in a job's file, or if it has none, its report."""
    from swingby.results._page.flight import Flight, flight_view
    from swingby.results._page.sheets import report_view

    result = read_result(file)
    if isinstance(result, LunarRun):
        return flight_view(Flight(None, result.best, report_of(result)), points)
    if run := one_run(result):
        return flight_view(flight_in(run), points)
    return report_view(report_of(result))
