"""The figure of a flight to the Moon: about Earth, turning with the Moon, and by day."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.patches import Circle

from swingby.astro._bodies import MOON, PLANETS
from swingby.problems._trajectory import Opportunity, Trajectory, leg_dates, leg_states
from swingby.results._plot._annotations import place_labels
from swingby.results._plot._style import COLOURS, arrow_head, calendar_axis
from swingby.results._wording import minute, route

_EARTH = PLANETS["earth"]


def _about_earth(states: Any, dates: Any) -> Any:
    return (states - np.hstack(_EARTH.state(dates))) / 1000


def _turning(r: Any, moon: Any) -> Any:
    """x is towards the Moon, and y along its motion."""
    x = moon[:, :3] / np.linalg.norm(moon[:, :3], axis=1, keepdims=True)
    y = np.cross(np.cross(x, moon[:, 3:]), x)
    return np.column_stack(
        [np.sum(r * x, axis=1), np.sum(r * y, axis=1) / np.linalg.norm(y, axis=1)]
    )


def _draw(axes: Any, legs: list[Any], moon_xy: Any) -> None:
    for xy, colour in zip(legs, COLOURS, strict=False):
        axes.plot(*xy.T, color=colour, lw=1.4, zorder=3)
        along = np.cumsum(np.linalg.norm(np.diff(xy, axis=0), axis=1))
        k = np.searchsorted(along, 0.5 * along[-1])
        arrow_head(axes, xy[k], xy[k + 1], colour)
    axes.add_patch(Circle((0, 0), _EARTH.radius_km / 1000, color="#56B4E9"))
    axes.plot(*moon_xy, "o", color="0.45", ms=4, zorder=2)
    axes.set_aspect("equal", "datalim")
    axes.margins(0.12)


def lunar_figure(path: Trajectory, opportunities: Sequence[Opportunity]) -> Figure:
    several = len(opportunities) > 1
    figure = Figure(figsize=(11.5, 6.2), layout="constrained")
    panels = figure.subplot_mosaic("AB\nAC" if several else "AB")
    verdict = "" if path.feasible else "INFEASIBLE: "
    figure.suptitle(
        f"{verdict}{route(path.sequence)}\ninjection {path.events[0].dv_kms:.3f} km/s, "
        f"perilune at {path.events[1].altitude_km:,.0f} km after {path.legs[0].tof_days:.2f} days"
    )
    fixed, turning, moons = [], [], []
    for leg in range(len(path.legs)):
        dates = leg_dates(path, leg, 0.02)
        r = _about_earth(leg_states(path, leg, dates), dates)[:, :3]
        moons.append(_about_earth(np.hstack(MOON.state(dates)), dates))
        fixed.append(r[:, :2])
        turning.append(_turning(r, moons[-1]))
    panels["A"].plot(*np.vstack(moons)[:, :2].T, color="0.7", lw=0.8, label="The Moon meanwhile")
    panels["A"].legend(loc="best")
    _draw(panels["A"], fixed, moons[0][-1, :2])
    _draw(panels["B"], turning, (np.linalg.norm(moons[0][-1, :3]), 0))
    panels["A"].set(
        title="About Earth, ecliptic J2000", xlabel="x (1,000 km)", ylabel="y (1,000 km)"
    )
    panels["B"].set(
        title="Turning with the Moon",
        xlabel="Towards the Moon (1,000 km)",
        ylabel="Along its motion (1,000 km)",
    )
    if several:
        days = np.array([day.injection_utc[:16] for day in opportunities], "datetime64[m]")
        panels["C"].plot(days, [day.total_dv_kms for day in opportunities], "o", ms=4, color="0.15")
        panels["C"].set(xlabel="Injection", ylabel="Total Δv (km/s)")
        calendar_axis(panels["C"].xaxis)
    figure.draw_without_rendering()
    figure.set_layout_engine("none")
    places, names = [fixed[0][0], *(xy[-1] for xy in fixed)], ("Injection", "Perilune", "Perigee")
    labels = [
        (f"{name}\n{minute(event.utc)}", xy)
        for name, event, xy in zip(names, path.events, places, strict=False)
    ]
    place_labels(panels["A"], labels, np.vstack(fixed))
    return figure
