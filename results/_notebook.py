"""What Jupyter shows of a result and of its figure, and the pandas tables of many flights."""

from collections.abc import Callable, Sequence
from functools import partial
from io import BytesIO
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
from swingby.results._figure_files import save_figure
from swingby.results._report.blocks import Block, Fact, Report, Table
from swingby.results._survey import LaunchPeriod, Transfer
from swingby.results._wording import route, stay_days, symbols, titles

if TYPE_CHECKING:
    from matplotlib.figure import Figure
    from pandas import DataFrame

# A report reads every cell, and so many take a fraction of a second.
_MOST_CELLS_SHOWN = 4_000_000
_SCREEN_DPI = 100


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
    """A porkchop's report, or of a large one only what needs no cell."""
    rows, columns = map(len, axes)
    if rows * columns <= _MOST_CELLS_SHOWN:
        return report_html(report())
    facts = []
    labels = ("Launch", "Flight" if request.tof_days else "Arrival")
    for label, axis, step in zip(labels, axes, request.steps_days, strict=True):
        first, last = map("{:,g} d".format if label == "Flight" else short_utc, axis[[0, -1]])
        facts.append(fact_html(label, f"{first} to {last}, every {step_text(step)}"))
    facts.append(fact_html("Layers", ", ".join(request.layers)))
    facts.append(fact_html("Note", "report() reads all cells for the minima; sel() takes a part"))
    heading = f"{route(request.itinerary.titles)} porkchop, {rows:,} × {columns:,} cells"
    return result_html(heading, facts)


def _png(figure: "Figure") -> bytes:
    image = BytesIO()

    def render() -> "Figure":
        figure.savefig(image, format="png", dpi=_SCREEN_DPI)
        return figure

    save_figure(render, None, False)  # ticks are made only now, and need our style
    return image.getvalue()


def displayed(figure: "Figure") -> "Figure":
    """The figure, able to show itself. IPython learns how to show one only when pyplot draws."""
    vars(figure)["_repr_png_"] = partial(_png, figure)
    return figure


_TOTALS = (
    "tof_days", "total_dv_kms", "post_launch_dv_kms", "thrust_dv_kms", "c3_km2s2", "dla_deg",
    "rla_deg", "launch_mass_kg", "final_mass_kg",
)  # fmt: skip
_OF_MINIMA = ("opportunity", "least", "on_edge")
_OF_FINAL_ORBIT = (
    "perihelion_km", "aphelion_km", "period_days", "i_deg", "i_solar_deg", "escape_speed_kms",
)  # fmt: skip


def _flight_row(path: Trajectory) -> dict[str, Any]:
    """Under the names of the JSON, and of a batch's summary."""
    first, last = path.events[0], path.events[-1]
    return {
        "sequence": symbols(titles(path)),
        "feasible": path.feasible,
        "sound": path.sound,
        "launch_utc": first.utc,
        "arrive_utc": last.utc,
        **{key: getattr(path, key) for key in _TOTALS},
        "arrival_vinf_kms": last.vinf_in_kms,
        "entry_speed_kms": last.entry_speed_kms,
        "stay_days": sum(stay_days(path)) or None,
        **{f"final_{key}": getattr(path.final_orbit, key, None) for key in _OF_FINAL_ORBIT},
        "message": "; ".join((*path.violations, *path.warnings)) or None,
    }


def flights_frame(paths: Sequence[Trajectory], index: str = "", **more: Any) -> "DataFrame":
    """`more` are further columns. A figure that no flight has gets no column."""
    return frame_of(map(_flight_row, paths), index).dropna(axis=1, how="all").assign(**more)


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
