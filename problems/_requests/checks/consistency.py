"""The checks that every request goes through."""

from itertools import pairwise
from math import inf
from typing import Any

from swingby.base._errors import InputError, concerning, fault_in
from swingby.base._options import keys_of
from swingby.problems._edges.small_bodies import require_about_sun
from swingby.problems._itinerary.itinerary import LOW_THRUST, Itinerary
from swingby.problems._itinerary.stops import Capture, Entry, Flyby, SpiralIn, Stay, Stop
from swingby.problems._options import STAY_OPTIONS, THRUST_OPTIONS
from swingby.problems._requests.by_stop import inner_places, value_at
from swingby.problems._requests.checks.electric import check_electric
from swingby.problems._requests.checks.study import check_study

_Values = dict[str, Any]
_NO_MASS = "a mass needs a launcher, such as --launcher atlas-v-551, or --mass."


def _check_thrust(itinerary: Itinerary, values: _Values) -> None:
    craft = itinerary.craft
    needed = {
        "thrust (in newtons)": values["thrust"] or values["thruster"],
        "isp (in seconds)": values["isp"] or values["thruster"],
        "mass (in kg) or a launcher": craft.mass_kg or craft.launcher,
    }
    if missing := [name for name, value in needed.items() if value is None]:
        raise InputError(
            f"the model low-thrust needs {', and '.join(missing)}."
            + ("" if values["thrust"] or values["thruster"] else " Or give a real --thruster.")
        )
    if craft.launcher and (craft.mass_kg or 0) > (most := craft.launcher.most_mass_kg):
        raise fault_in("mass", f"{craft.launcher.name} lifts at most {most:,.0f} kg to escape.")
    orbits = any(not leg.end.matches_body for leg in itinerary.stays)
    if values["capture_isp"] and not isinstance(itinerary.stops[-1], Capture) and not orbits:
        raise InputError(
            "capture_isp is given, but no stay is in an orbit, and arrival_mode is not 'capture'."
        )
    check_electric(itinerary, values)


def _check_impulsive(itinerary: Itinerary, values: _Values) -> None:
    for key in keys_of(THRUST_OPTIONS):
        if values[key] is not None:
            raise InputError(f"{key} is for the model low-thrust. Give --model low-thrust.")
    craft = itinerary.craft
    if craft.launcher and craft.mass_kg:
        raise fault_in("mass", "give this or a launcher. Only the model low-thrust takes both.")
    if not craft.has_mass and (itinerary.seeks("mass") or values["isp"]):
        raise InputError(_NO_MASS)
    if values["arrival_mode"] == "spiral":
        raise fault_in("arrival_mode", "a spiral is for the model low-thrust.")
    if values["max_c3"] == 0:
        raise fault_in("max_c3", "only a flight with low thrust can leave with a C3 of 0.")


def _check_ends(itinerary: Itinerary, values: _Values) -> None:
    first, last = itinerary.stops[0], itinerary.stops[-1]
    orbit = {values[f"capture_{key}"] for key in ("eccentricity", "period", "inclination")}
    if isinstance(last, SpiralIn) and orbit - {None, 0}:
        raise InputError("a spiral ends in a circle of any plane. Give it only capture_altitude.")
    orbit = {None} if isinstance(last, SpiralIn) else orbit | {values["capture_altitude"]}
    if not isinstance(last, Capture) and orbit != {None}:
        raise InputError("a capture orbit is given, but arrival_mode is not 'capture'.")
    if itinerary.craft.launcher and first.body.name != "earth":
        raise fault_in(
            "launcher", "a launcher's curve holds for a launch from Earth. Give --mass instead."
        )
    for key, stop in (("launch", first), ("arrive", last)):
        if values[key] is not None:
            with concerning(key):
                stop.body.require_coverage(*values[key])


def _check_entry(last: Stop, values: _Values) -> None:
    if not isinstance(last, Entry):
        for key in ("entry_altitude", "max_entry_speed"):
            if values[key] is not None:
                raise fault_in(key, "this is for an entry. Give --arrival-mode entry.")
    elif not last.body.mu:
        raise fault_in("arrival_mode", f"{last.body.name} has no GM, so nothing enters there.")
    elif last.periapsis_km >= last.body.sphere_of_influence_km:
        raise fault_in("entry_altitude", _outside(last))
    elif (values["max_entry_speed"] or inf) <= last.escape_kms:
        raise fault_in(
            "max_entry_speed",
            f"even with no v∞, a craft falls to {last.altitude_km:,.0f} km at "
            f"{last.body.name} with {last.escape_kms:.3f} km/s. Give more than that.",
        )


