"""The keys of the commands that need no search: `periodic`, `transfer`, `flyby` and `orbit`."""

from collections.abc import Callable
from contextlib import suppress
from functools import partial
from typing import Any

from swingby.base._errors import InputError
from swingby.base._options import Group, Option, choice, grouped, whole
from swingby.base._values import (
    DASHES,
    parse_at_least_zero,
    parse_choice,
    parse_days,
    parse_eccentricity,
    parse_km,
    parse_lengths,
    parse_list,
    parse_number,
    parse_positive,
    parse_range,
    parse_switch,
    parse_vector,
)
from swingby.problems._options.mission import SOURCE_OPTIONS, planets
from swingby.problems._options.quantity import quantity

MAX_MEMBERS = 100_000
# Those of `astro._three_body`, which loads Numba.
_FAMILIES = ("dro", "l1-lyapunov", "l2-lyapunov", "l1-halo", "l2-halo")
# Those of `astro._moons`, which is too slow to load for the Tab key.
MOONS = {
    "earth": ("moon",),
    "mars": ("phobos", "deimos"),
    "jupiter": ("io", "europa", "ganymede", "callisto"),
    "saturn": ("mimas", "enceladus", "tethys", "dione", "rhea", "titan", "iapetus"),
    "uranus": ("miranda", "ariel", "umbriel", "titania", "oberon"),
    "neptune": ("triton",),
    "pluto": ("charon",),
}

_PLACE = choice("place", "mean", "periapsis", "perihelion", "apoapsis", "aphelion")


def _family(value: Any) -> str:
    from swingby.astro._three_body.families import FAMILIES

    return parse_choice(value, "family", FAMILIES)


def _system(value: Any) -> str:
    from swingby.astro._three_body.propagation import SYSTEMS

    return parse_choice(value, "system", SYSTEMS)


def _systems() -> list[str]:
    with_moons = [f"{planet}-{moon}" for planet, moons in MOONS.items() for moon in moons]
    return [*with_moons, *(f"sun-{planet}" for planet in planets())]


def _mass_ratio(value: Any) -> float:
    from swingby.astro._three_body.propagation import parse_mass_ratio

    return parse_mass_ratio(value)


PERIODIC_OPTIONS = (
    Option("family", parse=_family, holds="text", suggests=lambda: _FAMILIES),
    Option(
        "system",
        "NAME",
        "The two bodies, such as earth-moon (default), sun-jupiter or saturn-enceladus.",
        _system,
        holds="text",
        suggests=_systems,
        group=Group.SYSTEM,
    ),
    Option(
        "mu",
        "RATIO",
        "The smaller body's fraction of the total mass, in place of --system.",
        _mass_ratio,
        group=Group.SYSTEM,
    ),
    Option(
        "period",
        "A..B",
        "Keep this range of periods, or every orbit with one period. A bare number is "
        "normalized, and 14d is in days.",
        group=Group.FAMILY,
    ),
    Option(
        "jacobi",
        "A..B",
        "Keep this range of the Jacobi constant, or every orbit with one value.",
        partial(parse_range, parse=parse_number),
        group=Group.FAMILY,
    ),
    Option("south", "", "Give the southern halo orbits.", parse_switch, group=Group.FAMILY),
    Option(
        "members",
        "N",
        "Number of orbits, evenly spaced along the family. Default: 30.",
        whole(2, MAX_MEMBERS),
        30,
        group=Group.FAMILY,
    ),
    Option(
        "manifolds",
        "TIME",
        "Propagate the first orbit's stable and unstable manifolds for this time. A bare "
        "number is normalized, and 20d is in days.",
        group=Group.VIEW,
    ),
)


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
