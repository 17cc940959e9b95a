"""Limits on one encounter or one leg, on the last approach, and on the orbit after it."""

import re
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from math import gcd, inf, log, pi, radians, sin
from operator import attrgetter
from typing import Any

from swingby.base._errors import InputError, quote
from swingby.base._options import Group, by_body
from swingby.base._units import AU_KM, DAY_S
from swingby.base._values import (
    Span,
    parse_at_least_zero,
    parse_by_body,
    parse_days,
    parse_km,
    parse_range,
    parse_whole,
    without_unit,
)
from swingby.problems._itinerary.itinerary import Itinerary
from swingby.problems._itinerary.limits.limit import (
    DATE_UNIT,
    Limit,
    Place,
    between_stops,
    each_flyby,
    each_passage,
    each_stop,
    itself,
    parse_declination,
    parse_sun_distance,
    parse_window,
)
from swingby.problems._itinerary.objectives import final_aphelion_km, final_inclination_deg

# Past this a craft has as good as escaped, and the greatest aphelion would have no end.
_FARTHEST_KM = 1000 * AU_KM


def _wide(value: Any, parse: Callable[[Any], float]) -> Span:
    least, most = parse_range(value, parse)
    if most - least <= 1e-3 * most:
        raise InputError("no search meets one value exactly. Give a range, A..B.")
    return least, most


def _distance(value: Any) -> float:
    """0 is no bound."""
    return parse_km(value) and parse_sun_distance(value)


def _period(value: Any) -> float:
    return 0.0 if str(value).strip() in ("0", "0.0", "0d") else parse_days(value)


def parse_inclination(value: Any) -> float:
    if (degrees := parse_at_least_zero(without_unit(value, "°"))) > 180:
        raise InputError(f"an inclination lies from 0° to 180°, and {degrees:g}° does not.")
    return degrees


def _after_last_flyby(_: Itinerary, path: Any) -> Iterator[Place]:
    if path.final_orbit:
        yield Place("", path)


def _or_usual(key: str, objective: str, usual: Span) -> Callable[[Itinerary, Any], Span | None]:
    return lambda plan, _: plan.limits[key] or (usual if plan.seeks(objective) else None)


def _inverse_axis(days: float, itinerary: Itinerary) -> float:
    return ((2 * pi / (days * DAY_S)) ** 2 / itinerary.centre.mu) ** (1 / 3)


def _final(name: str, words: str, parse: Callable[[Any], float], **fields: Any) -> Limit:
    return Limit(
        f"final_{name}",
        "A..B",
        f"Aim the last flyby for this {name}, {words}.",
        partial(_wide, parse=parse),
        holds="text",
        group=Group.FINAL_ORBIT,
        subject=f"final {name}",
        over=_after_last_flyby,
        side="both",
        slot=f"min_final_{name} max_final_{name}",
        remedy=f"widen --final-{name}, allow more launch energy, or add a flyby",
        **fields,
    )


FINAL_LIMITS = (
    _final(
        "perihelion",
        "such as 0.28..0.3au",
        _distance,
        unit="km",
        measure=lambda path: path.final_orbit.perihelion_km,
        in_kernel=lambda km, _: log(km) if km else -inf,
    ),
    _final(
        "aphelion",
        "such as 5..6au",
        _distance,
        unit="km",
        measure=final_aphelion_km,
        bound=_or_usual("final_aphelion", "aphelion", (0.0, _FARTHEST_KM)),
        in_kernel=lambda km, _: -1 / km if km else -inf,
    ),
    _final(
        "period",
        "such as 160d..170d",
        _period,
        unit="d",
        measure=lambda path: path.final_orbit.period_days or inf,
        in_kernel=lambda days, itinerary: -_inverse_axis(days, itinerary) if days else -inf,
    ),
    _final(
        "inclination",
        "in degrees",
        parse_inclination,
        unit="°",
        measure=final_inclination_deg,
        # Past 90° an orbit comes back down towards the plane.
        bound=_or_usual("final_inclination", "inclination", (0.0, 90.0)),
    ),
)


# A resonant leg lasts its body's years to within this share of one, which leaves room for leverage.
YEARS_SLACK = 0.24
_RATIO = re.compile(r"\s*([0-9]{1,3}(?:\.[05])?)\s*:\s*([0-9]{1,3}(?:\.[05])?)\s*")


def ratio_of(text: Any) -> tuple[float, float]:
    """The craft's revolutions and the body's."""
    match = _RATIO.fullmatch(str(text))
    orbits, years = map(float, match.groups()) if match else (0.0, 0.0)
    if not (orbits and years):
        raise InputError(f"{quote(text)} is not a resonance such as 5:4, the craft's orbits first.")
    if orbits % 1 != years % 1:
        raise InputError(f"after {text} the two are on opposite sides of the Sun.")
    if not orbits % 1 and (shared := gcd(int(orbits), int(years))) > 1:
        simple = f"{orbits / shared:g}:{years / shared:g}"
        raise InputError(
            f"{text} meets the body already after {simple}. Make that a leg of its own."
        )
    return orbits, years


