"""The review that every finished trajectory goes through."""

from collections.abc import Iterator
from dataclasses import replace

from swingby.problems._edges.cautions import cautions
from swingby.problems._edges.charon import barycentre_warning, warnings_at_pluto
from swingby.problems._edges.finding import Finding
from swingby.problems._edges.hazards import hazards
from swingby.problems._edges.impacts import impacts
from swingby.problems._edges.moons import findings_among_moons, spacecraft_faults
from swingby.problems._edges.planets import flown_passes, slow_ends, unplanned_passes
from swingby.problems._edges.small_bodies import beside, position_faults, small_body_faults
from swingby.problems._edges.spirals import spiral_faults
from swingby.problems._itinerary.itinerary import LOW_THRUST, Itinerary
from swingby.problems._trajectory.from_earth import seen_from_earth
from swingby.problems._trajectory.trajectory import Trajectory, is_continuous, is_n_body


def _findings(itinerary: Itinerary, path: Trajectory) -> Iterator[Finding]:
    yield from impacts(itinerary, path)
    if itinerary.is_about_planet:
        yield from spacecraft_faults(itinerary, path)
        yield from findings_among_moons(itinerary, path)
        return
    yield from small_body_faults(itinerary, path)
    if is_continuous(path) and not is_n_body(path):
        yield from unplanned_passes(itinerary, path)
        # A craft with low thrust leaves and arrives with no v∞ by convention.
        if itinerary.model != LOW_THRUST:
            yield from slow_ends(itinerary, path)
    elif is_continuous(path):
        yield from flown_passes(path)
        yield from map(Finding, barycentre_warning(itinerary))
    yield from spiral_faults(itinerary, path)
    yield from map(Finding, cautions(itinerary, path))
    yield from map(Finding, hazards(itinerary, path))
    yield from map(Finding, warnings_at_pluto(itinerary))


def reviewed(itinerary: Itinerary, path: Trajectory) -> Trajectory:
    """With `sound`, and its `warnings`: the grave ones first."""
    path = seen_from_earth(path)
    found = sorted(_findings(itinerary, path), key=lambda each: not each.spoils)
    texts = (*path.warnings, *(each.text for each in found))
    sound = not any(each.spoils for each in found)
    return replace(path, warnings=tuple(dict.fromkeys(texts)), sound=sound)


def conic_warnings(itinerary: Itinerary, conic: Trajectory) -> tuple[str, ...]:
    """An n-body flight feels what its conic left out, which may be why it moved or failed."""
    found = [*unplanned_passes(itinerary, conic)]
    if itinerary.model != LOW_THRUST:
        found += [each for each in slow_ends(itinerary, conic) if each.spoils]
    return tuple(f"in the conic, {each.text.split('. ')[0]}." for each in found)


def transfer_warnings(itinerary: Itinerary, *dates: float) -> tuple[str, ...]:
    """For a porkchop's cell, of which only the dates are known."""
    if itinerary.is_about_planet:
        return ()
    visits = zip(itinerary.bodies, dates, strict=True)
    found = [each for visit in visits for each in position_faults(*visit)]
    for body, other, date in zip(itinerary.bodies, itinerary.bodies[::-1], dates, strict=True):
        found += beside(body, other, date)
    return (*(each.text for each in found), *warnings_at_pluto(itinerary))
