"""A flight's events as Earth sees them."""

from dataclasses import replace

import numpy as np

from swingby.astro._bodies import PLANETS
from swingby.astro._frames import degrees_apart
from swingby.base._arrays import Array
from swingby.problems._trajectory.parts import Event
from swingby.problems._trajectory.trajectory import Trajectory


def _sight(event: Event, offset_km: Array) -> Array:
    """At Earth, the craft is seen where it goes to, or where it came from."""
    if event.body != "earth":
        return offset_km
    vinf = np.subtract(event.v_out_kms or event.v_in_kms or 0.0, event.v_body_kms or 0.0)
    return vinf if event.v_out_kms else -vinf


def seen_from_earth(path: Trajectory) -> Trajectory:
    """With each event's `sun_angle_deg` and `earth_range_km`, where DE440 reaches."""
    ephemeris = PLANETS["earth"].ephemeris
    events = path.events
    dates = np.array([event.mjd2000_tdb for event in events])
    covered = np.clip(dates, *ephemeris.coverage())
    earth = ephemeris.states(covered)[:, :3]
    offsets = np.array([event.r_km for event in events]) - earth
    if planet := PLANETS.get(path.centre):
        offsets += planet.ephemeris.states(covered)[:, :3]
    angles = degrees_apart(-earth, np.array(list(map(_sight, events, offsets)))).tolist()
    ranges = np.linalg.norm(offsets, axis=1).round(3).tolist()
    seen = (
        replace(event, sun_angle_deg=angle, earth_range_km=km) if known else event
        for event, angle, km, known in zip(events, angles, ranges, covered == dates, strict=True)
    )
    return replace(path, events=tuple(seen))