def _resonances(value: Any) -> dict[str, str] | None:
    pairs = parse_by_body(value, "LEG=N:M, such as 2=5:4")
    return {
        str(parse_whole(leg, 1, 999)): "{:g}:{:g}".format(*ratio_of(text)) for leg, text in pairs
    } or None


def _speeds(value: Any) -> Span:
    least, most = parse_range(value, lambda end: parse_at_least_zero(without_unit(end, "km/s")))
    if most - least < 1e-3:
        raise InputError("no search meets one value exactly. Give a range, A..B.")
    return least, most


def _each_side(itinerary: Itinerary, path: Any) -> Iterator[Place]:
    for name, event, stop in each_stop(itinerary, path):
        for side, kms in (("into", event.vinf_in_kms), ("out of", event.vinf_out_kms)):
            if kms is not None:
                yield Place(f"{side} {name}", kms, stop)


def _years(itinerary: Itinerary, path: Any) -> Iterator[Place]:
    for name, days, leg in between_stops(itinerary, path):
        if leg.resonance:
            yield Place(name, days / leg.end.body.period_days, leg)


def _round(number: float, slack: float) -> Span:
    return number - slack, number + slack


def _steepest_deg(itinerary: Itinerary, _: None) -> float | None:
    """An orbit's plane holds the approach, so it is at least as inclined as that is steep."""
    degrees = itinerary.limits["capture_inclination"]
    return None if degrees is None else min(degrees, 180 - degrees)


WINDOW = Limit(
    "window",
    "BODY=A..B...",
    "The dates on which an intermediate body may be met.",
    by_body(parse_window, "BODY=A..B, such as venus=2031-02-01..2031-05-01"),
    unit=DATE_UNIT,
    holds="text",
    group=Group.FLYBYS,
    subject="date at {}",
    over=each_stop,
    measure=attrgetter("mjd2000_tdb"),
    side="both",
    bound=lambda _, stop: stop.window_mjd2000,
)
VINF = Limit(
    "vinf",
    "BODY=A..B...",
    "Range of the incoming and outgoing v∞ at a flyby or a stay.",
    by_body(_speeds, "BODY=A..B, such as venus=5..9"),
    unit="km/s",
    holds="text",
    group=Group.FLYBYS,
    subject="v∞ {}",
    over=_each_side,
    measure=itself,
    side="both",
    bound=lambda _, stop: stop.vinf_kms,
)
MAX_ALTITUDE = Limit(
    "max_altitude",
    "BODY=KM...",
    "Highest flyby altitude at a body.",
    by_body(parse_km, "BODY=KM, such as venus=2000"),
    unit="km",
    group=Group.FLYBYS,
    subject="altitude at {}",
    over=each_flyby,
    measure=attrgetter("altitude_km"),
    bound=lambda _, stop: stop.most_altitude_km,
    remedy="raise --max-altitude",
)
RESONANCE = Limit(
    "resonance",
    "LEG=N:M...",
    "A resonant leg's ratio of spacecraft to body revolutions, as in 2=5:4 for leg 2.",
    _resonances,
    unit="orbits",
    holds="text",
    group=Group.FLYBYS,
    subject="count in {}",
    over=each_passage,
    measure=lambda passage: sum(leg.tof_days / (leg.period_days or inf) for leg in passage.legs),
    side="both",
    bound=lambda _, leg: leg.resonance and _round(leg.resonance[0], 0.5),
    remedy="choose another resonance, or allow more launch energy",
)
_RESONANT_YEARS = replace(
    RESONANCE,
    help="",
    subject="the body's count in {}",
    over=_years,
    measure=itself,
    bound=lambda _, leg: _round(leg.resonance[1], YEARS_SLACK + 0.01),
)
MAX_ARRIVAL_DECLINATION = Limit(
    "max_arrival_declination",
    "DEG",
    "Highest declination of the arrival v∞ to the planet's equator, north or south.",
    parse_declination,
    unit="°",
    group=Group.ARRIVAL,
    subject="size of the arrival's declination",
    measure=lambda path: (degrees := path.events[-1].declination_deg) and abs(degrees),
    slot="max_sin_approach",
    in_kernel=lambda degrees, _: sin(radians(degrees - 1e-4)),  # the kernels' pole moves evenly
    remedy="allow a steeper arrival, or widen the dates",
)
CAPTURE_INCLINATION = replace(
    MAX_ARRIVAL_DECLINATION,
    key="capture_inclination",
    help="Inclination of the capture orbit to the planet's equator.",
    parse=parse_inclination,
    bound=_steepest_deg,
    remedy="choose a capture inclination nearer 90°, or widen the dates",
)
ENCOUNTER_LIMITS = (
    WINDOW,
    VINF,
    MAX_ALTITUDE,
    RESONANCE,
    _RESONANT_YEARS,
    MAX_ARRIVAL_DECLINATION,
    CAPTURE_INCLINATION,
)
