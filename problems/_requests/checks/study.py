"""What must hold of a final orbit, a capture's geometry, single encounters and launch periods."""

from typing import Any

from swingby.astro._bodies import PLANETS, period_days
from swingby.astro._time import step_count
from swingby.base._errors import InputError, concerning, fault_in
from swingby.problems._itinerary.itinerary import LOW_THRUST, Itinerary
from swingby.problems._itinerary.limits.final_orbit import FINAL_LIMITS
from swingby.problems._itinerary.objectives import FINAL_OBJECTIVES
from swingby.problems._itinerary.stops import Capture, Flyby, Stop
from swingby.problems._requests.by_stop import inner_places, places_of

_Values = dict[str, Any]
_FLATTEST_DEG = 0.05


def _check_final_orbit(itinerary: Itinerary, values: _Values) -> None:
    sought = [each.name for each in itinerary.objectives if each.name in FINAL_OBJECTIVES]
    asked = [f"the objective {name}" for name in sought]
    asked += [limit.key for limit in FINAL_LIMITS if values[limit.key]]
    if asked and not (itinerary.aims_last_flyby and itinerary.bodies[-1].mu):
        raise InputError(f"{asked[0]} needs to end in a flyby of a body with mass.")
    if len(sought) > 1:
        raise fault_in(
            "pareto",
            "only one of the two can be a figure of the final orbit. Make the other a limit, such "
            "as --final-perihelion, and vary it in a batch.",
        )
    closed = [key for key in ("final_aphelion", "final_period") if values[key]]
    if closed and "escape-speed" in sought:
        raise fault_in(closed[0], "an orbit that escapes has none.")
    if values["reference_plane"] and not ("inclination" in sought or values["final_inclination"]):
        raise fault_in(
            "reference_plane", "this is for --objective inclination or --final-inclination."
        )


def _check_capture(last: Stop, values: _Values) -> None:
    for key in ("max_arrival_declination", "capture_inclination"):
        if values[key] is not None and last.body.name not in PLANETS:
            raise fault_in(key, f"only the planets' poles are known, and not {last.body.title}'s.")
    if not isinstance(last, Capture):
        return
    if last.inclination_deg is not None and abs(last.inclination_deg - 90) > 90 - _FLATTEST_DEG:
        raise fault_in(
            "capture_inclination",
            "an orbit in the equator needs a v∞ exactly in that plane, which no search meets. "
            "Give what will do, such as 1.",
        )
    if not values["capture_period"]:
        return
    if values["capture_eccentricity"] is not None:
        raise fault_in("capture_period", "give this or the eccentricity, not both.")
    if not last.body.mu:
        raise fault_in("capture_period", f"{last.body.title} has no GM, so nothing orbits it.")
    if last.eccentricity < 0:
        days = period_days(last.periapsis_km, last.body.mu)
        raise fault_in(
            "capture_period",
            f"even a circle at {last.altitude_km:,.0f} km takes {24 * days:,.2f} h. Give more, or "
            "a lower --capture-altitude.",
        )


def _check_encounters(itinerary: Itinerary, values: _Values) -> None:
    names = itinerary.sequence
    least_kms = itinerary.centre.least_vinf_kms
    for key in ("window", "vinf", "max_altitude"):
        for word in values[key] or ():
            at_end = itinerary.aims_last_flyby and len(names) - 1 in places_of(word, names)
            if key == "window" or not at_end:
                inner_places(key, word, names)
    for stop in itinerary.stops:
        name = stop.body.title
        flyby = isinstance(stop, Flyby)
        if stop.most_altitude_km is not None:
            if not (flyby and stop.body.mu):
                cause = "has no GM" if flyby else "is a stay, whose orbit has --stay-altitude"
                raise fault_in("max_altitude", f"{name} {cause}.")
            if stop.most_altitude_km <= stop.altitude_km + 1.0:
                least = f"the least altitude at {name}, {stop.altitude_km:,.0f} km"
                raise fault_in("max_altitude", f"give more than {least}, or lower --min-altitude.")
        if flyby and stop.vinf_kms and stop.vinf_kms[1] <= least_kms:
            raise fault_in("vinf", f"a flyby needs a v∞ of {least_kms} km/s or more.")
        if stop.window_mjd2000:
            with concerning("window"):
                stop.body.require_coverage(*stop.window_mjd2000)


def _check_resonances(itinerary: Itinerary, values: _Values) -> None:
    legs = {str(leg.number): leg for leg in itinerary.legs if not leg.is_stay}
    for number in values["resonance"] or ():
        if itinerary.model == LOW_THRUST:
            raise fault_in("resonance", "thrust changes the period, so give --leg-tof instead.")
        if number not in legs:
            raise fault_in(
                "resonance", f"there is no leg {number}: they run from 1 to {len(legs)}."
            )
        if not legs[number].returns:
            start, end = (body.title for body in legs[number].bodies)
            raise fault_in("resonance", f"leg {number} goes from {start} to {end}, and not back.")
        if legs[number].end.body.is_comet_like:
            raise fault_in("resonance", f"{legs[number].end.body.title}'s orbit is a comet's.")


def _check_burns(itinerary: Itinerary, values: _Values) -> None:
    if values["burns_per_leg"] and itinerary.model != "dsm":
        raise fault_in("burns_per_leg", "this is for the model dsm. Give --model dsm.")
    for stop in itinerary.stops[1:] if values["max_burn"] else ():
        if stop.burn_kms(0.0) >= values["max_burn"]:
            raise fault_in(
                "max_burn",
                f"even with no v∞, the orbit at {stop.body.title} takes {stop.burn_kms(0.0):.3f} "
                "km/s. Give more, or a more eccentric orbit.",
            )


def _check_launch_period(itinerary: Itinerary, values: _Values) -> None:
    if not (days := values["launch_period"]):
        return
    if itinerary.is_pareto:
        raise fault_in("launch_period", "this takes one objective, and no pareto pair.")
    first, last = values["launch"] or (0.0, days)
    if (count := step_count(first, last, 1.0)) < days:
        raise fault_in("launch_period", f"the launch window has only {count:.0f} days.")


def check_study(itinerary: Itinerary, values: _Values) -> None:
    _check_capture(itinerary.stops[-1], values)
    for check in (
        _check_final_orbit,
        _check_encounters,
        _check_resonances,
        _check_burns,
        _check_launch_period,
    ):
        check(itinerary, values)
