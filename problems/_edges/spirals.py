"""What the averaged spirals leave out: drag, and the last revolutions of a strong engine."""

from collections.abc import Iterator

from swingby.astro._bodies import period_days
from swingby.problems._edges.finding import Finding
from swingby.problems._itinerary.itinerary import Itinerary
from swingby.problems._itinerary.limits.limit import each_stop
from swingby.problems._itinerary.spirals import (
    MOST_DRAG_SHARE,
    clear_altitude_km,
    drag_area_m2,
    drag_share,
)
from swingby.problems._itinerary.stops import SpiralOut, Stop
from swingby.problems._trajectory.trajectory import Trajectory

# A spiral that takes fewer periods of its circle than this is not averaged well.
_LEAST_PERIODS = 5


def _drag(itinerary: Itinerary, stop: Stop) -> Iterator[Finding]:
    craft = itinerary.craft
    body = stop.body
    share = drag_share(craft, body, stop.altitude_km)
    if share <= MOST_DRAG_SHARE:
        return
    flag = "--parking-altitude" if isinstance(stop, SpiralOut) else "--capture-altitude"
    size = f"{share:.0%} of" if share < 1 else "more than"
    text = (
        f"at {stop.altitude_km:,.0f} km over {body.title}, the drag on about "
        f"{drag_area_m2(craft):,.0f} m² can be {size} the mean thrust, and the spiral leaves it "
        f"out. Give {flag} {clear_altitude_km(craft, body, stop.altitude_km):.0f} or more."
    )
    yield Finding(text, spoils=True)


def spiral_faults(itinerary: Itinerary, path: Trajectory) -> Iterator[Finding]:
    """The findings on each spiral of a flight."""
    for name, event, stop in each_stop(itinerary, path):
        if not event.spiral_days:
            continue
        yield from _drag(itinerary, stop)
        if event.spiral_days < _LEAST_PERIODS * period_days(stop.periapsis_km, stop.body.mu):
            yield Finding(
                f"the spiral at {name} is too quick to be averaged, so its "
                f"{1e3 * event.spiral_dv_kms:,.0f} m/s may be wrong by a tenth."
            )
