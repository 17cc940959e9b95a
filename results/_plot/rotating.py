"""Figures that show a flight in a rotating frame: to the Moon, and into a gravitational capture."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.patches import Circle

from swingby.astro._bodies import MOON, PLANETS, Body
from swingby.astro._gravity import Gravity, coasts
from swingby.astro._impacts import hermite
from swingby.astro._three_body.propagation import moon_states, turning_axes
from swingby.base._arrays import Array
from swingby.problems._itinerary.itinerary import Itinerary
from swingby.problems._trajectory.parts import Opportunity
from swingby.problems._trajectory.states import figure_dates, leg_dates, leg_states
from swingby.problems._trajectory.trajectory import Trajectory
from swingby.results._findings import SearchRecord
from swingby.results._plot.run import run_figure
from swingby.results._plot.style import (
    COLOURS,
    arrow_head,
    calendar_axis,
    freeze_layout,
    place_labels,
)
from swingby.results._wording import lunar_names, minute, route

_EARTH = PLANETS["earth"]
_ALONG, _AHEAD, _NORTH = (
    f"{text} (1,000 km)" for text in ("Beyond the Moon", "Along its motion", "North of its orbit")
)

# The view's half-width in Hill radii, and how many orbits it shows after a failed burn.
_REACH = 2.0
_SHOWN_PERIAPSES = 3


def lunar_places(r_km: Any, dates: Any) -> tuple[Any, Any, Any]:
    """Positions in 1,000 km: geocentric, in the Moon's rotating frame, and of the Moon itself."""
    moon = moon_states(dates)
    r = r_km - _EARTH.state(dates)[0]
    turned = np.einsum("nij,nj->ni", turning_axes(moon), r - moon[:, :3])
    return r / 1000, turned / 1000, moon[:, :3] / 1000


def _places(path: Trajectory, leg: int) -> tuple[Any, Any, Any]:
    dates = figure_dates(path, leg, 0.02)
    return lunar_places(leg_states(path, leg, dates)[:, :3], dates)


def lunar_colours(path: Trajectory) -> list[str]:
    """The colour of each leg: one for the way out, one for the stay, and one for the way home."""
    turn = next(
        (k for k, x in enumerate(path.events) if x.kind == "arrival" and x.body == MOON.name), 1
    )
    return [COLOURS[2 if leg.kind == "stay" else k >= turn] for k, leg in enumerate(path.legs)]


def _draw_lunar_legs(axes: Any, path: Trajectory, legs: Sequence[Any], columns: list[int]) -> None:
    for leg, places, colour in zip(path.legs, legs, lunar_colours(path), strict=True):
        xy = places[:, columns]
        is_long = leg.kind == "stay" and leg.tof_days > 60
        axes.plot(*xy.T, color=colour, lw=0.4 if is_long else 1.4, zorder=3)
        along = np.cumsum(np.linalg.norm(np.diff(xy, axis=0), axis=1))
        if leg.tof_days > 0.3 and not is_long:
            k = np.searchsorted(along, 0.5 * along[-1])
            arrow_head(axes, xy[k], xy[k + 1], colour)
    burns = [
        xy[0, columns] for xy, event in zip(legs[1:], path.events[1:], strict=False) if event.dv_kms
    ]
    if path.events[-1].dv_kms:
        burns.append(legs[-1][-1, columns])
    axes.plot(*np.reshape(burns, (-1, 2)).T, "^", color="0.1", ms=4.5, zorder=5)
    axes.set_aspect("equal", "datalim")
    axes.margins(0.1)


def _near_the_moon(axes: Any, path: Trajectory, turned: Sequence[Any]) -> None:
    """Draw a close view of the Moon, from the side if the orbit is far out of its plane."""
    stays = [places for leg, places in zip(path.legs, turned, strict=True) if leg.kind == "stay"]
    events = [
        xy[-1] for xy, event in zip(turned, path.events[1:], strict=True) if event.body == MOON.name
    ]
    near = np.vstack([*stays, *events, np.zeros(3)])
    if lunar_names(path)[-1] == "Insertion":  # with no stay to show, it shows the approach
        near = np.vstack([near, turned[-1][np.linalg.norm(turned[-1], axis=1) < 75]])
    sizes = np.ptp(near, axis=0)
    columns = [1, 2] if sizes[2] > 0.5 * sizes[:2].max() else [0, 1]
    _draw_lunar_legs(axes, path, turned, columns)
    axes.add_patch(Circle((0, 0), MOON.radius_km / 1000, color="0.6", lw=0, zorder=2))
    middle = near.min(axis=0) + sizes / 2
    half = 0.6 * sizes[columns].max() + 5
    axes.ignore_existing_data_limits = True
    axes.update_datalim([middle[columns] - half, middle[columns] + half])
    axes.margins(0)
    labels = np.array([_ALONG, _AHEAD, _NORTH])[columns]
    axes.set(title="The same, near the Moon", xlabel=labels[0], ylabel=labels[1])


def _labels(path: Trajectory, fixed: Sequence[Any]) -> list[tuple[str, Any]]:
    """The label and place of each event. A flyby's burn shares the label of its perilune."""
    places = [fixed[0][0], *(xy[-1] for xy in fixed)]
    labels = []
    for name, event, place in zip(lunar_names(path), path.events, places, strict=True):
        near = [other for other in path.events if abs(other.mjd2000_tdb - event.mjd2000_tdb) < 0.1]
        if event.body or all(other.kind != "flyby" for other in near):
            burn_kms = sum(other.dv_kms for other in near if other is event or not other.body)
            burn = f", {1e3 * burn_kms:,.0f} m/s" if burn_kms else ""
            labels.append((f"{name}{burn}\n{minute(event.utc)}", place[:2]))
    return labels


