"""What must hold for real thrusters and for spirals."""

from typing import Any

import numpy as np

from swingby.base._errors import InputError, fault_in
from swingby.base._options import keys_of
from swingby.base._units import AU_KM
from swingby.problems._itinerary.itinerary import Itinerary
from swingby.problems._itinerary.stops import SpiralIn, SpiralOut
from swingby.problems._options import POWER_OPTIONS

_Values = dict[str, Any]


def _check_power(itinerary: Itinerary, values: _Values) -> None:
    if not (electric := itinerary.craft.electric):
        for key in keys_of(POWER_OPTIONS):
            if values[key] is not None:
                raise fault_in(key, "this is for a real thruster, such as --thruster nstar.")
        return
    for key in ("thrust", "thrust_at_1au", "isp"):
        if values[key] is not None:
            raise fault_in(key, "the thruster and its power decide this.")
    if (values["power_at_1au"] is None) == (values["power"] is None):
        raise fault_in("thruster", "give one source of power: --power-at-1au or --power.")
    for key in ("array_model", "max_power") if values["power"] else ():
        if values[key] is not None:
            raise fault_in(key, "this is for solar arrays, which have a --power-at-1au.")
    if itinerary.seeks("dv", "post-launch-dv"):
        raise fault_in(
            "objective", "where Isp changes, the least Δv is not the most mass. Seek mass."
        )
    sizes_km = [body.a_km * (1 + side * body.e) for body in itinerary.bodies for side in (-1, 1)]
    distances_km = np.geomspace(min(sizes_km), max(sizes_km), 200)
    spare_kw = electric.power.spare_kw(distances_km, 0.0)
    least_kw = electric.thruster.span_kw[0]
    if not (made := electric.power.fresh_kw(distances_km)).min() > 0:
        where = distances_km[made.argmin()] / AU_KM
        raise fault_in(
            "array_model", f"it gives a power below 0 near {where:.2f} AU, on this route."
        )
    if spare_kw.max() < least_kw:
        reach_km = electric.reach_km(0.0)
        raise InputError(
            f"there is too little power: one {electric.thruster.name} needs {least_kw:g} "
            "kW, and at "
            f"most {spare_kw.max():.3g} kW is left for it on this route."
            + (f" It could run only within {reach_km / AU_KM:.2f} AU." if reach_km else "")
        )


def _check_spirals(itinerary: Itinerary, values: _Values) -> None:
    first, last = itinerary.stops[0], itinerary.stops[-1]
    if isinstance(first, SpiralOut):
        for key in ("launcher", "max_c3", "max_dla"):
            if values[key]:
                raise fault_in(key, "a spiral takes --mass from its parking orbit to a C3 of 0.")
    elif values["parking_altitude"] is not None:
        raise fault_in("parking_altitude", "this is for --departure-mode spiral.")
    if values["eclipses"] is False and not (
        isinstance(first, SpiralOut) or isinstance(last, SpiralIn)
    ):
        raise fault_in(
            "eclipses",
            "only a spiral has any. Give --departure-mode spiral, or --arrival-mode spiral.",
        )
    for key, stop in ("departure_mode", first), ("arrival_mode", last):
        if not isinstance(stop, SpiralOut | SpiralIn):
            continue
        body = stop.body
        if not body.mu:
            raise fault_in(key, f"{body.title} has no GM, so there is no orbit to spiral in.")
        if not 0 < stop.periapsis_km < 0.5 * body.sphere_of_influence_km:
            most = (
                f"half of {body.title}'s sphere of influence, {body.sphere_of_influence_km:,.0f} km"
            )
            raise fault_in(key, f"the orbit must lie within {most}.")
        distance_km = body.a_km * (1 - body.e) if stop is last else body.a_km
        if not itinerary.craft.output(distance_km)[0]:
            reach_km = itinerary.craft.electric and itinerary.craft.electric.reach_km(0.0)
            beyond = f"beyond {(reach_km or 0.0) / AU_KM:.2f} AU no thruster can run"
            raise fault_in(
                key, f"there is too little power for a spiral at {body.title}: {beyond}."
            )


def check_electric(itinerary: Itinerary, values: _Values) -> None:
    _check_power(itinerary, values)
    _check_spirals(itinerary, values)


def require_n_body_engine(itinerary: Itinerary, key: str) -> None:
    spirals = any(isinstance(stop, SpiralOut | SpiralIn) for stop in itinerary.stops)
    if itinerary.craft.electric or spirals or itinerary.craft.propellant_margin:
        raise fault_in(
            key,
            "the n-body model flies an engine with one Isp, and no spiral or propellant margin. "
            "Give --thrust and --isp for it.",
        )
