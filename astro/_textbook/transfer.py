"""Hohmann and tangential transfers between circular, coplanar orbits."""

from math import atan2, cos, degrees, exp, hypot, pi, radians, sin, sqrt
from typing import Any

import numpy as np

from swingby.astro._bodies import MOON, SUN, Body
from swingby.astro._frames import unit
from swingby.astro._moons import as_felt_at
from swingby.astro._textbook.conics import (
    THE_SUN,
    Values,
    at_most_one,
    circle_km,
    orbit_mu,
    primary,
    require_mass,
)
from swingby.astro._time import utc
from swingby.astro._two_body import time_from_periapsis
from swingby.base._errors import InputError, NoSolutionError, fault_in
from swingby.base._units import DAY_S, STANDARD_GRAVITY_KMS2

_APSIDES = {"mean": 0, "periapsis": -1, "perihelion": -1, "apoapsis": 1, "aphelion": 1}


def _arc(r1: float, r2: float, angle: float, mu: float) -> tuple[float, float, float, float, float]:
    """The conic that leaves r1 at an apsis, and reaches r2 after a transfer angle.

    The results are e, which is negative if that apsis is the apoapsis, the seconds of flight, the
    speed at the start, and the transverse and radial speeds at the end.
    """
    denominator = r1 - r2 * cos(angle)
    e = (r2 - r1) / denominator if denominator > 0 else -1.0
    if e <= -1 or (e >= 1 and angle > pi):
        raise NoSolutionError(
            f"no tangential transfer gets there in {degrees(angle):g}°. Give an angle nearer 180°."
        )
    p = r1 * (1 + e)
    momentum = sqrt(mu * p)
    return (
        e,
        time_from_periapsis(p, e, angle, mu),
        momentum / r1,
        momentum / r2,
        mu / momentum * e * sin(angle),
    )


def _capture(body: Body, vinf: float, values: dict[str, Any]) -> Values:
    low = body.radius_km + values.get("capture_altitude", body.min_altitude_km)
    body = as_felt_at(body, low)
    e = values.get("capture_eccentricity", 0.0)
    at_most_one(values, "capture_apoapsis_altitude", "capture_eccentricity")
    if "capture_apoapsis_altitude" in values:
        high = body.radius_km + values["capture_apoapsis_altitude"]
        if (e := (high - low) / (high + low)) < 0:
            raise InputError("capture_apoapsis_altitude: it is under the periapsis.")
    signed = -e if _APSIDES[values.get("capture_at", "periapsis")] > 0 else e
    radius = low * (1 + e) / (1 + signed)
    return {
        "capture_burn_kms": sqrt(vinf**2 + 2 * body.mu / radius)
        - sqrt((1 + signed) * body.mu / radius),
        "capture_periapsis_km": low,
        "capture_eccentricity": e,
        "best_capture_periapsis_km": 2 * body.mu * (1 - e) / ((1 + e) * vinf**2),
        "best_capture_burn_kms": vinf * sqrt(0.5 * (1 - e)),
        "sphere_of_influence_km": body.sphere_of_influence_km,
    }


def _phase_deg(origin: Any, target: Any, date: float) -> float:
    """How far the target is ahead: in the ecliptic, or among moons in the origin's plane."""
    if not all(isinstance(end, Body) for end in (origin, target)) or origin.centre != target.centre:
        raise fault_in(
            "date", "only two bodies of one primary have a phase on a date. Give the phase itself."
        )
    r1, v1 = origin.state(date)
    r2, _ = target.state(date)
    north = np.array([0.0, 0.0, 1.0]) if origin.centre == SUN else unit(np.cross(r1, v1))
    return degrees(atan2(north @ np.cross(r1, r2), r1 @ r2 - (north @ r1) * (north @ r2)))


def _timing(rates: list[float], angle: float, seconds: float, values: dict[str, Any]) -> Values:
    """The phase angle at departure, by which the destination is ahead, and the waits for it."""
    phase = angle - rates[1] * seconds
    gain = rates[1] - rates[0]
    synodic = 2 * pi / abs(gain) / DAY_S
    now = values.get("phase")
    if at_most_one(values, "phase", "date") == "date":
        now = _phase_deg(values["origin"], values["destination"], values["date"])
    wait = None if now is None else (phase - radians(now)) / gain / DAY_S % synodic
    return {
        "phase_angle_deg": (degrees(phase) + 180) % 360 - 180,
        "synodic_period_days": synodic,
        "wait_days": wait,
        "departure_utc": utc(values["date"] + wait) if "date" in values else None,
        # At the destination, until the mirror image of the transfer leads back.
        "stay_days": 2 * (rates[0] * seconds - angle) / gain / DAY_S % synodic,
    }


