"""A Tisserand graph of a planet's moons, with a tour on it."""

from math import sqrt
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from swingby.astro._bodies import Body
from swingby.base._arrays import Array
from swingby.problems._itinerary.itinerary import Itinerary
from swingby.problems._trajectory.trajectory import Trajectory
from swingby.results._plot.flights.moon_tour import (
    leg_moon_colours,
    moon_colours,
    plain_log_axis,
    tour_title,
)


def _contour(moon: Body, vinf_kms: float) -> Array:
    """Rows of apoapsis and periapsis in the planet's radii, for a circular, coplanar moon."""
    pump = np.linspace(0, np.pi, 600)
    share = vinf_kms / sqrt(moon.centre.mu / moon.a_km)
    along, across = 1 + share * np.cos(pump), share * np.sin(pump)
    e = np.sqrt(np.maximum(0, 1 + (along**2 + across**2 - 2) * along**2))
    bound = (along > 0) & (e < 1)
    apsides = along[bound, None] ** 2 / (1 + np.outer(e[bound], (-1, 1)))
    return apsides * moon.a_km / moon.centre.radius_km


def _draw_contours(axes: Any, moon: Body, colour: str, speeds: list[float], box: Array) -> None:
    levels = MaxNLocator(4, steps=[1, 2, 5, 10]).tick_values(0.8 * min(speeds), 1.1 * max(speeds))
    for k, vinf_kms in enumerate(level for level in levels if level > 0):
        line = _contour(moon, vinf_kms)
        axes.plot(*line.T, color=colour, lw=0.7, alpha=0.6, label=None if k else moon.title)
        if len(inside := line[((line > box[0]) & (line < box[1])).all(axis=1)]):
            axes.text(
                *inside[int(0.8 * len(inside))],
                f"{vinf_kms:g}",
                color=colour,
                fontsize=7,
                ha="center",
                va="center",
                bbox={"boxstyle": "square,pad=0.05", "fc": "white", "ec": "none"},
                clip_on=True,
            )


def moon_tisserand_figure(itinerary: Itinerary, path: Trajectory) -> Figure:
    """Apoapsis against periapsis: a flyby moves along a contour, and a leveraging burn across."""
    pairs = zip(path.legs, leg_moon_colours(itinerary, path), strict=True)
    closed = [(leg, colour) for leg, colour in pairs if leg.period_days]
    radius_km = itinerary.centre.radius_km
    moons = moon_colours(itinerary)
    sizes = [
        (leg.perihelion_km * (1 + leg.e) / (1 - leg.e), leg.perihelion_km) for leg, _ in closed
    ]
    points = np.reshape(sizes, (-1, 2)) / radius_km
    corners = points if closed else np.array([[moon.a_km / radius_km] * 2 for moon in moons])
    box = np.array([0.88 * corners.min(axis=0), 1.12 * corners.max(axis=0)])
    figure = Figure(figsize=(10, 7), layout="constrained")
    axes: Any = figure.subplots()
    for moon, colour in moons.items():
        visits = (event for event in path.events if event.body == moon.name)
        speeds = [kms for each in visits for kms in (each.vinf_in_kms, each.vinf_out_kms) if kms]
        _draw_contours(axes, moon, colour, speeds or [0.1], box)
    axes.plot(*points.T, color="black", lw=0.9, zorder=4, label="The tour")
    size = 12 if len(points) > 30 else 30
    axes.scatter(*points.T, size, [colour for _, colour in closed], ec="black", lw=0.4, zorder=5)
    for ends, marker, name in ((points[:1], "^", "First orbit"), (points[-1:], "s", "Last orbit")):
        axes.plot(*ends.T, marker, mfc="white", mec="black", ms=7, zorder=6, label=name)
    planet = itinerary.centre.name.title()
    axes.set_title(
        f"{tour_title(path)}\nConstant v∞ in km/s, for circular, coplanar moons", fontsize=11
    )
    axes.set(xscale="log", xlim=box[:, 0], xlabel=f"Apoapsis ({planet} radii)")
    axes.set(yscale="log", ylim=box[:, 1], ylabel=f"Periapsis ({planet} radii)")
    plain_log_axis(axes.xaxis)
    plain_log_axis(axes.yaxis)
    axes.legend(loc="upper left")
    return figure
