"""`Study`: the summary of a batch."""

import csv
import io
import json
from collections import Counter
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

from swingby.base._files import PathLike
from swingby.problems._trajectory._trajectory import plain
from swingby.results._plot._style import save_figure
from swingby.results._store._study_folder import (
    BROKEN,
    SUMMARY,
    Job,
    Outcomes,
    listed_jobs,
    recorded,
    requested_bodies,
)
from swingby.results._wording import number, symbols, table

_FIGURES = (
    *("objective", "objective_value", "launch_utc", "arrive_utc", "total_dv_kms"),
    *("post_launch_dv_kms", "c3_km2s2", "dla_deg", "arrival_vinf_kms", "tof_days"),
    *("final_mass_kg", "stop_reason", "message"),
)
_SHOWN_JOBS = 60


def _cell(value: Any) -> Any:
    """A spreadsheet must not take a text for a formula."""
    if isinstance(value, list | dict):
        value = json.dumps(value)
    risky = isinstance(value, str) and value.lstrip()[:1] in tuple("=+-@")
    return f"'{value}" if risky or (isinstance(value, str) and value[:1] in ("\t", "\r")) else value


class Study:
    """The jobs of a batch, as they stood when it was read. `swingby.load(folder)` gives one.

    `rows` has a dictionary for each job, with the columns of `summary.csv`.
    """

    def __init__(
        self,
        folder: PathLike | None,
        jobs: list[Job],
        outcomes: Outcomes,
        notes: Sequence[str] = (),
    ) -> None:
        self.folder = None if folder is None else Path(folder)
        self._jobs, self._outcomes, self._notes = jobs, outcomes, notes

    def _varied(self) -> list[str]:
        """The keys whose values tell the jobs apart."""
        first, keys, altitudes = json.loads(self._jobs[0].request), set[str](), set[Any]()
        for job in self._jobs:
            request = json.loads(job.request)
            keys |= {key for key in request.keys() | first if request.get(key) != first.get(key)}
            altitudes |= request.get("min_altitude", {}).items()
        if len(altitudes) == len(dict(altitudes)):  # they differ only in the bodies that they name
            keys.discard("min_altitude")
        return sorted(keys - {"command", "sequence", "objective", "conic"})

    def _rows(self) -> Iterator[dict[str, Any]]:
        varied = self._varied()
        for job in self._jobs:
            request, outcome = json.loads(job.request), self._outcomes.get(job.file, {})
            bodies = outcome.get("sequence") or requested_bodies(request)
            yield {
                "name": job.name,
                "status": outcome.get("status", "pending"),
                "command": request["command"],
                "sequence": bodies if isinstance(bodies, str) else symbols(bodies),
                **{key: request.get(key) for key in varied},
                **{key: outcome.get(key) for key in _FIGURES},
                "file": job.file if outcome.get("stamp") else None,
            }

    @property
    def rows(self) -> list[dict[str, Any]]:
        return list(self._rows())

    def _counts(self) -> Counter[str]:
        return Counter(
            self._outcomes.get(job.file, {}).get("status", "pending") for job in self._jobs
        )

    def _broken(self) -> bool:
        return any(status in BROKEN for status in self._counts())

    def _csv(self) -> Iterator[str]:
        for index, row in enumerate(self._rows()):
            text = io.StringIO()
            csv.writer(text).writerows(
                [list(row)] * (index == 0) + [list(map(_cell, row.values()))]
            )
            yield text.getvalue()

    def to_dict(self) -> dict[str, Any]:
        """What `--json` prints."""
        return plain({"counts": dict(self._counts()), "jobs": self.rows})

    def _report(self, most: int) -> str:
        counts = ", ".join(
            f"{count:,} {status}" for status, count in sorted(self._counts().items())
        )
        lines = [f"{len(self._jobs):,} job{'s' * (len(self._jobs) > 1)}: {counts}", ""]
        columns = (
            "Job|Status|Sequence|Launch\nUTC|Total Δv\nkm/s|C3\nkm²/s²|Flight\nd|Mass\nkg|Value"
        )
        shown, faults = list[Any](), list[str]()
        for row in self._rows():
            name = " ".join(row["name"].split())
            if row["status"] in BROKEN and len(faults) < most:
                faults.append(f"{name}: {row['message']}")
            if len(shown) < most:
                other = (
                    row["objective"] not in ("dv", "c3", "tof", "mass") and row["objective_value"]
                )
                shown.append(
                    (
                        name,
                        row["status"].upper()
                        if row["status"] in (*BROKEN, "infeasible")
                        else row["status"],
                        row["sequence"],
                        (row["launch_utc"] or "")[:10],
                        *map(
                            number,
                            (
                                row[k]
                                for k in ("total_dv_kms", "c3_km2s2", "tof_days", "final_mass_kg")
                            ),
                            (4, 2, 1, 0),
                        ),
                        f"{other:.6g}" if other else "",
                    )
                )
        lines += table(columns.split("|"), shown, 4)
        if len(self._jobs) > most:
            lines.append(f"and {len(self._jobs) - most:,} more, which --json and {SUMMARY} list")
        remarks = [*faults, *(f"Note: {note}" for note in self._notes)]
        return "\n".join(lines + [""] * bool(remarks) + remarks)

    def report(self) -> str:
        """The text that the command line prints."""
        return self._report(_SHOWN_JOBS)

    def plot(self, path: PathLike | None = None, *, force: bool = False) -> Any:
        """The Matplotlib figure of the objective against launch date, saved if given a path."""
        from swingby.results._plot._study import study_figure

        return save_figure(lambda: study_figure(self.rows), path, force)


def read_study(folder: Path) -> Study:
    jobs = listed_jobs(folder)
    return Study(folder, jobs, recorded(folder, jobs))
