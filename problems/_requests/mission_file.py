"""Mission files, which are TOML with the flags as keys, and the built-in missions."""

import os
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from swingby.base._errors import InputError, concerning, fault_in
from swingby.base._options import Option
from swingby.base._text_files import checked_keys, plain_key, read_toml
from swingby.base._types import PathLike
from swingby.base._values import is_number, parse_list
from swingby.problems._itinerary.launchers import is_curve_file
from swingby.problems._options.mission import MISSION_OPTIONS

# Either of such a pair takes the place of the other.
_RIVALS = {"objective", "pareto"}, {"arrive", "tof"}
_LABELS = ("command", "name")
NAMED = {
    "new-horizons": {"sequence": "E-J-P", "launch": "2006-01-01..2006-02-28", "max_tof": "3463d"},
    "bepicolombo": {
        "sequence": "E-V-V-M",
        "launch": "2019-06-01..2020-12-31",
        "max_tof": "900d",
        "arrival_mode": "rendezvous",
    },
    "voyager-2": {"sequence": "E-J-S-U-N", "launch": "1977-08-01..1977-09-30", "max_tof": "4400d"},
}


def names_a_run(value: Any) -> bool:
    """And not dates, of which there are always two or more."""
    return isinstance(value, os.PathLike) or (
        isinstance(value, str) and ("," not in value or value.endswith(".h5"))
    )


def file_value(option: Option, value: Any, folder: Path) -> Any:
    """A value as a file in `folder` means it. Input files lie beside it, wherever it is run."""
    key = option.key
    # In Python a number is an mjd2000, but `launch = 2031` surely means something else.
    if option.holds == "dates" and any(map(is_number, parse_list(value))):
        raise fault_in(key, "a number is not a date. Write it as 2031-03-04.")
    if option.holds == "files" and isinstance(value, str | list):
        return [str(folder / str(name)) for name in ([value] if isinstance(value, str) else value)]
    if not isinstance(value, str):
        return value
    is_file = {
        "result": True,
        **dict.fromkeys(("launcher", "thruster"), is_curve_file(value)),
        **dict.fromkeys(("start_from", "approach"), names_a_run(value)),
    }
    return str(folder / value) if is_file.get(key) else value


def read_mission_file(path: PathLike, command: str, options: Iterable[Option]) -> dict[str, Any]:
    """The values in a file for `command`, which takes `options`."""
    with concerning(path):
        table = read_toml(path)
        taken = {option.key: option for option in options}
        meant = [str(value) for key, value in table.items() if plain_key(key) == "command"]
        if meant and meant[0].strip().lower() != command:
            raise InputError(f"it is meant for 'swingby {meant[0]}', not 'swingby {command}'.")
        values = checked_keys(table, [*taken, *_LABELS])
        folder = Path(path).parent
        return {k: file_value(taken[k], v, folder) for k, v in values.items() if k not in _LABELS}


def merge_options(
    base: dict[str, Any], over: dict[str, Any], command: Any = None
) -> dict[str, Any]:
    """`over` wins, but a value for one body leaves those of the others."""
    replaced = {key for pair in _RIVALS if pair & over.keys() for key in pair}
    merged = {key: value for key, value in base.items() if key not in replaced} | over
    # `lunar` has one body, and a plain `stay`.
    for option in () if merged.get("command", command) == "lunar" else MISSION_OPTIONS:
        if option.is_by_body and option.key in base and option.key in over:
            merged[option.key] = [*parse_list(base[option.key]), *parse_list(over[option.key])]
    return merged


def with_named(options: dict[str, Any]) -> dict[str, Any]:
    """Options whose sequence may be a mission's name, over that mission's own."""
    base = NAMED.get(str(options.get("sequence")).strip().lower())
    return base | options | {"sequence": base["sequence"]} if base else options
