"""What the models leave out at Pluto: above all Charon, which has 11% of the system's mass."""

from collections.abc import Iterator

from swingby.astro._bodies import PLANETS
from swingby.astro._moons import MAJOR_MOONS
from swingby.problems._itinerary.itinerary import Itinerary
from swingby.problems._itinerary.stops import (
    Capture,
    Entry,
    Launch,
    SpiralIn,
    SpiralOut,
    Stay,
    Stop,
)

_CHARON = MAJOR_MOONS["charon"]
_MASS_RATIO = _CHARON.mu / (_CHARON.mu + _CHARON.centre.mu)
# Orbits last inside the first and outside the second. These are the fits for a circular binary of
# Holman and Wiegert, "Long-term stability of planets in binary systems", Astronomical Journal 117
# (1999). They are for circular, prograde orbits in the binary's plane, and so only a guide.
_INNER_LIMIT_KM = (0.464 - 0.380 * _MASS_RATIO) * _CHARON.a_km
_OUTER_LIMIT_KM = (1.60 + 4.12 * _MASS_RATIO - 5.09 * _MASS_RATIO**2) * _CHARON.a_km


def _unstable_orbit(stop: Stop) -> Iterator[str]:
    if isinstance(stop, SpiralIn | SpiralOut):
        what = "the spiral"
        farthest_km = stop.body.sphere_of_influence_km
        advice = ""
    elif isinstance(stop, Launch | Capture | Stay):
        what = "the orbit"
        farthest_km = stop.apoapsis_km
        advice = " The burn holds, but an orbit that is to last must keep out of it."
    else:
        return
    if farthest_km > _INNER_LIMIT_KM and stop.periapsis_km < _OUTER_LIMIT_KM:
        yield (
            f"{what} at Pluto enters the region from {_INNER_LIMIT_KM:,.0f} to "
            f"{_OUTER_LIMIT_KM:,.0f} km that Charon makes unstable, and Charon's pull is not "
            f"counted.{advice}"
        )


def warnings_at_pluto(itinerary: Itinerary) -> Iterator[str]:
    """Both ends of a stay give the same text."""
    for stop in itinerary.stops:
        if stop.body.name != "pluto":
            continue
        yield from _unstable_orbit(stop)
        if isinstance(stop, Entry):
            yield "Pluto's air is too thin to stop a craft, so this entry needs a burn to land."


def barycentre_warning(itinerary: Itinerary) -> Iterator[str]:
    """For an n-body flight that feels Pluto alone, as if Charon were not there."""
    if any(body.name == "pluto" and body.mu < PLANETS["pluto"].mu for body in itinerary.bodies):
        yield (
            f"Pluto is flown on the path of its barycentre with Charon, which it circles at "
            f"{_MASS_RATIO * _CHARON.a_km:,.0f} km and 24 m/s. The figures hold about Pluto, but "
            "the states about the Sun are off by that much there."
        )
