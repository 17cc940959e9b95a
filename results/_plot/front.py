"""The figures of a front of two objectives."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from swingby.problems._itinerary.itinerary import Itinerary
from swingby.problems._itinerary.objectives import Objective
from swingby.problems._trajectory.trajectory import Trajectory
from swingby.results._findings import numbered
from swingby.results._plot.annotations import freeze_layout, place_labels
from swingby.results._plot.style import COLOURS, series_style
from swingby.results._wording import journey, route, symbols, title, titles

_NAMED = 26


def _as_shown(itinerary: Itinerary, objective: Objective) -> Objective:
    """Among moons, Δv is in m/s."""
    if not itinerary.is_about_planet or objective.unit != "km/s":
        return objective
    return replace(objective, unit="m/s", of=lambda path: 1e3 * objective.of(path))


def _front_axes(
    front: Sequence[Trajectory], first: Objective, second: Objective, heading: str
) -> Any:
    """Axes with the steps that bound what is known to be within reach."""
    axes = Figure(figsize=(9, 5.5), layout="constrained").subplots()
    axes.step(*_points(front, first, second).T, where="pre", color="0.7", lw=0.8)
    axes.set(
        title=heading if front and front[0].feasible else f"INFEASIBLE: {heading}",
        xlabel=f"{title(second.label)} ({second.unit})",
        ylabel=f"{title(first.label)} ({first.unit})",
    )
    axes.margins(0.08)
    axes.grid(color="0.92", lw=0.6)
    return axes


def _points(paths: Sequence[Trajectory], first: Objective, second: Objective) -> Any:
    return np.array([(second.of(path), first.of(path)) for path in paths], float).reshape(-1, 2)


def _labelled(axes: Any, texts: Sequence[str], points: Any) -> Figure:
    freeze_layout(axes.figure)
    place_labels(axes, list(zip(texts, points, strict=False)), points)
    return axes.figure


def front_figure(itinerary: Itinerary, paths: Sequence[Trajectory]) -> Figure:
    """Points are numbered as in the report, and name their launch where it jumps."""
    first, second = (_as_shown(itinerary, each) for each in itinerary.objectives)
    axes = _front_axes(paths, first, second, route(itinerary.titles))
    points = _points(paths, first, second)
    axes.plot(*points.T, "o", color=COLOURS[0], ms=5)
    launches = [path.events[0] for path in paths]
    jumps = abs(np.diff([event.mjd2000_tdb for event in launches], prepend=-np.inf)) > 90
    texts = [
        f"{number}" + (f": launch {event.utc[:7]}" if jump else "")
        for number, (event, jump) in enumerate(zip(launches, jumps, strict=True), 1)
    ]
    return _labelled(axes, texts, points)


def routes_figure(
    pattern: Itinerary, ranked: Sequence[Trajectory], front: Sequence[Trajectory]
) -> Figure:
    """The front and the ranked routes, by sequence, numbered as in the report."""
    first = _as_shown(pattern, pattern.objective)
    paths = numbered(ranked, front)
    second = _as_shown(pattern, first.traded_against)
    kind = f"Tours about {title(pattern.centre.name)}:" if pattern.is_about_planet else "Routes"
    axes = _front_axes(front, first, second, f"{kind} {journey(pattern)}")
    points = _points(paths, first, second)
    sequences = [symbols(titles(path)) for path in paths]
    for index, name in enumerate(dict.fromkeys(sequences)):
        members = [k for k, other in enumerate(sequences) if other == name]
        rows = [str(k + 1) for k in members[:6]] + (["…"] if len(members) > 6 else [])
        label = f"{name}  ({', '.join(rows)})" if index < _NAMED else None
        axes.plot(*points[members].T, ls="", label=label, **series_style(index))
    axes.legend(loc="upper left", bbox_to_anchor=(1.01, 1), fontsize=8, title="Sequence (rows)")
    shown = [paths.index(path) for path in front]
    return _labelled(axes, [str(k + 1) for k in shown], points[shown + list(range(len(paths)))])
