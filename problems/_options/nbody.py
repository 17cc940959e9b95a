"""The keys of flights in the n-body model."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

from swingby.base._errors import InputError
from swingby.base._options import Group, Option, choice, whole
from swingby.base._values import (
    parse_day_range,
    parse_days,
    parse_km,
    parse_number,
    parse_positive,
    parse_switch,
)
from swingby.problems._itinerary.limits.registry import LAUNCH
from swingby.problems._itinerary.stops import PARKING_ALTITUDE_KM
from swingby.problems._options.mission import OBLATENESS


def _within(
    parse: Callable[[Any], Any], least: float, most: float, unit: str
) -> Callable[[Any], Any]:
    def checked(value: Any) -> Any:
        result = parse(value)
        for number in result if isinstance(result, tuple) else [result]:
            if not least <= number <= most:
                raise InputError(f"{number:g} is not from {least:,g} to {most:,g} {unit}.")
        return result

    return checked


def _altitude(
    key: str, group: Group, text: str, least: float, most: float, default: float | None = None
) -> Option:
    return Option(key, "KM", text, _within(parse_km, least, most, "km"), default, "km", group=group)


def _reflectivity(value: Any) -> float:
    if (factor := parse_positive(value)) > 2:
        raise InputError("it is from 1 for a black body to 2 for a mirror.")
    return factor


MAX_LUNAR_DAYS = 200
MAX_LUNAR_STAY_DAYS = 730
# Each one's family, and its usual period in days. The NRHO makes nine turns in two synodic months.
LUNAR_ORBITS = {
    "dro": ("dro", 14.0),
    "nrho": ("l2-halo", 29.530589 * 2 / 9),
    "l1-halo": ("l1-halo", 11.5),
    "l2-halo": ("l2-halo", 14.0),
}
_OBLATENESS = replace(OBLATENESS, group=Group.FORCES)
_WHOLE_MISSIONS = (
    Option(
        "orbit_period",
        "TIME",
        "Of the periodic orbit. Default: 14d, but 6.562d (9:2) for nrho and 11.5d for l1-halo.",
        parse_days,
        unit="d",
        group=Group.LUNAR_ORBIT,
    ),
    Option(
        "orbit_branch",
        "N",
        "Where several orbits have that period, this one.",
        whole(1, 9),
        group=Group.LUNAR_ORBIT,
    ),
    Option(
        "south",
        "",
        "Which side a halo orbit's apolune is on. Default: south for nrho, else north.",
        parse_switch,
        opposite="north",
        group=Group.LUNAR_ORBIT,
    ),
    Option(
        "insertion",
        "WAY",
        "Reach the periodic orbit only by a powered flyby, or only direct. Default: the cheaper.",
        choice("insertion", "flyby", "direct"),
        holds="text",
        group=Group.LUNAR_ORBIT,
    ),
    Option(
        "stay",
        "A..B",
        "Time on the orbit. With --return-to, the default is from a day to one period, or to 3d.",
        _within(parse_day_range, 0.1, MAX_LUNAR_STAY_DAYS, "days"),
        unit="d",
        group=Group.LUNAR_ORBIT,
    ),
    Option(
        "return_to",
        "END",
        "entry: fly home, to Earth's atmosphere.",
        choice("end", "entry"),
        holds="text",
        group=Group.HOME,
    ),
    _altitude("entry_altitude", Group.HOME, "Where the entry is. Default: 125.", 0, 1000),
    Option(
        "entry_angle",
        "DEG",
        "Inertial, and negative below the horizon. Default: -6.",
        _within(parse_number, -45, 0, "degrees"),
        unit="°",
        group=Group.HOME,
    ),
    Option(
        "max_tof",
        "TIME",
        "Longest time from injection to the end.",
        parse_days,
        unit="d",
        group=Group.DATES,
    ),
)
LUNAR_OPTIONS = (
    replace(LAUNCH, help="When the injection may be, in UTC."),
    Option(
        "tof",
        "A..B",
        "Days from injection to perilune (default 2.5..6) or to the periodic orbit (2.5..20). "
        "80..130 allows a low-energy transfer.",
        _within(parse_day_range, 1, MAX_LUNAR_DAYS, "days"),
        unit="d",
        group=Group.DATES,
    ),
    _altitude(
        "parking_altitude",
        Group.LAUNCH,
        "Of the circular parking orbit. Default: 200.",
        100,
        40_000,
        PARKING_ALTITUDE_KM,
    ),
    Option(
        "parking_inclination",
        "DEG",
        "To Earth's equator. Default: 28.5.",
        _within(parse_number, 1, 179, "degrees"),
        28.5,
        "°",
        group=Group.LAUNCH,
    ),
    _altitude(
        "perilune_altitude",
        Group.ARRIVAL,
        "Of each flyby, and of a capture. Default: 100.",
        0,
        20_000,
        100.0,
    ),
    Option(
        "arrival_mode",
        "MODE",
        "flyby (default), capture, free-return, or a periodic orbit: dro, nrho, l1-halo, l2-halo.",
        choice("arrival mode", "flyby", "capture", "free-return", *LUNAR_ORBITS),
        "flyby",
        group=Group.ARRIVAL,
    ),
    _altitude(
        "apolune_altitude", Group.ARRIVAL, "Of the capture orbit. Default: a circle.", 0, 60_000
    ),
    _altitude("return_altitude", Group.HOME, "Of a free return's perigee. Default: 50.", 0, 40_000),
    *_WHOLE_MISSIONS,
    _OBLATENESS,
)

SOLUTION = Option(
    "solution",
    "N",
    "Of a search, a front or a launch period, this row. Default: the best.",
    group=Group.INPUT,
)
CORRECTION_OPTIONS = (
    Option(
        "arrival_altitude",
        "KM",
        "Of the last periapsis. Default: that of the capture or entry, or the least allowed.",
        parse_km,
        unit="km",
        group=Group.CORRECTION,
    ),
    Option(
        "area",
        "M2",
        "Facing the Sun, for the pressure of its light.",
        parse_positive,
        unit="m²",
        group=Group.FORCES,
    ),
    Option(
        "mass",
        "KG",
        "For the pressure of sunlight. A low-thrust result has its own.",
        parse_positive,
        unit="kg",
        group=Group.FORCES,
    ),
    Option(
        "reflectivity",
        "CR",
        "From 1 (black) to 2 (a mirror). Default: 1.3.",
        _reflectivity,
        group=Group.FORCES,
    ),
    Option(
        "hold_dates",
        "",
        "Keep the dates and change the burns, or the reverse. Default: hold only evaluate's.",
        parse_switch,
        opposite="free_dates",
        group=Group.CORRECTION,
    ),
    _OBLATENESS,
)
_MOVED_KERNEL = Option(
    "kernel", "FILE.bsp...", "A kernel of the run that has moved.", holds="files", group=Group.INPUT
)
VERIFY_OPTIONS = (Option("result", holds="text"), SOLUTION, _MOVED_KERNEL, *CORRECTION_OPTIONS)
