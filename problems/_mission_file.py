"""Mission files: TOML whose keys are the flags, with underscores."""

from collections.abc import Iterable
from os import PathLike
from pathlib import Path
from typing import Any

from swingby.astro._errors import InputError, concerning
from swingby.astro._text_files import checked_keys, plain_key, read_toml
from swingby.astro._values import is_number, parse_list
from swingby.problems._launchers import is_curve_file
from swingby.problems._mission import altitude_pairs

_DATE_KEYS = ("launch", "arrive", "dates")
_PATH_KEYS = ("kernel", "bodies")


def read_mission_file(
    path: str | PathLike[str], command: str, keys: Iterable[str]
) -> dict[str, Any]:
    """The options in a file for `command`, which takes `keys`."""
    with concerning(path):
        table = read_toml(path)
        meant = [str(value) for key, value in table.items() if plain_key(key) == "command"]
        if meant and meant[0].strip().lower() != command:
            raise InputError(f"it is meant for 'swingby {meant[0]}', not 'swingby {command}'.")
        options = checked_keys(table, [*keys, "command"])
        options.pop("command", None)
        for key in _DATE_KEYS:
            # In Python a number is an mjd2000, but `launch = 2031` surely means something else.
            if any(map(is_number, parse_list(options.get(key)))):
                raise InputError(f"{key}: a number is not a date. Write it as 2031-03-04.")
        # Input files lie beside the mission file, wherever the command is run.
        for key in _PATH_KEYS:
            if isinstance(value := options.get(key), str | list):
                names = [value] if isinstance(value, str) else value
                options[key] = [str(Path(path).parent / str(name)) for name in names]
        if isinstance(curve := options.get("launcher"), str) and is_curve_file(curve):
            options["launcher"] = str(Path(path).parent / curve)
    return options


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
