"""What a flight to the Moon is asked."""

from dataclasses import asdict, dataclass
from functools import partial
from typing import Any

from swingby.astro._bodies import MOON
from swingby.base._errors import InputError, concerning, fault_in, unknown
from swingby.base._values import parse_choice, parse_days, parse_km, parse_number, parse_range
from swingby.problems._requests._mission import PARKING_ALTITUDE_KM, Span, parse_window, window_text

MAX_WINDOW_DAYS = 400


def _between(value: Any, parse: Any, least: float, most: float, unit: str) -> Any:
    result = parse(value)
    for number in result if isinstance(result, tuple) else [result]:
        if not least <= number <= most:
            raise InputError(f"{number:g} is not from {least:,g} to {most:,g} {unit}.")
    return result


def _within(parse: Any, least: float, most: float, unit: str) -> Any:
    return partial(_between, parse=parse, least=least, most=most, unit=unit)


# Each key's parser and default.
_OPTIONS: dict[str, tuple[Any, Any]] = {
    "launch": (parse_window, None),
    "tof": (_within(partial(parse_range, parse=parse_days), 1, 8, "days"), (2.5, 6.0)),
    "parking_altitude": (_within(parse_km, 100, 40_000, "km"), PARKING_ALTITUDE_KM),
    "parking_inclination": (_within(parse_number, 1, 179, "degrees"), 28.5),
    "perilune_altitude": (_within(parse_km, 0, 20_000, "km"), MOON.min_altitude_km),
    "arrival_mode": (
        partial(parse_choice, kind="arrival mode", choices=("flyby", "capture", "free-return")),
        "flyby",
    ),
    "apolune_altitude": (_within(parse_km, 0, 60_000, "km"), None),
    "return_altitude": (_within(parse_km, 0, 40_000, "km"), None),
}
LUNAR_KEYS = tuple(_OPTIONS)


@dataclass(frozen=True)
class LunarRequest:
    """The keys of the command, in km, days and degrees."""

    launch: Span
    tof: Span
    parking_altitude: float
    parking_inclination: float
    perilune_altitude: float
    arrival_mode: str
    apolune_altitude: float | None
    return_altitude: float | None

    def to_dict(self) -> dict[str, Any]:
        data = asdict(self) | {"launch": window_text(self.launch), "tof": list(self.tof)}
        return {key: value for key, value in data.items() if value is not None}


def lunar_request(options: dict[str, Any]) -> LunarRequest:
    for key in options.keys() - LUNAR_KEYS:
        raise unknown("key", key, LUNAR_KEYS)
    values = {}
    for key, (parse, default) in _OPTIONS.items():
        with concerning(key):
            values[key] = default if options.get(key) is None else parse(options[key])
    if values["launch"] is None:
        raise InputError(
            "launch is missing. Give the dates of injection, as in 2026-04-01..2026-04-30."
        )
    with concerning("launch"):
        first, last = values["launch"]
        MOON.require_coverage(first - 1, last + 20)
        if last - first > MAX_WINDOW_DAYS:
            raise InputError(f"the window is longer than the limit of {MAX_WINDOW_DAYS} days.")
    for key, mode, default in (
        ("apolune_altitude", "capture", values["perilune_altitude"]),
        ("return_altitude", "free-return", 50.0),
    ):
        if values["arrival_mode"] == mode:
            values[key] = default if values[key] is None else values[key]
        elif values[key] is not None:
            raise fault_in(key, f"this is for the arrival mode '{mode}'.")
    if (
        values["arrival_mode"] == "capture"
        and values["apolune_altitude"] < values["perilune_altitude"]
    ):
        raise fault_in("apolune_altitude", "it is under the perilune's.")
    return LunarRequest(**values)
