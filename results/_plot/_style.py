"""What all figures share: colours, arrows and calendar axes."""

from typing import Any

import numpy as np

# Okabe and Ito's colours, which the colour-blind can tell apart.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")


def series_style(index: int) -> dict[str, Any]:
    """A colour and a marker that tell one series of points from many."""
    return {"color": COLOURS[index % len(COLOURS)], "marker": "os^DvP"[index % 6], "ms": 5.5}


def arrow_head(axes: Any, tail: Any, head: Any, colour: str, size: float = 13) -> None:
    style = {"arrowstyle": "-|>", "color": colour, "lw": 0, "mutation_scale": size}
    axes.annotate("", head, tail, arrowprops=style | {"shrinkA": 0, "shrinkB": 0})


def calendar(mjd2000: Any) -> Any:
    """Dates for an axis. TDB is a minute from UTC, which no plot shows."""
    return np.datetime64("2000-01-01") + (np.asarray(mjd2000) * 86400).astype("timedelta64[s]")


def calendar_axis(axis: Any, most_ticks: int = 8, gap: str = "\n") -> None:
    from matplotlib.dates import AutoDateLocator, ConciseDateFormatter

    locator = AutoDateLocator(minticks=3, maxticks=most_ticks)
    axis.set_major_locator(locator)
    formats = [text.replace("|", gap) for text in ("%Y", "%b|%Y", "%d %b|%Y", *["%H:%M|%d %b"] * 3)]
    axis.set_major_formatter(ConciseDateFormatter(locator, None, formats, None, formats, False))
