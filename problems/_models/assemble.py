"""A whole `Trajectory` from its events and legs: totals and masses."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import pairwise
from math import exp

from swingby.astro._frames import declination_and_right_ascension_deg
from swingby.base._arrays import Array
from swingby.base._units import STANDARD_GRAVITY_KMS2
from swingby.problems._itinerary.itinerary import Itinerary
from swingby.problems._itinerary.spacecraft import Spacecraft
from swingby.problems._models.parts import (
    Arc,
    Visit,
    events_of,
    final_orbit,
    leg_between,
    stay_track,
)
from swingby.problems._trajectory.from_earth import seen_from_earth
from swingby.problems._trajectory.parts import Event, Leg
from swingby.problems._trajectory.trajectory import Trajectory


def _launch_mass_kg(itinerary: Itinerary, legs: Sequence[Leg], c3_km2s2: float) -> float | None:
    if legs[0].segments:
        return legs[0].segments[0].mass_kg
    if (launcher := itinerary.craft.launcher) is None:
        return itinerary.craft.mass_kg
    return launcher.mass_kg(c3_km2s2) if c3_km2s2 <= launcher.max_c3_km2s2 else None


def _with_masses(
    craft: Spacecraft, events: Sequence[Event], legs: Sequence[Leg], mass_kg: float
) -> Iterator[Event]:
    yield replace(events[0], mass_kg=mass_kg)
    for leg, event in zip(legs, events[1:], strict=True):
        mass_kg *= exp(-(leg.dv_kms or 0.0) / ((leg.isp_s or craft.isp_s) * STANDARD_GRAVITY_KMS2))
        mass_kg = craft.after_burn(mass_kg, event.dv_kms) - (event.dropped_kg or 0.0)
        yield replace(event, mass_kg=mass_kg)
        mass_kg = max(mass_kg, 0.0)  # only a drop that is too large shows what it lacks


def summed_up(
    itinerary: Itinerary,
    events: Sequence[Event],
    legs: Sequence[Leg],
    vinf: Array,
    after: Leg | None,
) -> Trajectory:
    """A flight that is launched with `vinf`, and goes on into the orbit `after`."""
    dla, rla = declination_and_right_ascension_deg(vinf)
    c3_km2s2 = float(vinf @ vinf)
    thrust_kms = sum((leg.dv_kms or 0.0 for leg in legs), 0.0)
    if (launch_kg := _launch_mass_kg(itinerary, legs, c3_km2s2)) is not None:
        events = list(_with_masses(itinerary.craft, events, legs, launch_kg))
    final_kg = events[-1].mass_kg
    return Trajectory(
        sequence=itinerary.sequence,
        feasible=True,
        violations=(),
        total_dv_kms=sum(event.dv_kms for event in events) + thrust_kms,
        post_launch_dv_kms=sum(event.dv_kms for event in events[1:]) + thrust_kms,
        tof_days=events[-1].mjd2000_tdb - events[0].mjd2000_tdb,
        c3_km2s2=c3_km2s2,
        dla_deg=float(dla),
        rla_deg=float(rla),
        thrust_dv_kms=thrust_kms,
        launch_mass_kg=launch_kg,
        final_mass_kg=final_kg and max(final_kg, 0.0),
        final_orbit=after,
        centre=itinerary.centre.name,
        mu_km3s2=itinerary.centre.mu,
        events=tuple(events),
        legs=tuple(legs),
        limits=(),
        reference_plane=itinerary.reference_plane,
    )


def patched(
    itinerary: Itinerary,
    visits: Sequence[Visit],
    arcs: Sequence[Arc],
    onward: Array,
    flown: Mapping[int, Leg] | None = None,
) -> Trajectory:
    """A trajectory that is not yet judged. A leg that is not among those `flown`, by its
    place, is a conic or a stay.
    """
    mu = itinerary.centre.mu
    legs = [
        flown[index]
        if flown and index in flown
        else leg_between(visits[index], visits[index + 1], arc, mu)
        for index, arc in enumerate(arcs)
    ]
    after = final_orbit(visits[-1], onward, mu) if itinerary.aims_last_flyby else None
    vinf = arcs[0].v1 - visits[0].v_body_kms
    path = summed_up(itinerary, events_of(visits, arcs, onward), legs, vinf, after)
    return seen_from_earth(path) if itinerary.limits["min_sun_angle"] else path


def with_stay_tracks(itinerary: Itinerary, path: Trajectory) -> Trajectory:
    """For one that came through JSON, which leaves them out."""
    stays = iter(itinerary.stays)
    legs = list(path.legs)
    for index, (leg, (start, end)) in enumerate(zip(legs, pairwise(path.events), strict=True)):
        if leg.kind == "stay":
            dates = start.mjd2000_tdb, end.mjd2000_tdb
            legs[index] = replace(
                leg, track=stay_track(next(stays).end.body, *dates, leg.least_sun_distance_km)
            )
    return replace(path, legs=tuple(legs))
