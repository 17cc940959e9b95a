"""The figure of a batch: each job's objective against its launch date, by sequence."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from swingby.base._errors import InputError
from swingby.results._plot.style import ALARM_COLOUR, calendar_axis, series_style
from swingby.results._ranking import Criterion, Row, faults_by_status, job_name, ranked
from swingby.results._wording import title

_MOST_SERIES, _NAMED_FAULTS = 21, 3


def _shortened(name: str, most: int) -> str:
    return name if len(name) <= most else name[: most - 1] + "…"


def _series(row: Row) -> str:
    """A row has `stay` only if the jobs differ in it."""
    by_body = row["stay"] if isinstance(row.get("stay"), dict) else {}  # `lunar`'s is a plain range
    stays = (f", {title(body)} {first:g}–{last:g} d" for body, (first, last) in by_body.items())
    return row["sequence"] + "".join(stays)


def _place(row: Row) -> Any:
    """Its launch date. A GTOP run has none, and stands above the name of its problem."""
    if row["launch_utc"] is None:
        return row["sequence"]
    return np.datetime64(row["launch_utc"][:16], "m")


def _draw(axes: Any, criterion: Criterion, rows: Sequence[Row], sequences: list[str]) -> None:
    """`rows` begin with the best."""
    for index, sequence in enumerate(sequences):
        if series := [row for row in rows if _series(row) == sequence]:
            named = index < _MOST_SERIES
            style = series_style(index) if named else {"color": "0.7", "marker": "."}
            places = np.array([_place(row) for row in series])
            values = [row["objective_value"] for row in series]
            axes.plot(places, values, ls="", label=sequence if named else None, **style)
    best = rows[0]
    value = rows[0]["objective_value"]
    axes.plot([_place(best)], [value], "o", mfc="none", mec="black", ms=13, label="Best")
    name = _shortened(job_name(best), 45)
    axes.set_title(f"{title(criterion.goal)}, {criterion.amount(value)}: {name}", loc="left")
    if best["launch_utc"]:
        calendar_axis(axes.xaxis)
        axes.set_xlabel("Launch date")
    axes.legend(loc="upper left", bbox_to_anchor=(1.01, 1))
    axes.set_ylabel(
        f"{title(criterion.label)} ({criterion.unit})" if criterion.unit else "Objective"
    )
    axes.grid(color="0.92", lw=0.6)
    axes.margins(0.06, 0.08)


def _fault_lines(rows: Sequence[Row]) -> list[str]:
    """A line for each kind of fault, which names its first jobs."""
    lines = []
    for status, indices in faults_by_status(rows).items():
        names = [_shortened(job_name(rows[index]), 28) for index in indices[:_NAMED_FAULTS]]
        if len(indices) > _NAMED_FAULTS:
            names.append(f"and {len(indices) - _NAMED_FAULTS:,} more")
        lines.append(f"{status}: {', '.join(names)}")
    return lines


def study_figure(rows: Sequence[Row]) -> Figure:
    """One panel for each objective, and under them the jobs that have no usable result."""
    panels = {
        criterion: [rows[index] for index in order]
        for criterion, order in ranked(rows).items()
        if order
    }
    if not panels:
        raise InputError(
            "no job has a feasible result with an objective yet, so there is nothing to draw."
        )
    figure = Figure(figsize=(9, 1.5 + 3.5 * len(panels)), layout="constrained")
    shown = [row for row in rows if row["rank"]]
    figure.suptitle(f"Ranked results: {len(shown):,} of {len(rows):,} jobs")
    if faults := _fault_lines(rows):
        figure.supxlabel("\n".join(faults), x=0.01, ha="left", color=ALARM_COLOUR, fontsize=9)
    sequences = list(dict.fromkeys(map(_series, shown)))
    for axes, panel in zip(
        figure.subplots(len(panels), squeeze=False)[:, 0], panels.items(), strict=True
    ):
        _draw(axes, *panel, sequences)
    return figure
