"""One unpowered flyby, and the orbits before and after it."""

from math import acos, cos, degrees, hypot, pi, radians, sin, sqrt
from typing import Any

import numpy as np

from swingby.astro._bodies import MOON, PLANETS, Body
from swingby.astro._flybys import flyby_by_aim_point, flyby_by_periapsis, powered_flyby
from swingby.astro._moons import as_felt_at
from swingby.astro._textbook.conics import (
    Values,
    at_most_one,
    circle_km,
    conic_values,
    orbit_mu,
    primary,
    require_mass,
)
from swingby.astro._two_body import time_from_periapsis
from swingby.base._errors import InputError
from swingby.base._units import DAY_S

_ORBIT_KEYS = (
    "a_km",
    "e",
    "i_deg",
    "raan_deg",
    "argp_deg",
    "periapsis_km",
    "apoapsis_km",
    "period_days",
    "speed_kms",
    "v_kms",
)


def _body_state(body: Body, date: float | None) -> Any:
    """A body's position and velocity about its primary.

    Without a date, they are on a circle in the x-y plane.
    """
    if date is None:
        radius_km = circle_km(body)
        return np.array([[radius_km, 0, 0], [0, sqrt(orbit_mu(body) / radius_km), 0]])
    state = np.array(body.state(date))
    if body is MOON:  # whose states alone are heliocentric
        return state - np.array(PLANETS["earth"].state(date))
    return state


def _incoming(values: dict[str, Any], r: Any, v: Any) -> Any:
    if np.ndim(values["vinf"]):
        if "pump" in values or not values["vinf"].any():
            raise InputError("a vector vinf must not be zero, and leaves no pump angle to give.")
        return values["vinf"]
    pump = radians(values.get("pump", 180.0))
    ahead = v / np.linalg.norm(v)
    outward = np.cross(ahead, np.cross(r, v))
    return values["vinf"] * (cos(pump) * ahead + sin(pump) * outward / np.linalg.norm(outward))


def _aimed_km(values: dict[str, Any]) -> float:
    """The periapsis, or else the size of B."""
    aim = at_most_one(values, "periapsis", "altitude", "b_plane", needed=True)
    if aim == "altitude":
        return values["body"].radius_km + values["altitude"]
    return values["periapsis"] if aim == "periapsis" else hypot(*values["b_plane"])


def _outgoing(body: Body, values: dict[str, Any], vinf: Any, r: Any, v: Any) -> Any:
    turn = at_most_one(values, "b_plane", "b_angle", "side")
    if turn == "b_plane":
        return flyby_by_aim_point(vinf, body.mu, *values["b_plane"])
    radius = _aimed_km(values)
    if turn == "b_angle":
        return flyby_by_periapsis(vinf, body.mu, radius, radians(values["b_angle"]))
    # Turn in the body's own plane. Passing behind it gains speed.
    both = flyby_by_periapsis(vinf, body.mu, radius, [0, pi], np.cross(r, v))
    return both[np.argsort(both @ v)[int(values.get("side") != "leading")]]


def flyby_values(values: dict[str, Any]) -> Values:
    if "vinf" not in values:
        raise InputError("vinf is missing. Give a speed in km/s, or a vector X,Y,Z.")
    body = values["body"]
    centre = primary(body)
    require_mass(body)
    r, v = _body_state(body, values.get("date"))
    vinf = _incoming(values, r, v)
    body = as_felt_at(body, _aimed_km(values))
    after = _outgoing(body, values, vinf, r, v)
    speed = float(np.linalg.norm(vinf))
    flyby = powered_flyby(vinf, after, body.mu)
    sphere_km = body.sphere_of_influence_km
    radius = float(flyby.periapsis_km) if np.isfinite(after).all() else 0.0
    if not body.radius_km * (1 - 1e-9) <= radius < sphere_km:
        raise InputError(
            f"the periapsis, {radius:,.0f} km, must lie between {body.name}'s surface at "
            f"{body.radius_km:,.0f} km and its sphere of influence at {sphere_km:,.0f} km."
        )
    e = 1 + radius * speed**2 / body.mu
    p = radius * (1 + e)
    to_sphere_s = time_from_periapsis(p, e, acos((p / sphere_km - 1) / e), body.mu)
    orbits = [conic_values(r, v + side, centre.mu) for side in (vinf, after)]
    return {
        "body": body.name,
        "vinf_kms": speed,
        "turn_deg": degrees(flyby.turn_rad),
        "periapsis_km": radius,
        "altitude_km": radius - body.radius_km,
        "periapsis_speed_kms": sqrt(speed**2 + 2 * body.mu / radius),
        "a_km": -body.mu / speed**2,
        "e": e,
        "b_dot_t_km": float(flyby.b_dot_t_km),
        "b_dot_r_km": float(flyby.b_dot_r_km),
        "sphere_of_influence_km": sphere_km,
        "time_in_sphere_days": 2 * to_sphere_s / DAY_S,
        "velocity_change_kms": float(np.linalg.norm(after - vinf)),
        "speed_change_kms": orbits[1]["speed_kms"] - orbits[0]["speed_kms"],
        "v_body_kms": v.tolist(),
        **{
            side: {key: orbit[key] for key in _ORBIT_KEYS}
            for side, orbit in zip(("before", "after"), orbits, strict=True)
        },
    }
