"""Labels placed where they cover the least of a plot and of each other."""

from collections.abc import Sequence
from typing import Any

import numpy as np

_DISTANCES_PT = (7, 18, 32, 50, 72)
_DIRECTIONS = 16


def place_labels(
    axes: Any, labels: Sequence[tuple[str, Any]], busy: Any, keep_out: Sequence[Any] = ()
) -> None:
    """Annotate points (text, xy). `busy` are data points, and `keep_out` boxes in pixels, to avoid.

    The figure's layout must be final.
    """
    pixels = axes.figure.dpi / 72
    drawn, frame = axes.transData.transform(busy), axes.bbox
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
