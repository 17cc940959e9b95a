"""What all figures share: colours, arrows, calendar axes, and labels that cover little."""

from collections import Counter
from collections.abc import Sequence
from itertools import cycle
from typing import Any

import numpy as np
from matplotlib.dates import AutoDateLocator, ConciseDateFormatter

from swingby.problems._trajectory.trajectory import Trajectory
from swingby.results._wording import event_name, repeated

# Okabe and Ito's colours, which the colour-blind can tell apart.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")
ALARM_COLOUR = "#B3261E"

_LABEL_BOX = {"boxstyle": "round,pad=0.12", "fc": "white", "ec": "none", "alpha": 0.8}
_LABEL_STYLE = {"ha": "center", "va": "center", "fontsize": 8, "zorder": 8, "bbox": _LABEL_BOX}
# A label is tried at each of these distances from its point, in so many directions.
_DISTANCES_PT = (7, 18, 32, 50, 72)
_DIRECTIONS = 16
# A bound on the work: each pass takes off much of what stands outside, and most figures need one.
_MOST_LAYOUT_PASSES = 5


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

    locator = AutoDateLocator(minticks=3, maxticks=most_ticks)
    axis.set_major_locator(locator)
    formats = [text.replace("|", gap) for text in ("%Y", "%b|%Y", "%d %b|%Y", *["%H:%M|%d %b"] * 3)]
    axis.set_major_formatter(ConciseDateFormatter(locator, None, formats, None, formats, False))


def leg_colours(trajectory: Trajectory) -> list[str]:
    """The colour of each leg. A stay is grey."""
    flown = cycle(COLOURS)
    return ["#595959" if leg.kind == "stay" else next(flown) for leg in trajectory.legs]


def name_events(axes: Any, trajectory: Trajectory) -> None:
    """Name the events along the top of a date axis, and join names that would collide."""
    days = np.array([event.mjd2000_tdb for event in trajectory.events])
    groups: list[tuple[float, list[str]]] = []
    for day, event in zip(days, trajectory.events, strict=True):
        if not groups or day - groups[-1][0] > 0.055 * np.ptp(days):
            groups.append((day, []))
        groups[-1][1].append(event_name(event))
    top = axes.secondary_xaxis("top")
    names = [", ".join(repeated(*each) for each in Counter(names).items()) for _, names in groups]
    places = axes.xaxis.convert_units(calendar([day for day, _ in groups]))
    top.set_xticks(places, names, fontsize=7.5, rotation=40, ha="left", rotation_mode="anchor")


def freeze_layout(figure: Any) -> None:
    """Lay the figure out for good, so that labels can be placed by their pixels.

    Matplotlib measures the margins round axes of fixed aspect where those stood before it resized
    them. That can leave a title outside the figure, so it is repeated until all is inside.
    """
    for _ in range(_MOST_LAYOUT_PASSES):
        figure.draw_without_rendering()
        drawn = figure.get_tightbbox()
        if (drawn.min >= 0).all() and (drawn.max <= figure.get_size_inches()).all():
            break
    figure.set_layout_engine("none")


def place_labels(
    axes: Any, labels: Sequence[tuple[str, Any]], busy: Any, keep_out: Sequence[Any] = ()
) -> None:
    """Label points, each given as (text, xy), where the labels cover the least.

    `busy` are data points to avoid, and `keep_out` are boxes in pixels. Call `freeze_layout` first.
    """
    pixels = axes.figure.dpi / 72
    drawn = axes.transData.transform(busy)
    frame = axes.bbox
    anchors = axes.transData.transform([xy for _, xy in labels]) if labels else []
    taken = [box.extents for box in keep_out]
    turns = np.linspace(0, 2 * np.pi, _DIRECTIONS, endpoint=False)
    outward = np.column_stack([np.cos(turns), np.sin(turns)])
    for (text, xy), anchor in zip(labels, anchors, strict=True):
        note = axes.annotate(text, xy, (0, 0), textcoords="offset points", **_LABEL_STYLE)
        half = note.get_window_extent().size / 2 + pixels
        edge = outward / (abs(outward) / half).max(axis=1, keepdims=True)
        options = []
        for distance in _DISTANCES_PT:
            for offset in edge + outward * distance * pixels:
                low, high = anchor + offset - half, anchor + offset + half
                clashes = sum((low < box[2:]).all() and (high > box[:2]).all() for box in taken)
                clashes += ((anchors > low - 4) & (anchors < high + 4)).all(axis=1).sum()
                clashes += 3 * ((low < frame.min).any() or (high > frame.max).any())
                covers = ((drawn > low) & (drawn < high)).all(axis=1).any()
                options.append((300 * clashes + 45 * covers + distance, distance, *offset))
        _, distance, *offset = min(options)
        note.set_position(np.divide(offset, pixels))
        taken.append(np.r_[anchor + offset - half, anchor + offset + half])
        if distance > _DISTANCES_PT[0]:
            line = {"arrowstyle": "-", "lw": 0.5, "color": "0.3", "shrinkA": 0, "shrinkB": 3}
            axes.annotate("", xy, note.get_position(), textcoords="offset points", arrowprops=line)
