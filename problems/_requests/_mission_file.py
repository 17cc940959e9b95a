"""Mission files: TOML whose keys are the flags, with underscores."""

from collections.abc import Iterable
from os import PathLike
from pathlib import Path
from typing import Any

from swingby.base._errors import InputError, concerning, fault_in
from swingby.base._text_files import checked_keys, plain_key, read_toml
from swingby.base._values import is_number, parse_list
from swingby.problems._itinerary._launchers import is_curve_file
from swingby.problems._requests._mission import altitude_pairs

_DATE_KEYS = ("launch", "arrive", "dates")
_PATH_KEYS = ("kernel", "bodies")
_LABELS = ("command", "name")


def file_value(key: str, value: Any, folder: Path) -> Any:
    """A value as a file in `folder` means it. Input files lie beside it, wherever it is run."""
    # In Python a number is an mjd2000, but `launch = 2031` surely means something else.
    if key in _DATE_KEYS and any(map(is_number, parse_list(value))):
        raise fault_in(key, "a number is not a date. Write it as 2031-03-04.")
    if key in _PATH_KEYS and isinstance(value, str | list):
        return [str(folder / str(name)) for name in ([value] if isinstance(value, str) else value)]
    if isinstance(value, str) and (key == "result" or (key == "launcher" and is_curve_file(value))):
        return str(folder / value)
    return value


def read_mission_file(
    path: str | PathLike[str], command: str, keys: Iterable[str]
) -> dict[str, Any]:
    """The options in a file for `command`, which takes `keys`."""
    with concerning(path):
        table = read_toml(path)
        meant = [str(value) for key, value in table.items() if plain_key(key) == "command"]
        if meant and meant[0].strip().lower() != command:
            raise InputError(f"it is meant for 'swingby {meant[0]}', not 'swingby {command}'.")
        options = checked_keys(table, [*keys, *_LABELS])
        folder = Path(path).parent
        return {k: file_value(k, v, folder) for k, v in options.items() if k not in _LABELS}


def merge_options(base: dict[str, Any], over: dict[str, Any]) -> dict[str, Any]:
    """`over` wins, but an altitude for one body leaves those of the others."""
    replaced = ("objective", "pareto") if {"objective", "pareto"} & set(over) else ()
    merged = {key: value for key, value in base.items() if key not in replaced} | over
    if "min_altitude" in base and "min_altitude" in over:
        merged["min_altitude"] = [
            f"{body}={km}"
            for side in (base, over)
            for body, km in altitude_pairs(side["min_altitude"])
        ]
    return merged