def _outside(stop: Stop) -> str:
    return (
        f"an altitude of {stop.altitude_km:,.0f} km is outside {stop.body.name}'s sphere of "
        f"influence, {stop.body.sphere_of_influence_km:,.0f} km. Give a lower one."
    )


def _check_stays(itinerary: Itinerary, values: _Values) -> None:
    names = itinerary.sequence
    bodies = {body.name: body for body in itinerary.bodies}
    for word in values["stay"] or ():
        if any(
            later - earlier == 1 for earlier, later in pairwise(inner_places("stay", word, names))
        ):
            raise fault_in(
                "stay",
                f"{word} stands twice in a row, and one stay is both the arrival and the "
                f"departure. Write it once, or name one of the two, as in {word}:2.",
            )
    for key in keys_of(STAY_OPTIONS):
        for word in values[key] or ():
            places = inner_places(key, word, names)
            if not any(value_at(values["stay"], names, index) for index in places):
                raise fault_in(key, f"there is no stay at {word}. Give --stay {word}=A..B.")
            if not bodies[names[places[0]]].mu:
                raise fault_in(key, f"{word} has no GM, so the craft rests beside it, in no orbit.")
    for leg in itinerary.stays:
        stop = leg.end
        least_km = value_at(values["min_altitude"], names, leg.number)
        # With no flyby of that body, the user can only have meant the limit for the orbit.
        meant = least_km != stop.body.min_altitude_km and names.count(stop.body.name) == 1
        if meant and stop.altitude_km < least_km:
            raise fault_in("stay_altitude", f"that is under the min_altitude of {least_km:,g} km.")
    least_days = sum(leg.days[0] for leg in itinerary.stays if leg.days)
    if least_days >= (values["max_tof"] or inf):
        raise fault_in(
            "stay",
            f"staying takes {least_days:,.1f} d or more, which leaves no time to fly within the "
            f"max_tof of {values['max_tof']:,.1f} d.",
        )


def _check_drops(itinerary: Itinerary, values: _Values) -> None:
    for word in values["drop_mass"] or ():
        inner_places("drop_mass", word, itinerary.sequence)
    craft = itinerary.craft
    dropped_kg = sum(stop.drop_kg for stop in itinerary.stops)
    if dropped_kg and not craft.has_mass:
        raise fault_in("drop_mass", _NO_MASS)
    if dropped_kg and dropped_kg >= craft.most_mass_kg:
        raise fault_in(
            "drop_mass",
            f"that drops {dropped_kg:,.0f} kg, of at most {craft.most_mass_kg:,.0f} kg launched.",
        )


def _check_centres(itinerary: Itinerary, values: _Values) -> None:
    launch = values["launch"] or (-inf, inf)
    last = len(itinerary.legs)
    flight = launch[0], (values["arrive"] or (0.0, launch[1] + (values["max_tof"] or inf)))[1]
    for index, body in enumerate(itinerary.bodies):
        if body.centre == itinerary.centre and not itinerary.is_about_planet:
            require_about_sun(body, {0: launch, last: values["arrive"]}.get(index) or flight)


def check_plan(itinerary: Itinerary, values: _Values) -> None:
    for body in itinerary.bodies:
        body.ephemeris.coverage()  # a kernel that cannot serve it says so
    _check_centres(itinerary, values)
    (_check_thrust if itinerary.model == LOW_THRUST else _check_impulsive)(itinerary, values)
    _check_ends(itinerary, values)
    _check_entry(itinerary.stops[-1], values)
    _check_stays(itinerary, values)
    _check_drops(itinerary, values)
    check_study(itinerary, values)
    for stop in itinerary.stops:
        key = "stay_altitude" if isinstance(stop, Stay) else "min_altitude"
        bound = isinstance(stop, Flyby | Stay) and stop.body.mu
        if bound and stop.periapsis_km >= stop.body.sphere_of_influence_km:
            raise fault_in(key, _outside(stop))
