"""What has no meaning, or is not modelled, about a request's centre."""

from collections.abc import Sequence
from typing import Any

from swingby.astro._bodies import MOON, Body, Centre
from swingby.base._errors import fault_in
from swingby.problems._itinerary.itinerary import LOW_THRUST, N_BODY
from swingby.problems._itinerary.limits.final_orbit import FINAL_LIMITS
from swingby.problems._itinerary.objectives import FINAL_OBJECTIVES

_Values = dict[str, Any]
_FROM_EARTH = "this is for a launch from Earth"
_NO_POLES = "the moons' poles are not known"
_FINAL_ORBIT = "a final orbit is one about the Sun"
_CONICS = "only conics are flown"
# Why a key is refused, whatever its value.
_REFUSED_KEYS = {
    "launcher": f"{_FROM_EARTH}. Give --mass instead",
    "max_dla": _FROM_EARTH,
    "launch_period": f"{_FROM_EARTH}, day by day",
    "min_sun_distance": "the Sun is far off. Give --min-distance instead",
    "min_sun_angle": "conjunctions are not kept clear of. Choose the dates by the planet's own",
    "max_arrival_declination": _NO_POLES,
    "capture_inclination": _NO_POLES,
    "integrate": _CONICS,
    "reference_plane": _FINAL_ORBIT,
    **{limit.key: _FINAL_ORBIT for limit in FINAL_LIMITS},
}
_REFUSED_VALUES = {
    ("model", LOW_THRUST): "low thrust is not modelled. Give mga or dsm",
    ("dynamics", N_BODY): f"{_CONICS}: the n-body model lacks its moons",
    ("arrival_mode", "gravitational-capture"): f"{_CONICS}. Give capture",
    ("arrival_mode", "entry"): "an entry is not modelled. End in a flyby, and limit its v∞",
    **{("objective", name): _FINAL_ORBIT for name in FINAL_OBJECTIVES},
}


def _check_about_planet(centre: Centre, bodies: Sequence[Body], values: _Values) -> None:
    about = f"about {centre.name.title()}"
    if centre == MOON.centre:
        raise fault_in("centre", "to fly to the Moon there is `swingby lunar`.")
    for body in bodies:
        if body.centre.name != centre.name:
            raise fault_in("centre", f"{body.title} does not orbit {centre.name.title()}.")
    for key, reason in _REFUSED_KEYS.items():
        if values[key] is not None:
            raise fault_in(key, f"{about}, {reason}.")
    for (key, value), reason in _REFUSED_VALUES.items():
        if value == values[key] or (key == "objective" and value in (values["pareto"] or ())):
            raise fault_in(key, f"{about}, {reason}.")
    if (km := values["min_distance"]) is not None:
        if km < centre.radius_km:
            raise fault_in(
                "min_distance",
                f"{km:,.0f} km is inside {centre.name.title()}, whose radius is "
                f"{centre.radius_km:,.0f} km. It counts from the centre.",
            )
        for body in bodies[bool(values["approach"]) :]:
            if body.mean_orbit and km > body.a_km * (1 + body.e):
                raise fault_in("min_distance", f"{body.title} itself is always nearer than that.")
    for key in ("start_vinf", "parking_altitude") if values["approach"] else ():
        if values[key] is not None:
            raise fault_in(key, "this is for a start at a moon, and --approach is another start.")
    sought = values["pareto"] or (values["objective"],)
    if values["start_vinf"] and (values["max_c3"] is not None or "c3" in sought):
        raise fault_in("start_vinf", "this fixes the C3, which is then no limit or objective.")


def check_centre(centre: Centre, bodies: Sequence[Body], values: _Values) -> None:
    if values["centre"]:
        _check_about_planet(centre, bodies, values)
        return
    for key, instead in (("start_vinf", "--max-c3"), ("min_distance", "--min-sun-distance")):
        if values[key] is not None:
            raise fault_in(
                key, f"this is for a flight about a planet. Give --centre, or else {instead}."
            )