def lunar_figure(path: Trajectory, opportunities: Sequence[Opportunity]) -> Figure:
    several = len(opportunities) > 2
    figure = Figure(figsize=(12, 7.6), layout="constrained")
    panels = figure.subplot_mosaic(
        "AB\nAC" if not several else "AB\nAB\nAC\nDC", width_ratios=(1.2, 1)
    )
    figure.suptitle(
        f"{'' if path.feasible else 'INFEASIBLE: '}{route(path.sequence)}, "
        f"{path.tof_days:.2f} days\n"
        f"injection {path.events[0].dv_kms:.3f} km/s, and "
        f"{1e3 * path.post_launch_dv_kms:,.0f} m/s after it"
    )
    fixed, turned, moons = zip(*(_places(path, leg) for leg in range(len(path.legs))), strict=True)
    inertial, turning = panels["A"], panels["B"]
    inertial.plot(*np.vstack(moons)[:, :2].T, color="0.7", lw=0.8, label="The Moon meanwhile")
    inertial.add_patch(Circle((0, 0), _EARTH.radius_km / 1000, color=COLOURS[5]))
    legend = inertial.legend(loc="upper left")
    _draw_lunar_legs(inertial, path, fixed, [0, 1])
    inertial.set(title="About Earth, ecliptic J2000", xlabel="x (1,000 km)", ylabel="y (1,000 km)")
    _draw_lunar_legs(turning, path, turned, [0, 1])
    earth = -np.linalg.norm(np.vstack(moons), axis=1)  # Its distance varies.
    turning.plot([earth.min(), earth.max()], [0, 0], color=COLOURS[5], lw=5, solid_capstyle="round")
    turning.plot(0, 0, "o", color="0.6", ms=4)
    turning.set(title="Turning with the Moon", xlabel=_ALONG, ylabel=_AHEAD)
    _near_the_moon(panels["C"], path, turned)
    if several:
        days = np.array([day.injection_utc[:16] for day in opportunities], "datetime64[m]")
        panels["D"].plot(days, [day.total_dv_kms for day in opportunities], "o", ms=4, color="0.15")
        panels["D"].set(xlabel="Injection", ylabel="Total Δv (km/s)")
        calendar_axis(panels["D"].xaxis)
    freeze_layout(figure)
    place_labels(
        inertial, _labels(path, fixed), np.vstack(fixed)[:, :2], [legend.get_window_extent()]
    )
    return figure


def turning_with(body: Body, r_km: Array, dates: Array) -> Array:
    """Positions in a planet's rotating frame, in 1,000 km: outwards, along its motion, north."""
    r, v = body.state(dates)
    x, z = (each / np.linalg.norm(each, axis=1, keepdims=True) for each in (r, np.cross(r, v)))
    return np.einsum("kni,ni->nk", [x, np.cross(z, x), z], r_km - r) / 1000


def _unburnt(body: Body, path: Trajectory, oblateness: bool) -> Array:
    """The path after periapsis if the capture burn fails, in the planet's rotating frame."""
    event = path.events[-1]
    date = event.mjd2000_tdb
    days = event.held_days or 0.0
    days *= min(1.0, (_SHOWN_PERIAPSES + 1) / ((event.held_periapses or 0) + 1))
    gravity = Gravity(date, date + days, oblateness=oblateness, visited=[body])
    start = np.r_[event.r_km, event.v_in_kms or ()] + gravity.state("sun", date)
    track = gravity.fly(coasts(start, date, date + days), tracks=True).tracks[0]
    dates = np.interp(np.arange(0, len(track) - 0.9, 0.25), np.arange(len(track)), track[:, 0])
    return turning_with(body, hermite(track, dates)[:, :3], dates)


def _draw_capture(axes: Any, body: Body, way_in: Array, unburnt: Array, reach: float) -> None:
    radius = body.hill_radius_km / 1000
    axes.add_patch(Circle((0, 0), radius, fill=False, color="0.6", ls=":", label="Hill sphere"))
    axes.plot(*unburnt.T, color=COLOURS[1], lw=0.8, ls="--", label="If the burn fails")
    axes.plot(*way_in.T, color=COLOURS[0], lw=1.5, label="Approach")
    k = int(np.argmax(np.linalg.norm(way_in, axis=1) < 0.4 * reach))
    arrow_head(axes, way_in[k - 1], way_in[k], COLOURS[0])
    axes.add_patch(Circle((0, 0), body.radius_km / 1000, color="0.2", zorder=5))
    axes.set(xlim=(-reach, reach), ylim=(-reach, reach), aspect="equal")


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
    views = {"Along its motion": [0, 1], "North of its orbit": [0, 2]}
    for axes, (label, components) in zip(below.subplots(1, 2), views.items(), strict=True):
        _draw_capture(axes, body, way_in[:, components], unburnt[:, components], reach)
        axes.set(xlabel="Away from the Sun (1,000 km)", ylabel=f"{label} (1,000 km)")
    below.axes[0].legend(loc="best")
    run_figure(itinerary, path, record, above)
    return figure
