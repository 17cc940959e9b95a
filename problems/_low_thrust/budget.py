"""What a cruise's totals still lack: its spirals, and the propellant's margin and throughput."""

from dataclasses import replace
from math import inf

import numpy as np
from numpy.typing import ArrayLike

from swingby.astro._two_body import propagate
from swingby.base._arrays import Array
from swingby.base._units import DAY_S
from swingby.problems._itinerary.itinerary import Itinerary
from swingby.problems._itinerary.spirals import Spiral, spiral
from swingby.problems._itinerary.stops import SpiralIn, SpiralOut, Stop
from swingby.problems._trajectory.parts import Event
from swingby.problems._trajectory.trajectory import Trajectory, thrust_propellant_kg


def dated_spiral(
    itinerary: Itinerary, stop: Stop, mass_kg: float, days: float, r_km: ArrayLike, v_kms: ArrayLike
) -> Spiral:
    """The spiral at a stop that is so many `days` after the launch, where its body has this state.

    The power follows the body's distance from the Sun, along its conic.
    """

    def sun_distance_km(later_days: Array) -> Array:
        places_km = propagate(r_km, v_kms, later_days * DAY_S, itinerary.centre.mu)[0]
        return np.linalg.norm(places_km, axis=-1)

    return spiral(itinerary.craft, stop, mass_kg, itinerary.age_years(days), sun_distance_km)


def _with_spiral(path: Trajectory, index: int, stop: Stop, flown: Spiral) -> Trajectory:
    """Add a spiral to the event at `index`, and to the totals of Δv."""
    if flown.days == inf:
        text = f"power: there is too little to fly the spiral at {stop.body.title} on these dates"
        return replace(path, feasible=False, violations=(*path.violations, text))
    events: list[Event] = list(path.events)
    events[index] = replace(
        events[index],
        spiral_days=flown.days,
        spiral_eclipse_days=flown.eclipse_days,
        spiral_dv_kms=flown.dv_kms,
        altitude_km=stop.altitude_km,
    )
    return replace(
        path,
        events=tuple(events),
        total_dv_kms=path.total_dv_kms + flown.dv_kms,
        post_launch_dv_kms=path.post_launch_dv_kms + flown.dv_kms,
        thrust_dv_kms=(path.thrust_dv_kms or 0.0) + flown.dv_kms,
    )


def _with_spiral_out(itinerary: Itinerary, path: Trajectory) -> Trajectory:
    """Add the spiral out, with the time for its dates, and the Δv and mass that the cruise used."""
    stop = itinerary.stops[0]
    first = path.events[0]
    mass_kg = itinerary.craft.most_mass_kg
    dated = dated_spiral(itinerary, stop, mass_kg, 0.0, first.r_km, first.v_body_kms or ())
    flown = itinerary.spiral_out._replace(days=dated.days, eclipse_days=dated.eclipse_days)
    return replace(_with_spiral(path, 0, stop, flown), launch_mass_kg=mass_kg)


def _with_spiral_in(itinerary: Itinerary, path: Trajectory, mass_kg: float) -> Trajectory:
    """Add the spiral down, which starts with `mass_kg`."""
    stop = itinerary.stops[-1]
    last = path.events[-1]
    flown = dated_spiral(itinerary, stop, mass_kg, path.tof_days, last.r_km, last.v_body_kms or ())
    if flown.days < inf:
        left_kg = mass_kg - flown.used_kg
        events = *path.events[:-1], replace(last, mass_kg=left_kg)
        path = replace(path, events=events, final_mass_kg=left_kg)
    return _with_spiral(path, -1, stop, flown)


def with_budget(itinerary: Itinerary, path: Trajectory) -> Trajectory:
    """The trajectory with its spirals, its propellant margin and each thruster's throughput."""
    if isinstance(itinerary.stops[0], SpiralOut):
        path = _with_spiral_out(itinerary, path)
    if isinstance(itinerary.stops[-1], SpiralIn) and path.final_mass_kg:
        path = _with_spiral_in(itinerary, path, path.final_mass_kg)
    craft = itinerary.craft
    if not (craft.electric or craft.propellant_margin):
        return path
    used_kg = thrust_propellant_kg(path)
    return replace(
        path,
        margin_kg=craft.propellant_margin * used_kg if craft.propellant_margin else None,
        throughput_kg=used_kg / craft.electric.count if craft.electric else None,
    )
