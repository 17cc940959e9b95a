"""What those who fly a craft would not accept: burns that they cannot follow, and rings."""

from collections.abc import Iterator

import numpy as np

from swingby.astro._approach import Approach, aim_between, asymptotes
from swingby.astro._hermite import hermite
from swingby.astro._poles import pole
from swingby.astro._rings import RINGS, ring_at
from swingby.base._arrays import Array
from swingby.problems._itinerary.itinerary import Itinerary
from swingby.problems._itinerary.limits.limit import each_stop
from swingby.problems._itinerary.limits.operations import TRIM_KMS, coasted_flybys, later_events
from swingby.problems._itinerary.stops import Pass, Stop
from swingby.problems._trajectory.parts import Event
from swingby.problems._trajectory.trajectory import Trajectory, is_n_body

BLIND_DEG, SOON_DAYS = 5.0, 1.0
# So many rows of a track lead from a periapsis to well beyond any ring.
_NEAR_ROWS = 60


def hours_text(days: float) -> str:
    return f"{24 * days:.1f} h" if days > 1 / 24 else f"{1440 * days:.0f} min"


def _burns(itinerary: Itinerary, path: Trajectory) -> Iterator[str]:
    flybys = coasted_flybys(itinerary, path)
    for name, event, _ in later_events(itinerary, path):
        if event.dv_kms <= TRIM_KMS:
            continue
        burn = f"{name}, of {1e3 * event.dv_kms:,.0f} m/s on {event.utc[:10]},"
        degrees = event.sun_angle_deg
        blind = event.body != "earth" and degrees is not None and degrees < BLIND_DEG
        if blind and not itinerary.limits["min_sun_angle"]:
            yield (
                f"{burn} is {degrees:.1f}° from the Sun as Earth sees it, where the radio link "
                f"fails. Keep clear with --min-sun-angle {BLIND_DEG:g}."
            )
        gaps = [event.mjd2000_tdb - flyby.mjd2000_tdb for flyby in flybys if flyby is not event]
        days = min(gaps, key=abs, default=np.inf)
        if abs(days) < SOON_DAYS and not itinerary.limits["flyby_coast"]:
            yield (
                f"{burn} is {hours_text(abs(days))} {'after' if days > 0 else 'before'} a flyby, "
                "which leaves no time to track the craft. Keep clear with --flyby-coast."
            )


def _vinfs_kms(event: Event, stop: Stop, at_periapsis: bool) -> Iterator[Array]:
    """In and out. An n-body event has the state at periapsis instead."""
    r = event.r_km - stop.body.state(event.mjd2000_tdb)[0] if at_periapsis else None
    for side, v_kms in enumerate((event.v_in_kms, event.v_out_kms or event.v_in_kms)):
        v = np.subtract(v_kms or 0.0, event.v_body_kms or 0.0)
        if r is not None:
            vinf_kms = np.sqrt(v @ v - 2 * stop.body.mu / np.linalg.norm(r))
            v = asymptotes(np.r_[r, v], vinf_kms, stop.body.mu)[side]
        yield v


def _flyby_nodes_km(event: Event, stop: Stop, at_periapsis: bool) -> list[float | None]:
    if not event.periapsis_km or event.turn_deg == 0:
        return []
    inward, outward = _vinfs_kms(event, stop, at_periapsis)
    north = pole(stop.body.name, event.mjd2000_tdb)
    # The way out is a way in, with time reversed.
    return [
        Approach(a, stop.body.mu, event.periapsis_km, north).crossing_km(aim_between(a, b))
        for a, b in ((inward, outward), (-outward, -inward))
    ]


def _flown_node_km(
    path: Trajectory, event: Event, stop: Stop, way: int, near_km: float | None
) -> float | None:
    """The same from the track, which J2 bends away from its hyperbola."""
    place = path.events.index(event) - (way < 0)
    if not near_km or place == len(path.legs) or (track := path.legs[place].track) is None:
        return near_km
    rows = track[::way, 0][:_NEAR_ROWS]
    dates = np.interp(np.arange(0, len(rows) - 1, 0.01), np.arange(len(rows)), rows)
    r = hermite(track, dates)[:, :3] - stop.body.state(dates)[0]
    crossed = np.flatnonzero(np.diff(r @ pole(stop.body.name, event.mjd2000_tdb) > 0))
    return float(np.linalg.norm(r[crossed[0]])) if len(crossed) else None


def _rings(itinerary: Itinerary, path: Trajectory) -> Iterator[str]:
    n_body = is_n_body(path)
    for name, event, stop in each_stop(itinerary, path):
        if stop.body.name not in RINGS:
            continue
        # A last flyby that is not aimed has a hyperbola only in the n-body model.
        is_flyby = event.kind == "flyby" or isinstance(stop, Pass)
        nodes = {
            "the approach": [event.approach_node_km],
            "the capture orbit": [event.ascending_node_km, event.descending_node_km],
            "the flyby": _flyby_nodes_km(event, stop, n_body) if is_flyby else [],
        }
        if n_body:
            pairs = zip((-1, 1), nodes["the flyby"], strict=False)
            nodes["the flyby"] = [_flown_node_km(path, event, stop, *pair) for pair in pairs]
        remedy = "--min-altitude" if is_flyby else "--capture-altitude or --capture-inclination"
        for what, radii_km in nodes.items():
            for km in radii_km:
                if km and (ring := ring_at(stop.body.name, km)):
                    yield (
                        f"{what} goes through {name}'s {ring}, {km:,.0f} km from its centre. "
                        f"Change {remedy}."
                    )


def hazards(itinerary: Itinerary, path: Trajectory) -> Iterator[str]:
    yield from _burns(itinerary, path)
    yield from _rings(itinerary, path)
