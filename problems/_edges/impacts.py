"""Paths that run through a body, which the model takes for a point mass."""

from collections.abc import Iterator

from swingby.problems._edges.finding import Finding, distance_text
from swingby.problems._itinerary.itinerary import Itinerary
from swingby.problems._itinerary.limits.limit import each_flyby
from swingby.problems._trajectory.trajectory import Trajectory


def impacts(itinerary: Itinerary, path: Trajectory) -> Iterator[Finding]:
    """A flyby under the surface, or a leg through the centre. Such a flight also breaks a limit."""
    for name, event, _ in each_flyby(itinerary, path):
        if event.altitude_km is not None and event.altitude_km < 0:
            depth = distance_text(-event.altitude_km)
            yield Finding(f"{name} lies {depth} under the surface, so the craft would crash.", True)
    centre = itinerary.centre
    nearest_km = min(leg.least_sun_distance_km for leg in path.legs)
    if nearest_km < centre.radius_km:
        title = centre.name.title() if itinerary.is_about_planet else "the Sun"
        yield Finding(
            f"the path runs through {title}, {distance_text(nearest_km)} from its centre.", True
        )
