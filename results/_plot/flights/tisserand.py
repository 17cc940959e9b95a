"""A Tisserand graph: the orbits that flybys join at constant v∞, and a route through them."""

from itertools import pairwise
from math import sqrt
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import FormatStrFormatter, LogLocator, NullFormatter

from swingby.astro._bodies import period_days
from swingby.base._units import AU_KM, YEAR_DAYS
from swingby.problems._itinerary.itinerary import Itinerary
from swingby.problems._trajectory.trajectory import Trajectory
from swingby.results._plot.annotations import freeze_layout, place_labels
from swingby.results._plot.flights.moon_tisserand import moon_tisserand_figure
from swingby.results._plot.style import COLOURS
from swingby.results._wording import leg_name, route, titles

_PERIODS_Y = (0.25, 0.33, 0.5, 0.75, 1, 1.5, 2, 3, 5, 10, 30)


def contour(radius_km: float, vinf_kms: float, mu: float) -> Any:
    """Rows of perihelion (AU) and energy (km²/s²), for a circular, coplanar body."""
    pump = np.linspace(0, np.pi, 400)
    pace = sqrt(mu / radius_km)
    along = pace + vinf_kms * np.cos(pump)
    across = vinf_kms * np.sin(pump)
    energy = 0.5 * (along**2 + across**2) - pace**2
    p = (radius_km * along) ** 2 / mu
    e = np.sqrt(np.maximum(0, 1 + 2 * energy * p / mu))
    return np.column_stack([p / (1 + e) / AU_KM, energy])[along > 0]


def tisserand_figure(itinerary: Itinerary, path: Trajectory) -> Figure:
    if itinerary.is_about_planet:
        return moon_tisserand_figure(itinerary, path)
    mu = path.mu_km3s2
    legs = [*path.legs, *filter(None, [path.final_orbit])]
    points = np.array(
        [(leg.perihelion_km / AU_KM, -0.5 * mu / AU_KM / (leg.a_au or np.inf)) for leg in legs]
    )
    bodies = sorted(set(itinerary.orbiting), key=lambda body: body.a_km)
    figure = Figure(figsize=(9.5, 6.5), layout="constrained")
    axes: Any = figure.subplots()
    energies = [*points[:, 1], *(-0.5 * mu / body.a_km for body in bodies)]
    low = np.array([0.7 * points[:, 0].min(), min(energies) - 0.2 * np.ptp(energies)])
    high = np.array(
        [
            1.6 * points[:, 0].max(),
            max(energies) + 0.12 * np.ptp(energies),
        ]
    )

    speeds = []
    for index, body in enumerate(bodies):
        events = [e for e in path.events if e.body == body.name]
        colour = COLOURS[index % 6]
        fastest = max(max(e.vinf_in_kms or 0, e.vinf_out_kms or 0) for e in events)
        gap = next((step for step in (1, 2, 3, 5) if fastest < 5 * step), 10)
        for vinf in range(gap, int(fastest) + 2 * gap, gap):
            line = contour(body.a_km, vinf, mu)
            axes.plot(
                *line.T,
                color=colour,
                lw=0.8,
                alpha=0.8,
                label=body.title if vinf == gap else None,
            )
            if len(inside := line[((line > low) & (line < high)).all(axis=1)]):
                speeds.append((vinf, inside[int(0.8 * len(inside))], colour))
    for vinf, place, colour in speeds:
        box = {"boxstyle": "square,pad=0.05", "fc": "white", "ec": "none"}
        axes.text(
            *place, vinf, color=colour, fontsize=7, ha="center", va="center", bbox=box, clip_on=True
        )
    axes.plot(*points.T, "o", color="black", mfc="white", ms=6, zorder=5, label="The route's legs")
    for tail, head in pairwise(points):
        axes.annotate("", head, tail, arrowprops={"arrowstyle": "-|>", "color": "black", "lw": 1.3})
    axes.set(
        title=f"{route(titles(path))}\nConstant v∞ in km/s, for circular, coplanar planets",
        xscale="log",
        xlim=(low[0], high[0]),
        ylim=(low[1], high[1]),
        xlabel="Perihelion (AU)",
        ylabel="Orbital energy (km²/s²)",
    )
    axes.xaxis.set(
        major_locator=LogLocator(subs=(1, 1.5, 2, 3, 5, 7)), minor_formatter=NullFormatter()
    )
    axes.xaxis.set_major_formatter(FormatStrFormatter("%g"))
    periods = axes.secondary_yaxis("right")
    sizes = AU_KM * (np.array(_PERIODS_Y) * YEAR_DAYS / period_days(AU_KM, mu)) ** (2 / 3)
    periods.set_yticks([*(-0.5 * mu / sizes), 0], [*map("{:g}".format, _PERIODS_Y), "∞"])
    periods.set_ylabel("Period (y)")
    axes.legend(loc="lower right")
    freeze_layout(figure)
    names = [*map(leg_name, path.events, path.events[1:]), titles(path)[-1]]
    texts = [f"{k}: {name}" for k, name in enumerate(names[: len(legs)], 1)]
    place_labels(axes, list(zip(texts, points, strict=True)), points)
    return figure
