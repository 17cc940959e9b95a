"""A mission's costs and limits, as the records that the kernels read."""

from math import inf, radians, sin, sqrt
from typing import Any

import numpy as np

from swingby.astro._bodies import SUN
from swingby.astro._frames import EARTH_POLE
from swingby.kernels_jit._impulsive._costs import PERIHELION_KMS
from swingby.kernels_jit._impulsive._records import (
    AIMED_FLYBY,
    ARRIVAL,
    C3,
    DEPARTURE_DV,
    ENDING,
    LATER_DV,
    MASS_LOSS,
    RULES,
    TOF,
)
from swingby.problems._itinerary._launchers import Launcher
from swingby.problems._itinerary._objectives import OBJECTIVES, Scale
from swingby.problems._requests._mission import (
    LEAST_VINF_KMS,
    LOW_THRUST,
    PARKING_ALTITUDE_KM,
    Mission,
)

# The kernels stay this share inside each limit, so that an optimum on one still meets it when its
# dates are printed to the millisecond and evaluated again, or when a vanishing burn is left out.
_MARGINS = {"mga": 1e-7, "dsm": 2e-5, LOW_THRUST: 1e-5}

_TERMS = {
    "dv": (DEPARTURE_DV, LATER_DV),
    "post-launch-dv": (LATER_DV,),
    "c3": (C3,),
    "tof": (TOF,),
    "mass": (MASS_LOSS, LATER_DV),
    "perihelion": (ENDING,),
}


def new_rules(**fields: Any) -> np.ndarray:
    """A RULES record with no limits and no costs but those given."""
    rules = np.zeros(1, RULES)
    for name in RULES.names or ():
        if name.startswith("max_") and name != "max_revs":
            rules[name] = inf
    defaults = {
        "earliest_arrival": -inf,
        "latest_arrival": inf,
        "cap": inf,
        "cap_unit": 1,
        "unit": 1,
    }
    for name, value in (defaults | {"max_sin_dla": 2.0} | fields).items():
        rules[name] = value
    return rules


def weights(objective: str) -> np.ndarray:
    return np.isin(np.arange(6), _TERMS[objective]).astype(float)


def objective_scale(mission: Mission, objective: str) -> Scale:
    per_e = {"mass": -mission._exhaust_speed_kms, "perihelion": PERIHELION_KMS}
    relative = objective == "mass" and mission.model == LOW_THRUST
    return Scale(per_e.get(objective, 0.0), mission._reference_mass_kg if relative else 1.0)


def periapsis_speeds(mu: float, radius_km: float, e: float) -> tuple[float, float]:
    """The speed of escape, and that of an orbit with this periapsis."""
    return sqrt(2 * mu / radius_km), sqrt((1 + e) * mu / radius_km)


def _add_curve(rules: Any, launcher: Launcher) -> None:
    if launcher.polynomial:
        rules["mass_polynomial"][: len(launcher.polynomial)] = launcher.polynomial
        return
    # Under the table's first C3, the launcher can still lift that row's mass.
    c3, mass = np.transpose(launcher.points)
    rules["mass_polynomial"][0], rules["knots"] = mass[0], len(c3) - 1
    rules["knot_c3"][: len(c3) - 1] = c3[:-1]
    rules["knot_slope"][: len(c3) - 1] = np.diff(np.diff(mass) / np.diff(c3), prepend=0.0)


def mission_rules(mission: Mission) -> np.ndarray:
    """A RULES record with all that the mission itself decides."""
    origin, target, margin = mission._bodies[0], mission._bodies[-1], _MARGINS[mission.model]

    def under(limit: float | None, floor: float = 0.0) -> float:
        return inf if limit is None else max(limit * (1 - margin) - floor * margin, 0.0)

    parking = periapsis_speeds(origin.mu, origin.radius_km + PARKING_ALTITUDE_KM, 0.0)
    altitude, e = mission._capture_orbit
    captor_mu = target.mu if mission.arrival_mode == "capture" else 0.0
    capture = periapsis_speeds(captor_mu, max(target.radius_km + altitude, 1e-3), e)
    arrive = mission.arrive_mjd2000 or (-inf, inf)
    rules = new_rules(
        legs=len(mission._bodies) - 1,
        ending=AIMED_FLYBY if mission._aims_last_flyby else ARRIVAL,
        mu=SUN.mu,
        pole_y=EARTH_POLE[1],
        pole_z=EARTH_POLE[2],
        parking_escape=parking[0],
        parking_speed=parking[1],
        arrival_share=mission.arrival_mode != "flyby",
        capture_escape=capture[0],
        capture_speed=capture[1],
        exhaust_speed=mission._exhaust_speed_kms,
        max_launch_vinf=sqrt(under(mission._most_c3_km2s2)),
        max_sin_dla=sin(radians(under(mission.max_dla_deg))) if mission.max_dla_deg else 2.0,
        max_arrival_vinf=under(mission.max_arrival_vinf_kms),
        max_post_launch_dv=under(mission._most_post_launch_dv_kms, floor=1.0),
        max_flyby_dv=under(mission.max_flyby_dv_kms, floor=1.0),
        min_flyby_vinf=LEAST_VINF_KMS * (1 + margin),
        min_sun_distance=(mission.min_sun_distance_km or SUN.radius_km) * (1 + margin),
        max_tof=mission.max_tof_days or inf,
        earliest_arrival=arrive[0],
        latest_arrival=arrive[1],
        weights=weights(mission.objective),
        unit=OBJECTIVES[mission.objective].worth,
    )
    if mission.pareto:
        rules["cap_weights"] = weights(mission.pareto[1])
        rules["cap_unit"] = OBJECTIVES[mission.pareto[1]].worth
    if mission._launcher:
        _add_curve(rules[0], mission._launcher)
    return rules


def add_flyby_limits(mission: Mission, stops: np.ndarray) -> None:
    margin = _MARGINS[mission.model]
    for stop, body in zip(stops[1:], mission._bodies[1:], strict=True):
        stop["mu"], stop["direction"] = body.mu, 1.0
        stop["least_periapsis"] = max(mission._least_periapsis_km(body) * (1 + margin), 1e-3)
        stop["most_periapsis"] = body.sphere_of_influence_km * (1 - margin)
