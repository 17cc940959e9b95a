"""What Jupyter shows of a result, and of its figure."""

from collections.abc import Callable
from functools import partial
from io import BytesIO
from typing import TYPE_CHECKING

from swingby.astro._time import short_utc
from swingby.problems._requests.porkchop import Axes, PorkchopRequest, step_text
from swingby.problems._trajectory.markup import fact_html, result_html, table_html, text_html
from swingby.results._figure_files import save_figure
from swingby.results._report.blocks import Block, Fact, Report, Table
from swingby.results._wording import route

if TYPE_CHECKING:
    from matplotlib.figure import Figure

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
