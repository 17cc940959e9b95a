"""Options whose value is one physical quantity."""

from collections.abc import Callable
from typing import Any

from swingby.base._options import Option
from swingby.base._values import parse_days, parse_km, parse_number, parse_positive

# For each unit, what `--help` shows after the flag, and the usual parser.
_UNITS: dict[str, tuple[str, Callable[[Any], Any]]] = {
    "km": ("KM", parse_km),
    "d": ("TIME", parse_days),
    "°": ("DEG", parse_number),
    "kg": ("KG", parse_positive),
    "s": ("SECONDS", parse_positive),
    "N": ("NEWTONS", parse_positive),
    "kW": ("KW", parse_positive),
    "m²": ("M2", parse_positive),
    "km³/s²": ("KM3/S2", parse_positive),
}


def quantity(key: str, unit: str, text: str, parse: Any = None, **more: Any) -> Option:
    """`text` is its help, `parse` replaces the unit's parser, and `more` are other fields."""
    takes, usual_parse = _UNITS[unit]
    return Option(key, takes, text, parse or usual_parse, unit=unit, **more)
