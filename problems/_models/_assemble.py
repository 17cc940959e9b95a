"""A whole `Trajectory` from its events and legs: totals, masses, warnings and limits."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial
from math import exp

from swingby.astro._frames import declination_and_right_ascension_deg
from swingby.base._arrays import Array
from swingby.problems._itinerary import Itinerary, Spacecraft
from swingby.problems._models._parts import Arc, Visit, conic_leg, events_of, final_orbit
from swingby.problems._models._warnings import warnings_of
from swingby.problems._trajectory import Event, Leg, Trajectory


def _launch_mass_kg(itinerary: Itinerary, legs: Sequence[Leg], c3_km2s2: float) -> float | None:
    if legs[0].segments:
        return legs[0].segments[0].mass_kg
    launcher = itinerary.craft.launcher
    return launcher.mass_kg(c3_km2s2) if launcher and c3_km2s2 <= launcher.max_c3_km2s2 else None


def _masses_kg(
    craft: Spacecraft, events: Sequence[Event], legs: Sequence[Leg], mass_kg: float
) -> Iterator[float]:
    """After each event."""
    yield mass_kg
    for leg, event in zip(legs, events[1:], strict=True):
        burnt = (leg.dv_kms or 0.0) / craft.exhaust_kms + event.dv_kms / craft.burn_exhaust_kms
        yield (mass_kg := mass_kg * exp(-burnt))


def _summed_up(
    itinerary: Itinerary,
    events: Sequence[Event],
    legs: Sequence[Leg],
    vinf: Array,
    after: Leg | None,
) -> Trajectory:
    """A flight that is launched with `vinf`, and goes on into the orbit `after`."""
    (dla, rla), c3_km2s2 = declination_and_right_ascension_deg(vinf), float(vinf @ vinf)
    thrust_kms = sum((leg.dv_kms or 0.0 for leg in legs), 0.0)
    launch_kg = final_kg = _launch_mass_kg(itinerary, legs, c3_km2s2)
    if launch_kg is not None:
        *_, final_kg = _masses_kg(itinerary.craft, events, legs, launch_kg)
    path = Trajectory(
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
        final_mass_kg=final_kg,
        final_orbit=after,
        centre=itinerary.centre.name,
        mu_km3s2=itinerary.centre.mu,
        events=tuple(events),
        legs=tuple(legs),
        limits=(),
    )
    return replace(path, warnings=tuple(warnings_of(itinerary, path)))


def patched(
    itinerary: Itinerary,
    visits: Sequence[Visit],
    arcs: Sequence[Arc],
    onward: Array,
    legs: Sequence[Leg] = (),
) -> Trajectory:
    """A trajectory that is not yet judged. Without `legs`, its arcs are conics."""
    mu = itinerary.centre.mu
    legs = legs or list(map(partial(conic_leg, mu=mu), visits, visits[1:], arcs))
    after = final_orbit(visits[-1], onward, mu) if itinerary.aims_last_flyby else None
    vinf = arcs[0].v1 - visits[0].v_body_kms
    return _summed_up(itinerary, events_of(visits, arcs, onward), legs, vinf, after)
