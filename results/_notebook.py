"""Reports as HTML for Jupyter, and the pandas tables of many trajectories."""

from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Any

from swingby.astro._time import short_utc
from swingby.base._values import parse_choice
from swingby.problems._requests.porkchop import Axes, PorkchopRequest, step_text
from swingby.problems._trajectory.notebook import (
    fact_html,
    frame_of,
    records_frame,
    result_html,
    table_html,
    text_html,
)
from swingby.problems._trajectory.trajectory import Trajectory
from swingby.results._report.blocks import Block, Fact, Report, Table
from swingby.results._report.porkchop import porkchop_heading
from swingby.results._summary import flight_row
from swingby.results._survey import LaunchPeriod, Transfer

if TYPE_CHECKING:
    from pandas import DataFrame

# A porkchop's report reads every cell, which for this many takes a fraction of a second.
_MOST_CELLS_SHOWN = 4_000_000

_OF_MINIMA = ("opportunity", "least", "on_edge")


def _block_html(block: Block) -> str:
    if isinstance(block, Table):
        heads = ["\n".join(lines).rstrip() for lines in block.heads]
        statuses = [k for k, is_status in enumerate(block.is_status) if is_status]
        return table_html(heads, block.rows, block.is_left, statuses)
    if isinstance(block, Fact):
        return fact_html(block.label, block.text)
    return f"<div>{text_html(block)}</div>" if block else '<div style="height:0.3em"></div>'


def report_html(report: Report) -> str:
    return result_html(str(report.blocks[0]), map(_block_html, report.blocks[1:]))


def grid_html(request: PorkchopRequest, axes: Axes, report: Callable[[], Report]) -> str:
    """A porkchop's report. A large grid shows only its axes, which need no cell to be read."""
    if len(axes[0]) * len(axes[1]) <= _MOST_CELLS_SHOWN:
        return report_html(report())
    facts = []
    labels = ("Launch", "Flight" if request.tof_days else "Arrival")
    for label, axis, step in zip(labels, axes, request.steps_days, strict=True):
        first, last = map("{:,g} d".format if label == "Flight" else short_utc, axis[[0, -1]])
        facts.append(fact_html(label, f"{first} to {last}, every {step_text(step)}"))
    facts.append(fact_html("Layers", ", ".join(request.layers)))
    facts.append(fact_html("Note", "report() reads all cells for the minima; sel() takes a part"))
    return result_html(porkchop_heading(request, axes), facts)


def flights_frame(paths: Sequence[Trajectory], index: str = "", **more: Any) -> "DataFrame":
    """A row for each trajectory, without empty columns. `more` are further columns."""
    return frame_of(map(flight_row, paths), index).dropna(axis=1, how="all").assign(**more)


def transfers_frame(
    table: str,
    minima: Callable[[], Sequence[Transfer]],
    periods: Callable[[], Sequence[LaunchPeriod]],
) -> "DataFrame":
    if parse_choice(table, "table", ("minima", "launch-days")) == "minima":
        return records_frame(Transfer, minima())
    frame = records_frame(Transfer, (day for each in periods() for day in each.days), _OF_MINIMA)
    numbers = [count for count, each in enumerate(periods(), 1) for _ in each.days]
    return frame.assign(period=numbers)
