"""The figure of a gravitational capture: the flight, and its end in the rotating frame."""

from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.patches import Circle

from swingby.astro._bodies import Body
from swingby.astro._gravity import Gravity, coasts
from swingby.astro._impacts import hermite
from swingby.base._arrays import Array
from swingby.problems._itinerary.itinerary import Itinerary
from swingby.problems._trajectory.states import leg_dates
from swingby.problems._trajectory.trajectory import Trajectory
from swingby.results._findings import SearchRecord
from swingby.results._plot.run import run_figure
from swingby.results._plot.style import COLOURS, arrow_head

# The view, in Hill radii, and how many orbits of a failed burn it shows.
_REACH, _SHOWN_PERIAPSES = 2.0, 3


def turning_with(body: Body, r_km: Array, dates: Array) -> Array:
    """In 1,000 km: away from the Sun, along the planet's motion, and north."""
    r, v = body.state(dates)
    x, z = (each / np.linalg.norm(each, axis=1, keepdims=True) for each in (r, np.cross(r, v)))
    return np.einsum("kni,ni->nk", [x, np.cross(z, x), z], r_km - r) / 1000


def _unburnt(body: Body, path: Trajectory, oblateness: bool) -> Array:
    event = path.events[-1]
    date = event.mjd2000_tdb
    days = event.held_days or 0.0
    days *= min(1.0, (_SHOWN_PERIAPSES + 1) / ((event.held_periapses or 0) + 1))
    gravity = Gravity(date, date + days, oblateness=oblateness, visited=[body])
    start = np.r_[event.r_km, event.v_in_kms or ()] + gravity.state("sun", date)
    track = gravity.fly(coasts(start, date, date + days), tracks=True).tracks[0]
    dates = np.interp(np.arange(0, len(track) - 0.9, 0.25), np.arange(len(track)), track[:, 0])
    return turning_with(body, hermite(track, dates)[:, :3], dates)


def _draw(axes: Any, body: Body, way_in: Array, unburnt: Array, reach: float) -> None:
    axes.add_patch(
        Circle(
            (0, 0), body.hill_radius_km / 1000, fill=False, color="0.6", ls=":", label="Hill sphere"
        )
    )
    axes.plot(*unburnt.T, color=COLOURS[1], lw=0.8, ls="--", label="If the burn fails")
    axes.plot(*way_in.T, color=COLOURS[0], lw=1.5, label="Approach")
    k = int(np.argmax(np.linalg.norm(way_in, axis=1) < 0.4 * reach))
    arrow_head(axes, way_in[k - 1], way_in[k], COLOURS[0])
    axes.add_patch(Circle((0, 0), body.radius_km / 1000, color="0.2", zorder=5))
    axes.set(
        xlim=(-reach, reach),
        ylim=(-reach, reach),
        aspect="equal",
        xlabel="Away from the Sun (1,000 km)",
    )


def capture_figure(itinerary: Itinerary, path: Trajectory, record: SearchRecord) -> Figure:
    body = itinerary.bodies[-1]
    figure = Figure(figsize=(11.5, 12), layout="constrained")
    grid = figure.add_gridspec(2, 1, height_ratios=(7, 5))
    above, below = (figure.add_subfigure(grid[k]) for k in range(2))
    dates = leg_dates(path, len(path.legs) - 1, 0.02)
    way_in = turning_with(body, path.state(dates)[0], dates)
    reach = _REACH * body.hill_radius_km / 1000
    way_in = way_in[np.flatnonzero(np.linalg.norm(way_in, axis=1) > 1.5 * reach).max(initial=0) :]
    unburnt = _unburnt(body, path, record.settings["verify"]["oblateness"])
    below.suptitle(f"Turning with {body.title}", fontsize=11)
    views = zip(
        below.subplots(1, 2),
        ("Along its motion", "North of its orbit"),
        ([0, 1], [0, 2]),
        strict=True,
    )
    for axes, label, components in views:
        _draw(axes, body, way_in[:, components], unburnt[:, components], reach)
        axes.set_ylabel(f"{label} (1,000 km)")
    below.axes[0].legend(loc="best")
    run_figure(itinerary, path, record, above)
    return figure
