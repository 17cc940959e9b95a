"""The page of a batch."""

from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import Any

from swingby.base._errors import InputError
from swingby.problems._itinerary import OBJECTIVES
from swingby.results._page._commands import opening
from swingby.results._page._document import Page
from swingby.results._page._packing import View
from swingby.results._page._rows import NO_ROOM, fitting, points_each, rows_view
from swingby.results._report import Fact, Report, Table, job_status, study_heading
from swingby.results._summary import Summary
from swingby.results._wording import number

# Each of them takes up to a tenth of a second to read and to sample.
_MOST_OPENED = 150
_LONGEST_CELL = 60
_TEXTS = {"name": "Job", "status": "Status", "command": "Command", "sequence": "Sequence"}
_DATES = {"launch_utc": "Launch\nUTC", "arrive_utc": "Arrival\nUTC"}
_FIGURES = {
    "total_dv_kms": ("Total Δv\nkm/s", 4),
    "post_launch_dv_kms": ("On board\nkm/s", 4),
    "c3_km2s2": ("C3\nkm²/s²", 3),
    "dla_deg": ("DLA\ndeg", 1),
    "arrival_vinf_kms": ("Arrival\nv∞ km/s", 3),
    "tof_days": ("Flight\nd", 1),
    "final_mass_kg": ("Mass\nkg", 1),
    "stay_days": ("Stay\nd", 1),
    "entry_speed_kms": ("Entry\nkm/s", 3),
}
_OTHERS = ("objective", "objective_value", "stop_reason", "message", "file")
Row = dict[str, Any]


def _asked(value: Any) -> str:
    """A value of a request. Of a table of tables, such as `bodies`, only the names."""
    if isinstance(value, dict):
        items = value.items()
        return ", ".join(k if isinstance(v, dict) else f"{k}={_asked(v)}" for k, v in items)
    if isinstance(value, list):
        is_range = len(value) == 2 and all(isinstance(end, float) for end in value)
        return (".." if is_range else ", ").join(map(_asked, value[:_LONGEST_CELL]))
    return "" if value is None else f"{value:.10g}" if isinstance(value, float) else str(value)


def _table(jobs: Sequence[Row]) -> Table:
    varied = [key for key in jobs[0] if key not in (*_TEXTS, *_DATES, *_FIGURES, *_OTHERS)]
    rows = (
        [
            job["name"],
            job_status(job),
            job["command"],
            job["sequence"],
            job["objective"] or "",
            *((job[key] or "")[:10] for key in _DATES),
            "" if job["objective_value"] is None else f"{job['objective_value']:.7g}",
            *(number(job.get(key), digits) for key, (_, digits) in _FIGURES.items()),
            *(_asked(job[key])[:_LONGEST_CELL] for key in varied),
        ]
        for job in jobs
    )
    objectives = {job["objective"] for job in jobs} - {None}
    only = OBJECTIVES.get(objectives.pop()) if len(objectives) == 1 else None
    unit = f"{only.label}, {only.unit}" if only else ""
    heads = [*_TEXTS.values(), "Objective", *_DATES.values(), f"Value\n{unit}"]
    heads += [*(head for head, _ in _FIGURES.values()), *(f"{key}\nasked" for key in varied)]
    return Table(heads, rows, 7)


def _best_first(jobs: Sequence[Row]) -> list[int]:
    """The jobs with a file: the best for each objective and sequence, then the second best..."""

    def merit(index: int) -> tuple[bool, float]:
        job, objective = jobs[index], OBJECTIVES.get(jobs[index]["objective"])
        sign = objective.sign if objective else 1.0
        return job["status"] != "feasible", sign * (job["objective_value"] or 0.0)

    ranks, counts = {}, defaultdict[Any, int](int)
    for index in sorted((k for k, job in enumerate(jobs) if job["file"]), key=merit):
        counts[kind := (jobs[index]["objective"], jobs[index]["sequence"])] += 1
        ranks[index] = merit(index)[0], counts[kind]
    return sorted(ranks, key=ranks.__getitem__)


def study_page(
    summary: Summary, folder: Path | None, view_of: Callable[[Path, float], View]
) -> Page:
    """`view_of` gives the view of the result in a file, with about so many points."""
    jobs = list(summary.rows())
    ranked = _best_first(jobs)
    opened = ranked[:_MOST_OPENED]

    def views() -> Iterator[View]:
        for index in opened if folder else ():
            try:
                yield view_of(Path(folder or "", jobs[index]["file"]), points_each(len(opened)))
            except InputError as error:
                yield {"kind": "sheet", "heading": str(error), "facts": [], "rest": []}

    details = fitting(views())
    numbers = {index: k for k, index in enumerate(opened[: len(details)])}
    rows: list[Row] = []
    for index, job in enumerate(jobs):
        if not (folder and job["file"]):
            rows.append({"note": f"{job['status'].title()}: {job['message'] or 'no result yet.'}"})
        elif index in numbers:
            rows.append({"commands": opening(folder / job["file"]), "detail": numbers[index]})
        else:
            note = " ".join(filter(None, [NO_ROOM, job["message"]]))
            rows.append({"commands": opening(folder / job["file"]), "note": note})
    table = _table(jobs)
    columns = {name: k for k, (name, _) in reversed(list(enumerate(table.heads)))}
    is_mixed = len({job["objective"] for job in jobs} - {None}) > 1
    sequences = {job["sequence"] for job in jobs}
    view = rows_view(
        Report([study_heading(summary), *(Fact("Note", note) for note in summary.notes)]),
        table,
        rows,
        x=columns.get("Launch"),
        y=columns.get("Total Δv" if is_mixed else "Value"),
        colour=columns["Sequence" if len(sequences) > 1 else "Status"],
        chosen=opened[0] if opened else 0,
        first=ranked if ranked != opened else [],
    )
    return Page(view, details)
