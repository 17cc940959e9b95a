"""The keys of real thrusters, their power, and spirals."""

from typing import Any

from swingby.base._errors import InputError
from swingby.base._options import Group, Option, choice, grouped, whole
from swingby.base._values import (
    parse_at_least_zero,
    parse_km,
    parse_list,
    parse_number,
    parse_positive,
    parse_switch,
)
from swingby.problems._itinerary.thrusters import THRUSTERS, parse_thruster

MAX_THRUSTERS = 64
_DEPARTURES = ("launch", "spiral")


def _share(value: Any) -> float:
    text = value.strip() if isinstance(value, str) else value
    is_percent = isinstance(text, str) and text.endswith("%")
    share = parse_at_least_zero(text[:-1] if is_percent else text) / (100 if is_percent else 1)
    if share >= 1:
        raise InputError(f"{share:g} is all of it, or more. Give a share, such as 0.05 or 5%.")
    return share


def _array_model(value: Any) -> tuple[float, ...]:
    if len(numbers := tuple(map(parse_number, parse_list(value)))) != 5:
        raise InputError("give five numbers, such as 1.32077,-0.10848,-0.11665,0.10843,-0.01279.")
    if not 0.5 < sum(numbers[:3]) / ((1 + sum(numbers[3:])) or 1e-9) < 2:
        raise InputError("at 1 AU these must give about the whole of power_at_1au.")
    return numbers


def _kw(key: str, text: str, parse: Any = parse_positive) -> Option:
    return Option(key, "KW", text, parse, unit="kW")


POWER_OPTIONS = grouped(
    Group.POWER,
    Option(
        "thrusters", "N", "How many thrusters may run at once. Default: 1.", whole(1, MAX_THRUSTERS)
    ),
    _kw(
        "power_at_1au",
        "What the solar arrays give at 1 AU, when new. It falls with the distance squared.",
    ),
    _kw("power", "In place of arrays: a source that is the same at any distance."),
    Option(
        "array_model",
        "A,B,C,D,E",
        "Multiply the arrays' power by (A + B/r + C/r²) / (1 + D r + E r²), with r in AU.",
        _array_model,
        holds="text",
    ),
    _kw("max_power", "The most that the arrays give near the Sun."),
    Option("array_decay", "SHARE", "What the source loses each year. Default: 0.", _share),
    _kw("bus_power", "What the rest of the spacecraft takes. Default: 0.", parse_at_least_zero),
    Option("power_margin", "SHARE", "Held back, of what the bus leaves. Default: 0.", _share),
)
ELECTRIC_OPTIONS = (
    Option(
        "thruster",
        "NAME|FILE.csv",
        f"In place of --thrust and --isp: {', '.join(THRUSTERS)}, or a throttle table.",
        parse_thruster,
        suggests=THRUSTERS.keys,
        holds="text",
        group=Group.THRUST,
    ),
    *POWER_OPTIONS,
    Option(
        "propellant_margin",
        "SHARE",
        "So much of the propellant used must be left over, and is not delivered.",
        _share,
        group=Group.THRUST,
    ),
    Option(
        "departure_mode",
        "MODE",
        "launch (default), or spiral: low thrust takes --mass from a parking orbit to escape.",
        lambda value: {"spiral": "spiral"}.get(choice("departure mode", *_DEPARTURES)(value)),
        suggests=lambda: _DEPARTURES,
        holds="text",
        group=Group.SPIRAL,
    ),
    Option(
        "parking_altitude",
        "KM",
        "Altitude at which the spiral starts. Default: clear of drag, about 600 at Earth.",
        parse_km,
        unit="km",
        group=Group.SPIRAL,
    ),
    Option(
        "eclipses",
        "",
        "A spiral coasts in the planet's shadow (default, unless --power), or thrusts through it.",
        lambda value: None if parse_switch(value) else False,
        opposite="no_eclipses",
        group=Group.SPIRAL,
    ),
)
