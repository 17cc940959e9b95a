"""Labels placed where they cover the least of a plot and of each other."""

from collections.abc import Sequence
from typing import Any

import numpy as np

_DISTANCES_PT = (7, 18, 32, 50, 72)
_DIRECTIONS = 16
# A bound on the work: each pass takes off much of what stands outside, and most figures need one.
_MOST_LAYOUT_PASSES = 5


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
    """Annotate points (text, xy). `busy` are data points, and `keep_out` boxes in pixels, to avoid.

    Call `freeze_layout` first.
    """
    pixels = axes.figure.dpi / 72
    drawn = axes.transData.transform(busy)
    frame = axes.bbox
    anchors = axes.transData.transform([xy for _, xy in labels]) if labels else []
    taken = [box.extents for box in keep_out]
    turns = np.linspace(0, 2 * np.pi, _DIRECTIONS, endpoint=False)
    outward = np.column_stack([np.cos(turns), np.sin(turns)])
    for (text, xy), anchor in zip(labels, anchors, strict=True):
        note = axes.annotate(
            text,
            xy,
            xytext=(0, 0),
            textcoords="offset points",
            ha="center",
            va="center",
            fontsize=8,
            zorder=8,
            bbox={"boxstyle": "round,pad=0.12", "fc": "white", "ec": "none", "alpha": 0.8},
        )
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
