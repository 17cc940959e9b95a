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
    parse_positive,
    parse_vector,
)
from swingby.problems._options.mission import SOURCE_OPTIONS, planets
from swingby.problems._options.periodic import MOONS
from swingby.problems._options.quantity import quantity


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


_PLACE = choice("place", "mean", "periapsis", "perihelion", "apoapsis", "aphelion")
TRANSFER_OPTIONS = (
    Option("origin", parse=_body_or_radius, suggests=_bodies),
    Option("destination", parse=_body_or_radius, suggests=_bodies),
    *grouped(
        Group.TRANSFER,
        _about("The central body, if both ends are radii. Default: the Sun."),
        quantity("angle", "°", "Transfer angle. Default: 180.", parse_positive),
        Option(
            "meet_at",
            "PLACE",
            "Meet the destination at its mean distance (default), periapsis or apoapsis.",
            _PLACE,
        ),
        Option("date", "DATE", "Report the wait from this date to the next departure.", _date),
        quantity("phase", "°", "Report the wait from when the destination leads by this angle."),
    ),
    *grouped(
        Group.LAUNCH,
        quantity(
            "parking_altitude",
            "km",
            "Altitude of the circular parking orbit. Default: 200, or at another planet's "
            "moon the least flyby altitude.",
        ),
    ),
    *grouped(
        Group.ARRIVAL,
        quantity(
            "capture_altitude",
            "km",
            "Periapsis altitude of the capture orbit. Default: the least flyby altitude.",
        ),
        Option(
            "capture_eccentricity",
            "E",
            "Eccentricity of the capture orbit. Default: 0.",
            parse_eccentricity,
        ),
        quantity(
            "capture_apoapsis_altitude",
            "km",
            "Apoapsis altitude of the capture orbit, in place of its eccentricity.",
        ),
        Option(
            "capture_at",
            "PLACE",
            "Burn at the capture orbit's periapsis (default) or apoapsis.",
            _PLACE,
        ),
    ),
    *grouped(
        Group.SPACECRAFT,
        quantity("isp", "s", "Specific impulse. Default: 320."),
        quantity("mass", "kg", "Mass before the first burn, to give the propellant in kg."),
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
        quantity(
            "pump",
            "°",
            "If --vinf is a speed: its angle from the body's velocity, positive outwards. "
            "Default: 180.",
        ),
        Option(
            "date",
            "DATE",
            "Date of the flyby. Without it, the body is on a circular orbit, on the x axis.",
            _date,
        ),
    ),
    *grouped(
        Group.AIM,
        quantity("periapsis", "km", "Periapsis radius, from the body's centre."),
        quantity("altitude", "km", "Periapsis altitude, in place of --periapsis."),
        Option(
            "side",
            "SIDE",
            "Pass on the trailing side (default), which gains speed, or the leading side. "
            "Both lie in the body's orbital plane.",
            choice("side", "trailing", "leading"),
        ),
        quantity("b_angle", "°", "Angle of the B vector from T towards R, in place of --side."),
        Option(
            "b_plane",
            "BT,BR",
            "The aim point B·T, B·R in km, in place of a periapsis and a side.",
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
        quantity("mu", "km³/s²", "The central body's GM, in place of --about."),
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
        Option("periapsis", "LENGTH", "Periapsis radius, in place of --a.", parse_km, unit="km"),
        Option("e", "E", "Eccentricity. This and the angles default to 0.", parse_at_least_zero),
        quantity("i", "°", "Inclination."),
        quantity("raan", "°", "Right ascension of the ascending node."),
        quantity("argp", "°", "Argument of periapsis."),
        quantity("true_anomaly", "°", "True anomaly."),
        quantity("mean_anomaly", "°", "Mean anomaly, in place of --true-anomaly."),
    ),
    *grouped(
        Group.WHEN,
        Option("epoch", "DATE", "The date of the state or the elements.", _date),
        Option("at", "DATE", "Give the state at this date.", _date),
        quantity(
            "after",
            "d",
            "Give the state after this time, such as 90min or -2y.",
            _signed(parse_days),
        ),
    ),
    *SOURCE_OPTIONS,
)
