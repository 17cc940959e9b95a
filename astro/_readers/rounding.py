"""How far each number of an orbit may be from its true value, given the digits that it shows."""

import re
from collections.abc import Mapping
from datetime import date, datetime
from decimal import Decimal, InvalidOperation
from typing import Any, Self

from swingby.base._values import DASHES, is_list, is_number, parse_list, parse_number

_ELEMENT_KEYS = ("a_au", "perihelion_au", "e", "i_deg", "raan_deg", "argp_deg", "mean_anomaly_deg")
_PASSAGE_KEYS = ("perihelion_time", "perihelion_time_jd_tdb")
STATE_KEYS = ("r_km", "v_kms")
# An epoch is not among them, since it is chosen and not measured.
ROUNDED_KEYS = (*_ELEMENT_KEYS, *_PASSAGE_KEYS, *STATE_KEYS)
# Numbers of so few significant digits, such as 2.5 and 120, are mostly chosen, and so exact.
_CHOSEN_DIGITS = 2
# Beside others of at most this many, as in a textbook's table, they are rounded like the rest.
_TEXTBOOK_DIGITS = 4
# With this many, a number is as good as the arithmetic that follows.
_FULL_DIGITS = 13
_CALENDAR_DAY = re.compile(r"[0-9]{4}[-/ ]\w{1,9}[-/ ]+([0-9]{1,2}(?:\.[0-9]+)?)(?: TDB| UTC)?")


class Printed(float):
    """A number with the `text` that a file gave, and the `scale` from that unit to ours."""

    __slots__ = ("scale", "text")
    text: str
    scale: float

    def __new__(cls, text: str, scale: float = 1.0, offset: float = 0.0) -> Self:
        number = float.__new__(cls, float(text) * scale + offset)
        number.text = text
        number.scale = scale
        return number


def printed(text: str, scale: float = 1.0, offset: float = 0.0) -> Printed:
    """A number from a file's text, which is refused unless it is a finite one."""
    parse_number(text)
    return Printed(text.translate(DASHES), scale, offset)


def _decimal(value: Any) -> Decimal | None:
    """The digits that it shows. Those of a float are the fewest that give it again."""
    try:
        if isinstance(value, Printed | str):
            number = Decimal(value.text if isinstance(value, Printed) else value)
        elif is_number(value):
            number = Decimal(repr(float(value))).normalize()
        else:
            return None
    except InvalidOperation:
        return None
    return number if number.is_finite() else None


def half_unit(value: Any) -> float:
    """Half a unit in the last place of a number, or of the day of a date on the calendar."""
    if isinstance(value, date):
        return 0.0 if isinstance(value, datetime) else 0.5
    if isinstance(value, str) and (day := _CALENDAR_DAY.fullmatch(value.strip())):
        value = day[1]
    if (number := _decimal(value)) is None:
        return 0.0
    exponent = int(number.as_tuple().exponent)
    if not isinstance(value, Printed | str) or not number:
        exponent = min(exponent, 0)  # the zero of 120 is a digit
    return float(f"5e{exponent - 1}") * getattr(value, "scale", 1.0)


def significant_digits(value: Any, with_last_zeros: bool = True) -> int:
    """How many a number shows. Zero has none, and nor has a value that is no number."""
    if not (number := _decimal(value)):
        return 0
    return len((number if with_last_zeros else number.normalize()).as_tuple().digits)


def rounding_of(table: Mapping[str, Any]) -> dict[str, float]:
    """The most that rounding may have changed each of a body's numbers. Exact ones are left out."""
    numbers = {}
    for key in table.keys() & ROUNDED_KEYS:
        # A vector's longest component tells the most, as the others may have lost zeros.
        parts = parse_list(table[key]) if key in STATE_KEYS or is_list(table[key]) else [table[key]]
        numbers[key] = max(parts, key=significant_digits)
    measured = (
        significant_digits(each, with_last_zeros=False)
        for key, each in numbers.items()
        if key not in _PASSAGE_KEYS
    )
    if (longest := max(measured, default=0)) <= _CHOSEN_DIGITS:
        return {}
    least_digits = 1 if longest <= _TEXTBOOK_DIGITS else _CHOSEN_DIGITS + 1
    rounding = {}
    for key in filter(numbers.__contains__, ROUNDED_KEYS):
        digits = significant_digits(numbers[key])
        is_parabola = key == "e" and _decimal(numbers[key]) == 1
        is_rounded = (digits >= least_digits and not is_parabola) or key in _PASSAGE_KEYS
        if is_rounded and digits < _FULL_DIGITS and (half := half_unit(numbers[key])):
            rounding[key] = half
    return rounding
