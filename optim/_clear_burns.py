"""A second search, for when the first has put a deep-space burn close to a planet.

The kernels let a burn lie anywhere on its leg. Inside a sphere of influence the two-body path is
wrong, and the review calls the flight unsound. The best sound flight then lies on the edge of the
same basin, where no restart ends, so it takes a search with forced coasts to find it.
"""

from dataclasses import replace

from swingby.astro._bodies import PLANETS
from swingby.base._units import DAY_S
from swingby.optim._archive import Archive
from swingby.optim._evolution.search import evolve_restarts
from swingby.optim._parallel.workers import Workers
from swingby.optim._seeds.by_model import space_of
from swingby.problems._itinerary.itinerary import Itinerary
from swingby.problems._itinerary.stops import Stop
from swingby.problems._trajectory.parts import Event
from swingby.problems._trajectory.trajectory import Trajectory

# A coast lasts this many times as long as v∞ takes to cross the sphere's radius. The Sun bends a
# slow path back towards the planet, which delays its exit by up to a tenth.
_CROSSINGS = 1.25
# The review takes a burn as a part of the visit beside it unless it about doubles the speed
# relative to the planet. A burn under this share of v∞ is well short of that.
_LARGE_SHARE = 0.5


def _clearing_days(stop: Stop, visit: Event, vinf_kms: float | None, burn: Event) -> float:
    """The coast that takes a burn out of a planet's sphere of influence; 0 if it is outside."""
    if burn.body or stop.body.name not in PLANETS or not vinf_kms:
        return 0.0
    if burn.dv_kms < _LARGE_SHARE * vinf_kms:
        return 0.0
    days = _CROSSINGS * stop.body.sphere_of_influence_km / vinf_kms / DAY_S
    return days if abs(burn.mjd2000_tdb - visit.mjd2000_tdb) < days else 0.0


def _with_clear_burns(itinerary: Itinerary, path: Trajectory) -> Itinerary:
    """The itinerary with a forced coast beside each planet near which the flight has a burn."""
    events = path.events
    legs = []
    visits = [place for place, event in enumerate(events) if event.body]
    for leg, start, end in zip(itinerary.legs, visits, visits[1:], strict=False):
        after = _clearing_days(
            leg.start, events[start], events[start].vinf_out_kms, events[start + 1]
        )
        before = _clearing_days(leg.end, events[end], events[end].vinf_in_kms, events[end - 1])
        legs.append(replace(leg, clearance_days=(after, before)))
    return replace(itinerary, legs=tuple(legs))


def clear_burns_of_planets(archive: Archive, workers: Workers, seed: int) -> None:
    """If the best flight is unsound and has such a burn, put a second search in its place.

    The archive then has the model with the clearances, so that no later descent undoes them.
    """
    model = archive.model
    if workers.stopped_by or not archive.feasible or model.itinerary.is_about_planet:
        return
    path = model.trajectory(archive.basins[0].x)
    if (
        path.sound
        or (plan := _with_clear_burns(model.itinerary, path)).legs == model.itinerary.legs
    ):
        return
    cleared = Archive(space_of(model.with_legs_of(plan)))
    evolve_restarts(cleared, workers, (seed,), None)
    archive.evaluations += cleared.evaluations
    if not cleared.feasible:
        return
    archive.space = cleared.space
    archive.basins = cleared.basins
    archive.restarts = cleared.restarts
    archive.history = [each for each in archive.history if each[1] > cleared.best_score]
    archive.note_score(cleared.best_score)
