"""The geometry of flybys: the hyperbola, the aim point, and the velocity triangles."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from swingby.astro._bodies import MOON, PLANETS
from swingby.problems._itinerary.itinerary import Itinerary
from swingby.problems._trajectory.trajectory import Trajectory, is_n_body
from swingby.results._plot.flyby import triangle_tips
from swingby.results._wording import body_title, minute, number, title


def _triangles(v_body_kms: Any, v_in_kms: Any, v_out_kms: Any) -> dict[str, Any]:
    sides = np.array([v_in_kms, v_out_kms])
    pace, tips = triangle_tips(np.array(v_body_kms), sides)
    speeds = np.linalg.norm(sides, axis=1)
    return {"body_kms": pace, "tips_kms": tips.tolist(), "speeds_kms": speeds.tolist()}


def _geometry(values: dict[str, Any], vinf_kms: list[float], mu: float) -> dict[str, Any]:
    """`values` are named as an event's fields are."""
    periapsis_km = values["periapsis_km"]
    aim_km = [values["b_dot_t_km"], values["b_dot_r_km"]]
    radius_km = periapsis_km - values["altitude_km"]
    figures = {
        "Altitude": f"{number(values['altitude_km'], 0)} km",
        "v∞": " → ".join(dict.fromkeys(number(each, 3) for each in vinf_kms)) + " km/s",
        "Turn": f"{number(values['turn_deg'], 1)}°",
    }
    if None not in aim_km:
        figures["B·T"], figures["B·R"] = (f"{number(km, 0)} km" for km in aim_km)
    return {
        "figures": list(figures.items()),
        "radius_km": radius_km,
        "periapsis_km": periapsis_km,
        "e": [1 + periapsis_km * each**2 / mu for each in vinf_kms],
        "vinf_kms": vinf_kms,
        "aim_km": None if None in aim_km else aim_km,
        # Gravity draws in whatever is aimed within this.
        "impact_km": radius_km * (1 + 2 * mu / (radius_km * vinf_kms[0] ** 2)) ** 0.5,
    }


def flybys(itinerary: Itinerary | None, path: Trajectory) -> Iterator[dict[str, Any]]:
    """Those on a hyperbola. An n-body event has its velocities at periapsis, so no triangles."""
    bodies = (MOON, *PLANETS.values(), *(itinerary.bodies if itinerary else ()))
    mus = {body.name: body.mu for body in bodies}
    for index, event in enumerate(path.events):
        vinf_in = event.vinf_in_kms
        vinf_out = event.vinf_out_kms
        mu = mus.get(event.body or "")
        sizes = [event.periapsis_km, event.altitude_km, event.turn_deg]
        if mu and vinf_in and vinf_out and np.isfinite(np.array(sizes, float)).all():
            velocities = event.v_body_kms, event.v_in_kms, event.v_out_kms
            yield _geometry(vars(event), [vinf_in, vinf_out], mu) | {
                "event": index,
                "body": body_title(event),
                "date": minute(event.utc),
                "triangles": None if is_n_body(path) else _triangles(*velocities),
            }


def textbook_flyby(flyby: dict[str, Any]) -> dict[str, Any]:
    vinf_kms = flyby["vinf_kms"]
    sides = (flyby[side]["v_kms"] for side in ("before", "after"))
    return _geometry(flyby, [vinf_kms] * 2, -flyby["a_km"] * vinf_kms**2) | {
        "body": title(flyby["body"]),
        "date": "",
        "triangles": _triangles(flyby["v_body_kms"], *sides),
    }
