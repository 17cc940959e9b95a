"""A mission's costs and limits, as the records that the kernels read."""

from math import inf, radians, sin, sqrt

import numpy as np

from swingby.astro._bodies import MU_SUN, SUN_RADIUS_KM
from swingby.astro._frames import EARTH_POLE
from swingby.kernels_jit._rules import RULES
from swingby.problems._mission import Mission

PARKING_ALTITUDE_KM = 200.0
DEFAULT_CAPTURE_ECCENTRICITY = 0.9

# The kernels stay this far inside each limit, so that an optimum on one still meets it when its
# dates are printed to the millisecond and evaluated again.
_MARGIN = 1e-7
_MARGIN_KMS = 1e-8

# Per objective: the weights of departure burn, later Δv, C3 and flight time, and how much of the
# objective is worth about 1 km/s.
_WEIGHTS = {
    "dv": (1.0, 1.0, 0.0, 0.0, 1.0),
    "post-launch-dv": (0.0, 1.0, 0.0, 0.0, 1.0),
    "c3": (0.0, 0.0, 1.0, 0.0, 10.0),
    "tof": (0.0, 0.0, 0.0, 1.0, 200.0),
}
_WEIGHT_FIELDS = ("departure_weight", "post_launch_weight", "c3_weight", "tof_weight", "unit")


def _under(limit: float | None) -> float:
    return inf if limit is None else limit * (1 - _MARGIN)


def _burn_under(limit: float | None) -> float:
    return max(_under(limit) - _MARGIN_KMS, 0.0)


def _periapsis_speeds(mu: float, radius_km: float, e: float) -> tuple[float, float]:
    """The speed of escape, and that of an orbit with this periapsis."""
    return sqrt(2 * mu / radius_km), sqrt((1 + e) * mu / radius_km)


def capture_orbit(mission: Mission) -> tuple[float, float]:
    """The periapsis altitude in km, and the eccentricity."""
    altitude, e = mission.capture_altitude_km, mission.capture_eccentricity
    return (
        mission.min_altitude_km[mission.sequence[-1]] if altitude is None else altitude,
        DEFAULT_CAPTURE_ECCENTRICITY if e is None else e,
    )


def mission_rules(mission: Mission) -> np.ndarray:
    """A RULES record with all that the mission itself decides."""
    origin, target = mission._bodies[0], mission._bodies[-1]
    parking = _periapsis_speeds(origin.mu, origin.radius_km + PARKING_ALTITUDE_KM, 0.0)
    altitude, e = capture_orbit(mission)
    captor_mu = target.mu if mission.arrival_mode == "capture" else 0.0
    capture = _periapsis_speeds(captor_mu, max(target.radius_km + altitude, 1e-3), e)
    arrive = mission.arrive_mjd2000 or (-inf, inf)
    fields = {
        "legs": len(mission._bodies) - 1,
        "mu_sun": MU_SUN,
        "pole_y": EARTH_POLE[1],
        "pole_z": EARTH_POLE[2],
        "parking_escape": parking[0],
        "parking_speed": parking[1],
        "arrival_share": float(mission.arrival_mode != "flyby"),
        "capture_escape": capture[0],
        "capture_speed": capture[1],
        "max_launch_vinf": sqrt(_under(mission.max_c3_km2s2)),
        "max_sin_dla": sin(radians(_under(mission.max_dla_deg))) if mission.max_dla_deg else 2.0,
        "max_arrival_vinf": _under(mission.max_arrival_vinf_kms),
        "max_post_launch_dv": _burn_under(mission.max_post_launch_dv_kms),
        "max_flyby_dv": _burn_under(mission.max_flyby_dv_kms),
        "min_sun_distance": (mission.min_sun_distance_km or SUN_RADIUS_KM) * (1 + _MARGIN),
        "max_tof": mission.max_tof_days or inf,
        "earliest_arrival": arrive[0],
        "latest_arrival": arrive[1],
        **dict(zip(_WEIGHT_FIELDS, _WEIGHTS[mission.objective], strict=True)),
    }
    rules = np.zeros(1, RULES)
    for name, value in fields.items():
        rules[name] = value
    return rules


def add_flyby_limits(mission: Mission, stops: np.ndarray) -> None:
    for stop, body in zip(stops[1:], mission._bodies[1:], strict=True):
        stop["mu"] = body.mu
        stop["least_periapsis"] = max(mission._least_periapsis_km(body) * (1 + _MARGIN), 1e-3)
        stop["most_periapsis"] = _under(body.sphere_of_influence_km)
