"""The figure of a Pareto front."""

import numpy as np
from matplotlib.figure import Figure

from swingby.problems._objectives import OBJECTIVES
from swingby.results._figures import COLOURS
from swingby.results._labels import place_labels
from swingby.results._solutions import Solutions
from swingby.results._wording import route, title


def front_figure(front: Solutions) -> Figure:
    """Points are numbered as in the report. The steps bound what is known to be within reach."""
    first, second = (OBJECTIVES[name] for name in front.mission._objectives)
    points = np.array([(second.of(path), first.of(path)) for path in front.solutions], float)
    figure = Figure(figsize=(8, 5.5), layout="constrained")
    axes = figure.subplots()
    axes.step(*points.T, where="pre", color="0.7", lw=0.8)
    axes.plot(*points.T, "o", color=COLOURS[0], ms=5)
    verdict = "" if front.best.feasible else "INFEASIBLE: "
    axes.set(
        title=f"{verdict}{route(front.mission.sequence)}",
        xlabel=f"{title(second.label)} ({second.unit})",
        ylabel=f"{title(first.label)} ({first.unit})",
    )
    axes.margins(0.08)
    axes.grid(color="0.92", lw=0.6)
    figure.draw_without_rendering()
    figure.set_layout_engine("none")
    months = [path.events[0].utc[:7] for path in front.solutions]
    labels = [
        (f"{k + 1}" + f": launch {month}" * (month not in months[max(0, k - 1) : k]), point)
        for k, (month, point) in enumerate(zip(months, points, strict=True))
    ]
    place_labels(axes, labels, points)
    return figure
