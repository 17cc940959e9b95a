"""Numbers, durations, ranges and lists, as users type them or pass them.

NumPy is imported late, since `--help` loads this.
"""

import re
from collections.abc import Callable, Iterable, Mapping
from datetime import timedelta
from math import inf, isfinite
from numbers import Integral, Real
from typing import Any

from swingby.base._errors import InputError, quote, unknown
from swingby.base._units import AU_KM, YEAR_DAYS

Span = tuple[float, float]

_QUANTITY = re.compile(r"([-+]?(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:e[-+]?[0-9]+)?)\s*([a-z]*)")
_DAYS_PER = {
    **dict.fromkeys(("", "d", "day", "days"), 1.0),
    **dict.fromkeys(("h", "hour", "hours"), 1 / 24),
    "min": 1 / 1440,
    **dict.fromkeys(("y", "yr", "year", "years"), YEAR_DAYS),
}


def is_number(value: object) -> bool:
    return isinstance(value, Real) and not isinstance(value, bool)


def _quantity(value: Any, units: Mapping[str, float], expected: str) -> float:
    number = inf
    if is_number(value):
        number = float(value) if abs(value) < 1e300 else inf
    elif isinstance(value, str):
        match = _QUANTITY.fullmatch(value.strip().lower().replace("−", "-"))
        if match and match[2] in units:
            number = float(match[1]) * units[match[2]]
    if not isfinite(number):
        raise InputError(f"{quote(value)} is not {expected}.")
    return number


def parse_number(value: Any) -> float:
    return _quantity(value, {"": 1.0}, "a finite number")


def parse_at_least_zero(value: Any) -> float:
    if (number := parse_number(value)) < 0:
        raise InputError(f"{number:g} is negative.")
    return number


def parse_positive(value: Any) -> float:
    if (number := parse_number(value)) <= 0:
        raise InputError(f"{number:g} is not above zero.")
    return number


def parse_eccentricity(value: Any) -> float:
    if (e := parse_at_least_zero(value)) >= 1:
        raise InputError(f"{e:g} is not a closed orbit: give less than 1.")
    return e


def parse_whole(value: Any, least: int, most: int) -> int:
    exact = isinstance(value, Integral) or re.fullmatch("[0-9]{1,30}", str(value).strip())
    number = int(value) if exact and not isinstance(value, bool) else parse_number(value)
    if number != int(number) or not least <= number <= most:
        raise InputError(f"{quote(value)} is not a whole number from {least:,} to {most:,}.")
    return int(number)


def parse_days(value: Any) -> float:
    """A duration above zero."""
    if isinstance(value, timedelta) or getattr(getattr(value, "dtype", None), "kind", "") == "m":
        import numpy as np

        value = float(np.timedelta64(value) / np.timedelta64(1, "D"))
    days = _quantity(value, _DAYS_PER, "a duration such as 300d, 6.5y or 12h")
    if days <= 0:
        raise InputError(f"the duration {quote(value)} is not above zero.")
    return days


def parse_seconds(value: Any) -> float:
    """A time on the clock, above zero."""
    units = {"": 1.0, "s": 1.0, "m": 60.0, "min": 60.0, "h": 3600.0}
    return parse_positive(_quantity(value, units, "a time such as 60, 90s, 5min or 2h"))


def parse_megabytes(value: Any, least: float) -> float:
    size = _quantity(value, {"": 1.0, "mb": 1.0, "gb": 1000.0}, "a size such as 800MB or 2GB")
    if size < least:
        raise InputError(f"{size:g} MB is too little: give {least:g} MB or more.")
    return size


def parse_km(value: Any) -> float:
    """A length of zero or more."""
    expected = "a length such as 500, 500km or 0.3au"
    return parse_at_least_zero(_quantity(value, {"": 1.0, "km": 1.0, "au": AU_KM}, expected))


def parse_choice(value: Any, kind: str, choices: Iterable[str]) -> str:
    word = str(value).strip().lower().replace("_", "-")
    if word not in choices:
        raise unknown(kind, value, choices)
    return word


def parse_switch(value: Any) -> bool:
    return parse_choice(value, "value", ("true", "false", "yes", "no")) in ("true", "yes")


def parse_vector(value: Any, size: int = 3) -> Any:
    import numpy as np

    numbers = [parse_number(item) for item in parse_list(value)]
    if len(numbers) != size:
        raise InputError(f"{quote(value)} is not {size} numbers, parted by commas.")
    return np.array(numbers)


def is_list(value: object) -> bool:
    return isinstance(value, list | tuple) or getattr(value, "ndim", 0) > 0


def parse_list(value: Any) -> list[Any]:
    """The items of a list, or of a text with commas."""
    if isinstance(value, str):
        return [item.strip() for item in value.split(",")]
    return list(value) if is_list(value) else [value]


def parse_range(value: Any, parse: Callable[[Any], float]) -> Span:
    """Both ends of `A..B` or of a pair. A single value is a range of its own."""
    if isinstance(value, str):
        ends = [end.strip() for end in value.split("..")]
    else:
        ends = list(value) if is_list(value) else [value]
    if len(ends) not in (1, 2) or any(
        isinstance(end, str) and end[:1] in ("", ".") for end in ends
    ):
        raise InputError(f"{quote(value)} is not a range of the form A..B.")
    first, last = parse(ends[0]), parse(ends[-1])
    if first > last:
        raise InputError(f"the range {ends[0]}..{ends[1]} is reversed: put the lower end first.")
    return first, last


def parse_day_range(value: Any) -> Span:
    return parse_range(value, parse_days)


def parse_by_body(value: Any, form: str) -> list[tuple[Any, Any]]:
    """The pairs of a mapping, or of texts like `venus=250`, or of a list of either."""
    pairs: list[Any] = []
    for item in parse_list(value):
        if isinstance(item, Mapping):
            pairs += item.items()
        else:
            pairs += [tuple(str(pair).split("=")) for pair in parse_list(item)]
    if any(len(pair) != 2 for pair in pairs):
        raise InputError(f"{quote(value)} is not of the form {form}.")
    return pairs


def plain(value: Any) -> Any:
    """Data that is strict JSON."""
    if isinstance(value, dict):
        return {key: plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    return None if isinstance(value, float) and not isfinite(value) else value
