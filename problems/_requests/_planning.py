"""From the values of a request to the itinerary that they state, and what must hold between
them."""

from collections.abc import Iterator, Sequence
from itertools import pairwise
from typing import Any

from swingby.astro._bodies import Body
from swingby.base._errors import InputError, concerning, fault_in
from swingby.base._options import keys_of, without_none
from swingby.problems._itinerary import (
    CAPTURE_ECCENTRICITY,
    LIMITS,
    LOW_THRUST,
    OBJECTIVES,
    PARKING_ALTITUDE_KM,
    AimedFlyby,
    Capture,
    Flyby,
    Itinerary,
    Launch,
    LegPlan,
    Pass,
    Rendezvous,
    Spacecraft,
    Stop,
)
from swingby.problems._options import THRUST_OPTIONS

_Values = dict[str, Any]


def _last_stop(body: Body, values: _Values) -> Stop:
    least_km, mode = values["min_altitude"][body.name], values["arrival_mode"]
    if mode == "capture":
        altitude_km, e = values["capture_altitude"], values["capture_eccentricity"]
        return Capture(
            body,
            least_km if altitude_km is None else altitude_km,
            CAPTURE_ECCENTRICITY if e is None else e,
        )
    if mode == "rendezvous":
        return Rendezvous(body, least_km)
    aimed = "perihelion" in (values["pareto"] or [values["objective"]])
    return (AimedFlyby if aimed else Pass)(body, least_km)


def _stops(bodies: Sequence[Body], values: _Values) -> Iterator[Stop]:
    yield Launch(bodies[0], PARKING_ALTITUDE_KM, 0.0)
    for body in bodies[1:-1]:
        yield Flyby(body, values["min_altitude"][body.name])
    yield _last_stop(bodies[-1], values)


def _legs(stops: Sequence[Stop], values: _Values) -> Iterator[LegPlan]:
    spans, count = values["leg_tof"], len(stops) - 1
    if spans is not None and len(spans) != count:
        raise InputError(
            f"leg_tof needs one range for each of the {count} legs, and has {len(spans)}."
        )
    coasts = {"launch": values["launch_coast"], "flyby": values["flyby_coast"]}
    for number, (start, end) in enumerate(pairwise(stops), 1):
        before, after = (coasts.get(stop.event) or 0.0 for stop in (start, end))
        yield LegPlan(start, end, number, spans and spans[number - 1], (before, after))


def _spacecraft(values: _Values) -> Spacecraft:
    burn_isp_s = values["capture_isp" if values["model"] == LOW_THRUST else "isp"]
    given = {
        "launcher": values["launcher"],
        "mass_kg": values["mass"],
        "isp_s": values["isp"],
        "burn_isp_s": burn_isp_s,
        "thrust_n": values["thrust"],
        "thrust_at_1au_n": values["thrust_at_1au"],
        "duty_cycle": values["duty_cycle"],
    }
    return Spacecraft(**without_none(given))


def planned(bodies: Sequence[Body], values: _Values) -> Itinerary:
    """This asks nothing of an ephemeris, whose file may be gone when a result is read."""
    stops = tuple(_stops(bodies, values))
    return Itinerary(
        centre=bodies[0].centre,
        sequence=tuple(body.name for body in bodies),
        stops=stops,
        legs=tuple(_legs(stops, values)),
        model=values["model"],
        objectives=tuple(OBJECTIVES[name] for name in values["pareto"] or [values["objective"]]),
        limits={limit.key: values[limit.key] for limit in LIMITS if limit.help},
        craft=_spacecraft(values),
    )


def _check_thrust(itinerary: Itinerary, values: _Values) -> None:
    craft = itinerary.craft
    needed = {
        "thrust (in newtons)": values["thrust"],
        "isp (in seconds)": values["isp"],
        "mass (in kg) or a launcher": craft.mass_kg or craft.launcher,
    }
    if missing := [name for name, value in needed.items() if value is None]:
        raise InputError(f"the model low-thrust needs {', and '.join(missing)}.")
    if itinerary.seeks("perihelion"):
        raise InputError("the objective perihelion is for the models mga and dsm.")
    if craft.launcher and (craft.mass_kg or 0) > (most := craft.launcher.most_mass_kg):
        raise fault_in("mass", f"{craft.launcher.name} lifts at most {most:,.0f} kg to escape.")
    if values["capture_isp"] and values["arrival_mode"] != "capture":
        raise InputError("capture_isp is given, but arrival_mode is not 'capture'.")


def _check_impulsive(itinerary: Itinerary, values: _Values) -> None:
    for key in keys_of(THRUST_OPTIONS):
        if values[key] is not None:
            raise InputError(f"{key} is for the model low-thrust. Give --model low-thrust.")
    if itinerary.craft.launcher is None and (itinerary.seeks("mass") or values["isp"]):
        raise InputError("a mass needs a launcher. Give one, such as --launcher atlas-v-551.")
    if values["max_c3"] == 0:
        raise fault_in("max_c3", "only a flight with low thrust can leave with a C3 of 0.")


def _check_ends(itinerary: Itinerary, values: _Values) -> None:
    first, last = itinerary.stops[0], itinerary.stops[-1]
    orbit = values["capture_altitude"], values["capture_eccentricity"]
    if not isinstance(last, Capture) and orbit != (None, None):
        raise InputError("a capture orbit is given, but arrival_mode is not 'capture'.")
    if itinerary.craft.launcher and first.body.name != "earth":
        raise fault_in("launcher", "a launcher's curve holds for a launch from Earth.")
    if itinerary.seeks("perihelion") and not (itinerary.aims_last_flyby and last.body.mu):
        raise InputError("the objective perihelion needs to end in a flyby of a body with mass.")
    for key, stop in (("launch", first), ("arrive", last)):
        if values[key] is not None:
            with concerning(key):
                stop.body.require_coverage(*values[key])


def check_plan(itinerary: Itinerary, values: _Values) -> None:
    for body in itinerary.bodies:
        body.ephemeris.coverage()  # a kernel that cannot serve it says so
    (_check_thrust if itinerary.model == LOW_THRUST else _check_impulsive)(itinerary, values)
    _check_ends(itinerary, values)
    for stop in itinerary.stops:
        body = stop.body
        if isinstance(stop, Flyby) and body.mu and stop.periapsis_km >= body.sphere_of_influence_km:
            raise fault_in(
                "min_altitude",
                f"that is outside {body.name}'s sphere of influence, "
                f"{body.sphere_of_influence_km:,.0f} km.",
            )