def _central_body(values: dict[str, Any]) -> Body:
    """The primary of the ends, which `about` may name too. Two radii have only that."""
    origin = values["origin"]
    target = values["destination"]
    about = values.get("about")
    circling = [end for end in (target, origin) if isinstance(end, Body)]
    if about is None:
        about = primary(circling[0]) if circling else THE_SUN
    if isinstance(origin, Body) and origin.name == about.name:
        circling.pop()
    for end in circling:
        if primary(end).name != about.name:
            raise InputError(f"{end.name} does not circle {about.name}.")
    require_mass(about)
    return about


def _parking_km(origin: Any, values: dict[str, Any]) -> float:
    """The usual 200 km would lie in Titan's air, and outside the reach of Mimas."""
    is_moon = isinstance(origin, Body) and origin.centre not in (SUN, MOON.centre)
    return values.get("parking_altitude", origin.min_altitude_km if is_moon else 200.0)


def transfer_values(values: dict[str, Any]) -> Values:
    origin, target = values["origin"], values["destination"]
    about = _central_body(values)
    parking_km = _parking_km(origin, values)
    if isinstance(origin, Body) and origin.name == about.name:
        origin = about.radius_km + parking_km
    r1, axis = (circle_km(end) if isinstance(end, Body) else end for end in (origin, target))
    r2 = axis * (1 + _APSIDES[values.get("meet_at", "mean")] * getattr(target, "e", 0.0))
    if min(r1, r2) < about.radius_km or r1 == axis:
        raise InputError(
            f"give two different radii, both over {about.name}'s {about.radius_km:,.0f} km."
        )
    if (angle := radians(values.get("angle", 180.0))) >= 2 * pi:
        raise InputError("angle: give less than 360°.")

    about = as_felt_at(about, min(r1, r2))
    e, seconds, leaving, transverse_kms, radial_kms = _arc(r1, r2, angle, about.mu)
    mu1, mu2 = (orbit_mu(end) if isinstance(end, Body) else about.mu for end in (origin, target))
    relative_kms = transverse_kms - sqrt(mu2 * (2 / r2 - 1 / axis))
    start = abs(leaving - sqrt(mu1 / r1))
    end = hypot(relative_kms, radial_kms)
    figures: Values = {
        "about": about.name,
        "transfer_angle_deg": degrees(angle),
        "a_km": r1 / (1 - e) if e != 1 else None,
        "e": abs(e),
        "tof_days": seconds / DAY_S,
        "departure_speed_kms": leaving,
        "arrival_speed_kms": hypot(transverse_kms, radial_kms),
        **_timing([sqrt(mu1 / r1**3), sqrt(mu2 / axis**3)], angle, seconds, values),
        "departure_vinf_kms": start if isinstance(origin, Body) else None,
        "arrival_vinf_kms": end if isinstance(target, Body) else None,
        "arrival_pump_deg": degrees(atan2(radial_kms, relative_kms))
        if isinstance(target, Body)
        else None,
    }
    if isinstance(origin, Body) and origin.mu:
        parking_radius_km = origin.radius_km + parking_km
        circular2 = as_felt_at(origin, parking_radius_km).mu / parking_radius_km
        start = sqrt(start**2 + 2 * circular2) - sqrt(circular2)
    figures["departure_burn_kms"] = start
    if isinstance(target, Body) and target.mu:
        figures |= _capture(target, end, values)
    else:
        figures["arrival_burn_kms"] = end
    figures["total_dv_kms"] = total = start + figures.get("capture_burn_kms", end)
    isp_s = values.get("isp", 320.0)
    share = 1 - exp(-total / (isp_s * STANDARD_GRAVITY_KMS2))
    return figures | {
        "isp_s": isp_s,
        "propellant_fraction": share,
        "propellant_kg": share * values["mass"] if "mass" in values else None,
    }
