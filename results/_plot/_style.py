"""What all figures share: the style, and saving. Pyplot is never used, so no display is needed."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from swingby.base._errors import InputError
from swingby.base._files import PathLike, atomic, check_output

_FORMATS = ("png", "svg", "pdf")
_STYLE: Any = {
    "font.size": 9,
    "axes.titlesize": 10,
    "axes.linewidth": 0.6,
    "axes.formatter.useoffset": False,
    "legend.frameon": False,
    "text.parse_math": False,  # a name with $ in it stays text
    "savefig.dpi": 170,
    "pdf.fonttype": 42,
    "svg.fonttype": "none",
}
# Okabe and Ito's colours, which the colour-blind can tell apart.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")


def series_style(index: int) -> dict[str, Any]:
    """A colour and a marker that tell one series of points from many."""
    return {"color": COLOURS[index % len(COLOURS)], "marker": "os^DvP"[index % 6], "ms": 5.5}


def arrow_head(axes: Any, tail: Any, head: Any, colour: str, size: float = 13) -> None:
    style = {"arrowstyle": "-|>", "color": colour, "lw": 0, "mutation_scale": size}
    axes.annotate("", head, tail, arrowprops=style | {"shrinkA": 0, "shrinkB": 0})


def check_figure_path(path: PathLike, force: bool) -> str:
    """The format that the name asks for."""
    kind = Path(path).suffix.lower().lstrip(".")
    if kind not in _FORMATS:
        raise InputError(f"{path}: a figure's name must end in .png, .svg or .pdf.")
    check_output(path, force)
    return kind


def save_figure(draw: Callable[[], Any], path: PathLike | None, force: bool) -> Any:
    from matplotlib import rc_context

    with rc_context(_STYLE):
        if path is None:
            return draw()
        kind, figure = check_figure_path(path, force), draw()
        with atomic(path, force) as scratch:
            figure.savefig(scratch, format=kind)
    return figure


def calendar(mjd2000: Any) -> Any:
    """Dates for an axis. TDB is a minute from UTC, which no plot shows."""
    return np.datetime64("2000-01-01") + (np.asarray(mjd2000) * 86400).astype("timedelta64[s]")


def calendar_axis(axis: Any, most_ticks: int = 8, gap: str = "\n") -> None:
    from matplotlib.dates import AutoDateLocator, ConciseDateFormatter

    locator = AutoDateLocator(minticks=3, maxticks=most_ticks)
    axis.set_major_locator(locator)
    formats = [text.replace("|", gap) for text in ("%Y", "%b|%Y", "%d %b|%Y", *["%H:%M|%d %b"] * 3)]
    axis.set_major_formatter(ConciseDateFormatter(locator, None, formats, None, formats, False))
