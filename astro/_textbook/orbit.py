"""Elements ↔ state, and the state at another time, on any conic."""

from math import cos, radians
from typing import Any

from swingby.astro._moons import as_felt_at
from swingby.astro._textbook.conics import THE_SUN, Values, at_most_one, conic_values, require_mass
from swingby.astro._time import utc
from swingby.astro._two_body import Elements, propagate, state_from_elements, true_anomaly
from swingby.base._errors import InputError, fault_in
from swingby.base._units import DAY_S

_ANGLES = ("i", "raan", "argp")
_ELEMENTS = ("a", "periapsis", "e", *_ANGLES, "true_anomaly", "mean_anomaly")


def _state(values: dict[str, Any], mu: float) -> Any:
    if values.keys() & {"r", "v"}:
        if values.keys() & _ELEMENTS or not {"r", "v"} <= values.keys():
            raise InputError("give either r and v, or elements.")
        return values["r"], values["v"]
    size = at_most_one(values, "a", "periapsis", "r", needed=True)
    e = values.get("e", 0.0)
    p = values["a"] * (1 - e * e) if size == "a" else values["periapsis"] * (1 + e)
    if p <= 0:
        raise InputError(
            "an ellipse has a > 0, a hyperbola a < 0, and a parabola only a periapsis."
        )
    anomaly = radians(values.get("true_anomaly", 0.0))
    if at_most_one(values, "true_anomaly", "mean_anomaly") == "mean_anomaly":
        anomaly = float(true_anomaly(radians(values["mean_anomaly"]), e))
    if 1 + e * cos(anomaly) <= 0:
        raise InputError("true_anomaly: that lies beyond the asymptote.")
    inclination, node, argument = (radians(values.get(key, 0.0)) for key in _ANGLES)
    return state_from_elements(Elements(p, e, inclination, node, argument, anomaly), mu)


def orbit_values(values: dict[str, Any]) -> Values:
    at_most_one(values, "about", "mu")
    about = values.get("about", THE_SUN)
    require_mass(about)
    mu = values.get("mu", about.mu)
    if "about" in values:
        r, v = _state(values, mu)
        mu = as_felt_at(about, conic_values(r, v, mu)["periapsis_km"]).mu
    r, v = _state(values, mu)
    days = values.get("after", 0.0)
    if at_most_one(values, "at", "after") == "at":
        if "epoch" not in values:
            raise fault_in(
                "at", "another date needs the epoch of the orbit. Or give a time, as after."
            )
        days = values["at"] - values["epoch"]
    date = utc(values["epoch"] + days) if "epoch" in values else None
    return {"utc": date, "mu_km3s2": mu, **conic_values(*propagate(r, v, days * DAY_S, mu), mu)}
