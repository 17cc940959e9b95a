"""Limits on the orbit after the last flyby."""

from collections.abc import Callable, Iterator
from functools import partial
from math import inf, log, pi
from typing import Any

from swingby.base._errors import InputError
from swingby.base._options import Group
from swingby.base._units import AU_KM, DAY_S
from swingby.base._values import (
    Span,
    parse_at_least_zero,
    parse_days,
    parse_km,
    parse_range,
    without_unit,
)
from swingby.problems._itinerary.itinerary import Itinerary
from swingby.problems._itinerary.limits.limit import Limit, Place
from swingby.problems._itinerary.limits.parsers import parse_sun_distance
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
