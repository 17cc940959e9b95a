"""The figure of a family of periodic orbits: its shapes, and its stability along it."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.cm import ScalarMappable
from matplotlib.collections import LineCollection
from matplotlib.colors import Normalize, to_rgba
from matplotlib.figure import Figure

from swingby.astro._three_body.orbits import PeriodicOrbit, struck_body
from swingby.astro._three_body.propagation import System, lagrange_x
from swingby.base._arrays import Array
from swingby.results._plot.style import ALARM_COLOUR, COLOURS
from swingby.results._wording import family_title, title

# The figure draws so many orbits, each with so many points.
_MOST_DRAWN = 40
_POINTS = 2001
_AXES = ("x (LU)", "y (LU)", "z (LU)")


def landmarks(mu: float, system: System | None) -> dict[str, float]:
    """The x of the smaller body, L1, L2 and the larger body, by name."""
    names = (title(system.body.centre.name), system.body.title) if system else ("m₁", "m₂")
    return {names[1]: 1 - mu, "L1": lagrange_x(mu, -1), "L2": lagrange_x(mu, 1), names[0]: -mu}


def _draw_landmarks(axes: Any, mu: float, system: System | None, columns: list[int]) -> None:
    """Mark the bodies and Lagrange points that lie in the view, or just beside it."""
    smaller, *_, larger = marks = landmarks(mu, system)
    low, high = axes.dataLim.intervalx
    size = axes.dataLim.size.max()
    for name, x in marks.items():
        x = x if columns[0] == 0 else 0.0
        if low - 0.3 * size < x < high + 0.3 * size and (columns[0] == 0 or name == smaller):
            axes.plot(x, 0, "o" if name in (smaller, larger) else "+", color="0.1", ms=5, zorder=5)
            axes.annotate(name, (x, 0), (4, 4), textcoords="offset points", fontsize=8, zorder=6)


def family_figure(
    orbits: Sequence[PeriodicOrbit], manifolds: Mapping[str, Array], system: System | None
) -> Figure:
    views = {"A": [0, 1], "B": [0, 2], "C": [1, 2]} if orbits[0].state[2] else {"A": [0, 1]}
    layout = ("AB\nCD" if len(views) > 1 else "AD") if orbits[1:] else "".join(views)
    figure = Figure(figsize=(11.5, 8.5 if "\n" in layout else 5.5), layout="constrained")
    panels = figure.subplot_mosaic(layout)
    days, unit = (system.days, " (days)") if system else (1.0, " (TU)")
    length = f"{system.km:,.0f} km" if system else "the distance between the bodies"
    figure.suptitle(f"{family_title(orbits, system)}\nin the rotating frame, where LU is {length}")
    periods = days * np.array([each.period for each in orbits])
    shades = ScalarMappable(Normalize(periods.min(), periods.max()), "viridis")
    drawn = np.unique(np.linspace(0, len(orbits) - 1, _MOST_DRAWN).astype(int))
    paths = np.array([orbits[k].states(_POINTS) for k in drawn])
    strikes = np.array([struck_body(each, system) is not None for each in orbits])
    colours = shades.to_rgba(periods)
    colours[strikes] = to_rgba(ALARM_COLOUR)
    for key, columns in views.items():
        axes = panels[key]
        for (kind, states), colour in zip(manifolds.items(), COLOURS, strict=False):
            lines = states.reshape(-1, *states.shape[2:])[..., columns]
            label = f"{title(kind)} manifold" + (" of the first orbit" if orbits[1:] else "")
            drawn_lines = LineCollection(list(lines), color=colour, lw=0.4, alpha=0.6, label=label)
            axes.add_collection(drawn_lines)
        axes.add_collection(
            LineCollection(list(paths[..., columns]), colors=colours[drawn], lw=1.0)
        )
        _draw_landmarks(axes, orbits[0].mu, system, columns)
        axes.set(xlabel=_AXES[columns[0]], ylabel=_AXES[columns[1]])
        axes.set_aspect("equal", "datalim")
        axes.autoscale_view()
    if strikes.any():
        panels["A"].plot([], [], color=ALARM_COLOUR, lw=1.0, label="Strikes a body")
    if manifolds or strikes.any():
        panels["A"].legend(loc="upper left")
    if orbits[1:]:
        jacobis, indices = np.transpose([(each.jacobi, each.stability) for each in orbits])
        panels["D"].plot(jacobis, indices, color="0.7", lw=0.8, zorder=1)
        panels["D"].scatter(jacobis, indices, 14, colours)
        panels["D"].set(xlabel="Jacobi constant", ylabel="Stability index")
        if indices.max() > 10:
            panels["D"].set(yscale="log")
            panels["D"].yaxis.set_major_formatter("{x:,g}")
            panels["D"].yaxis.set_minor_formatter("")
        else:
            panels["D"].set_ylim(0.9, indices.max() + 0.1)
        figure.colorbar(shades, ax=panels["D"], label=f"Period{unit}")
    return figure
