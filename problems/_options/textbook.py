"""The keys of the textbook tools."""

from collections.abc import Callable
from contextlib import suppress
from functools import partial
from typing import Any

from swingby.base._errors import InputError
from swingby.base._options import Group, Option, choice, grouped
from swingby.base._values import (
    DASHES,
    parse_at_least_zero,
    parse_days,
    parse_eccentricity,
    parse_km,
    parse_lengths,
    parse_list,
    parse_number,
    parse_positive,
    parse_vector,
)
from swingby.problems._options.mission import SOURCE_OPTIONS, planets
from swingby.problems._options.periodic import MOONS


def _bodies() -> list[str]:
    return [*planets(), *(moon for names in MOONS.values() for moon in names)]


def _about(text: str) -> Option:
    return Option("about", "BODY", text, str, suggests=lambda: ["sun", *_bodies()])


def _date(value: Any) -> float:
    from swingby.astro._time import parse_date

    return parse_date(value)


def _body_or_radius(value: Any) -> Any:
    with suppress(InputError):
        return parse_positive(parse_km(value))
    return str(value)


def _speed_or_vector(value: Any) -> Any:
    return parse_vector(value) if len(parse_list(value)) > 1 else parse_positive(value)


def _signed(parse: Callable[[Any], float]) -> Callable[[Any], float]:
    def signed(value: Any) -> float:
        text = str(value).strip().translate(DASHES)
        return (
            -parse(text[1:]) if text.startswith("-") else parse(text) if text.strip("0.") else 0.0
        )

    return signed


def _length(key: str, text: str, takes: str = "KM") -> Option:
    return Option(key, takes, text, parse_km, unit="km")


def _angle(key: str, text: str) -> Option:
    return Option(key, "DEG", text, parse_number, unit="°")


_PLACE = choice("place", "mean", "periapsis", "perihelion", "apoapsis", "aphelion")
TRANSFER_OPTIONS = (
    Option("origin", parse=_body_or_radius, suggests=_bodies),
    Option("destination", parse=_body_or_radius, suggests=_bodies),
    *grouped(
        Group.TRANSFER,
        _about("The centre, for two radii. Default: the Sun."),
        Option("angle", "DEG", "Transfer angle. Default: 180.", parse_positive, unit="°"),
        Option(
            "meet_at",
            "PLACE",
            "Meet the destination at its mean distance (default), periapsis or apoapsis.",
            _PLACE,
        ),
        Option("date", "DATE", "Give the wait from this date.", _date),
        _angle("phase", "Give the wait from when the destination is this far ahead."),
    ),
    *grouped(
        Group.LAUNCH,
        _length(
            "parking_altitude",
            "Of the circular orbit that is left. Default: 200, or at another planet's moon the "
            "least for a flyby.",
        ),
    ),
    *grouped(
        Group.ARRIVAL,
        _length(
            "capture_altitude", "Of the capture orbit's periapsis. Default: the least for a flyby."
        ),
        Option(
            "capture_eccentricity", "E", "Of the capture orbit. Default: 0.", parse_eccentricity
        ),
        _length("capture_apoapsis_altitude", "In place of the eccentricity."),
        Option(
            "capture_at",
            "PLACE",
            "Burn at the capture orbit's periapsis (default) or apoapsis.",
            _PLACE,
        ),
    ),
    *grouped(
        Group.SPACECRAFT,
        Option("isp", "SECONDS", "Specific impulse. Default: 320.", parse_positive, unit="s"),
        Option(
            "mass",
            "KG",
            "Before the first burn, for the propellant in kg.",
            parse_positive,
            unit="kg",
        ),
    ),
    *SOURCE_OPTIONS,
)
FLYBY_OPTIONS = (
    Option("body", parse=str, suggests=_bodies),
    *grouped(
        Group.APPROACH,
        Option(
            "vinf",
            "KM/S|X,Y,Z",
            "The incoming v∞: a speed, or an ecliptic vector.",
            _speed_or_vector,
            unit="km/s",
        ),
        _angle("pump", "For a speed: its angle from the body's velocity, outwards. Default: 180."),
        Option(
            "date",
            "DATE",
            "Of the flyby. Without it, the body is on a circle, on the x axis.",
            _date,
        ),
    ),
    *grouped(
        Group.AIM,
        _length("periapsis", "From the body's centre."),
        _length("altitude", "In place of the periapsis."),
        Option(
            "side",
            "SIDE",
            "trailing (default), which gains speed, or leading. Both are in the body's plane.",
            choice("side", "trailing", "leading"),
        ),
        _angle("b_angle", "In place of the side: the angle of B, from T towards R."),
        Option(
            "b_plane",
            "BT,BR",
            "The aim point in km, in place of a periapsis and a side.",
            partial(parse_lengths, size=2),
            unit="km",
        ),
    ),
    *SOURCE_OPTIONS,
)
ORBIT_OPTIONS = (
    *grouped(
        Group.CENTRE,
        _about("The body that is orbited. Default: the Sun."),
        Option("mu", "KM3/S2", "Its GM, in place of a body.", parse_positive, unit="km³/s²"),
    ),
    *grouped(
        Group.STATE,
        Option("r", "X,Y,Z", "Position, in km or such as 1,0,0au.", parse_lengths, unit="km"),
        Option("v", "X,Y,Z", "Velocity in km/s.", parse_vector, unit="km/s"),
    ),
    *grouped(
        Group.ELEMENTS,
        Option(
            "a",
            "LENGTH",
            "Semi-major axis, such as 7000 or 1.5au. Negative for a hyperbola.",
            _signed(parse_km),
            unit="km",
        ),
        _length("periapsis", "In place of the semi-major axis.", "LENGTH"),
        Option("e", "E", "Eccentricity. This and the angles default to 0.", parse_at_least_zero),
        _angle("i", "Inclination."),
        _angle("raan", "Ascending node."),
        _angle("argp", "Argument of periapsis."),
        _angle("true_anomaly", "Where on the orbit."),
        _angle("mean_anomaly", "In place of the true anomaly."),
    ),
    *grouped(
        Group.WHEN,
        Option("epoch", "DATE", "The date of the state or the elements.", _date),
        Option("at", "DATE", "Give the state at this date.", _date),
        Option(
            "after",
            "TIME",
            "Or after this time, such as 90min or -2y.",
            _signed(parse_days),
            unit="d",
        ),
    ),
    *SOURCE_OPTIONS,
)
