"""A report's lines on low thrust: the engine, its power, and the spirals."""

from collections.abc import Iterator, Sequence

from swingby.astro._time import calendar_day
from swingby.problems._itinerary.itinerary import Itinerary
from swingby.problems._itinerary.power import Electric
from swingby.problems._trajectory.parts import Event
from swingby.problems._trajectory.trajectory import Trajectory, thrust_propellant_kg
from swingby.results._report.blocks import Fact, line


def _span(values: Sequence[float], form: str) -> str:
    return " to ".join(dict.fromkeys(format(end(values), form) for end in (min, max)))


def _thrusters(electric: Electric, best: Trajectory) -> Iterator[Fact]:
    on = [each for leg in best.legs for each in leg.segments if each.thrusters_on]
    text = f"{electric.count} × {electric.thruster.name}"
    if on:
        counts, powers, isps = zip(
            *((x.thrusters_on, x.power_kw, x.isp_s) for x in on), strict=True
        )
        text += (
            f": {_span(counts, 'd')} running on {_span(powers, '.2f')} kW, at Isp "
            f"{_span(isps, ',.0f')} s"
        )
        text += f", for {sum(x.duration_days for x in on):,.0f} d"
    yield Fact("Engine", f"{text}. The throughput is {best.throughput_kg:,.1f} kg each")


def _spiral_cost(event: Event) -> str:
    text = f"{event.spiral_dv_kms:.3f} km/s in {event.spiral_days:,.1f} d"
    if event.spiral_eclipse_days:
        text += f", of which {event.spiral_eclipse_days:,.1f} d in eclipse"
    return text


def _spirals(best: Trajectory) -> Iterator[Fact]:
    first, last = best.events[0], best.events[-1]
    if days := first.spiral_days:
        start = calendar_day(first.mjd2000_tdb - days)
        text = f"out from {first.altitude_km:,.0f} km, starting {start}"
        yield line("Spiral", f"{text}: {_spiral_cost(first)}")
    if days := last.spiral_days:
        text = f"down to {last.altitude_km:,.0f} km, ending {calendar_day(last.mjd2000_tdb + days)}"
        yield line("Spiral", f"{text}: {_spiral_cost(last)}")
    if days := (first.spiral_days or 0.0) + (last.spiral_days or 0.0):
        text = (
            f"{best.tof_days + days:,.1f} d in all. The limits on dates and times leave spirals out"
        )
        yield Fact("", text)


def engine_lines(itinerary: Itinerary, best: Trajectory) -> Iterator[Fact]:
    craft = itinerary.craft
    spent = f"{best.thrust_dv_kms:.4f} km/s from {thrust_propellant_kg(best):,.1f} kg"
    yield line("Thrust", spent + (f", at Isp {craft.isp_s:g} s" if not craft.electric else ""))
    if craft.electric:
        yield from _thrusters(craft.electric, best)
    yield from _spirals(best)
