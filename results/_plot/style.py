"""What all figures share: colours, arrows and calendar axes."""

from collections import Counter
from itertools import cycle
from typing import Any

import numpy as np

from swingby.problems._trajectory.trajectory import Trajectory
from swingby.results._wording import event_name

# Okabe and Ito's colours, which the colour-blind can tell apart.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")
ALARM_COLOUR = "#B3261E"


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


def leg_colours(trajectory: Trajectory) -> list[str]:
    """Each leg's. A stay is grey."""
    flown = cycle(COLOURS)
    return ["#595959" if leg.kind == "stay" else next(flown) for leg in trajectory.legs]


def name_events(axes: Any, trajectory: Trajectory) -> None:
    """Along the top of a calendar, joined where they would collide."""
    days = np.array([event.mjd2000_tdb for event in trajectory.events])
    groups: list[tuple[float, list[str]]] = []
    for day, event in zip(days, trajectory.events, strict=True):
        if not groups or day - groups[-1][0] > 0.055 * np.ptp(days):
            groups.append((day, []))
        groups[-1][1].append(event_name(event))
    top = axes.secondary_xaxis("top")
    names = [
        ", ".join(
            name + (f" ×{count}" if count > 1 else "") for name, count in Counter(names).items()
        )
        for _, names in groups
    ]
    places = axes.xaxis.convert_units(calendar([day for day, _ in groups]))
    top.set_xticks(places, names, fontsize=7.5, rotation=40, ha="left", rotation_mode="anchor")
