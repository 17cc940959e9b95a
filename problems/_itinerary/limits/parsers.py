"""Values that several limits share."""

from typing import Any

from swingby.base._errors import InputError
from swingby.base._units import AU_KM
from swingby.base._values import Span, parse_km, parse_positive


def parse_window(value: Any) -> Span:
    from swingby.astro._time import parse_dates

    return parse_dates(value)


def parse_declination(value: Any) -> float:
    if (degrees := parse_positive(value)) > 90:
        raise InputError(f"{degrees:g}° is past the pole: give up to 90.")
    return degrees


def parse_sun_distance(value: Any) -> float:
    from swingby.astro._bodies import SUN

    km = parse_km(value)
    # So few km would lie deep inside the Sun, so a bare number can only mean AU.
    if km < 1000 and not str(value).strip()[-1].isalpha():
        km *= AU_KM
    if km < SUN.radius_km:
        raise InputError(f"{km:,.0f} km is inside the Sun, whose radius is 695,700 km.")
    return km
