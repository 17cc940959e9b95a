"""A table of jobs: its columns, and its cells as the values of keys."""

import re
from contextlib import suppress
from pathlib import Path

from swingby._batch.job_keys import OPTIONS
from swingby.astro._bodies import parse_sequence
from swingby.base._csv.tables import CsvTable, read_table
from swingby.base._errors import InputError, quote
from swingby.base._options import Option
from swingby.base._values import parse_list, parse_number, parse_seconds, range_ends

# In these columns a comma or a point is no part of a number.
_TEXT_COLUMNS = frozenset(key for key, option in OPTIONS.items() if option.holds != "number")
# By a key's own unit, which comes first, those that its parser takes after a number.
_CONVERTED = {"d": ("d", "h", "min", "s", "mo", "y"), "km": ("km", "au"), "MB": ("MB", "GB")}
_FIXED = ("km²/s²", "km/s", "m²", "°", "kg", "N", "kW", "s", "y")


def _units(option: Option) -> tuple[str, ...]:
    if option.holds == "dates":
        return ("UTC",)
    if option.parse is parse_seconds:
        return "s", "min", "h"
    return _CONVERTED.get(option.unit, (option.unit,) if option.unit in _FIXED else ())


_UNITS = {key: _units(option) for key, option in OPTIONS.items()}


def _is_value(cell: str) -> bool:
    """Whether some key might take it. Then its column may be that key's, under a wrong name."""
    if re.search(r"^[-+−.]?[0-9]|=|[0-9]\.\.|\.(?:toml|bsp|csv|h5)$", cell):
        return True
    parsers = (each.parse for each in OPTIONS.values() if each.parse is not Option.parse)
    for parse in (lambda text: parse_sequence(text, least=1), *parsers):
        with suppress(InputError):
            parse(cell)
            return True
    return False


def read_job_table(path: Path, most_bytes: int, most_rows: int) -> CsvTable:
    columns = dict.fromkeys(OPTIONS, ())
    return read_table(
        path,
        columns,
        _TEXT_COLUMNS,
        most_bytes,
        most_rows=most_rows,
        units=_UNITS,
        is_value=_is_value,
    )


def _with_unit(number: str, unit: str) -> str:
    """One that has a unit of its own keeps it, and zero needs none."""
    with suppress(InputError):
        return number + unit if parse_number(number) else number
    return number


def _in_unit(cell: str, unit: str) -> str:
    """The unit after each number of a list, a range or `venus=1..2`."""
    items = []
    for item in parse_list(cell):
        body, equals, span = item.rpartition("=")
        ends = [span]
        with suppress(InputError):  # the key's own parser will judge it
            first, last = range_ends(span)
            ends = [first] if first == span.strip() else [first, last]
        items.append(body + equals + "..".join(_with_unit(end, unit) for end in ends))
    return ",".join(items)


def _require_plain_commas(key: str, cell: str, delimiter: str) -> None:
    in_doubt = (key == "step" and delimiter == ",") or (
        key == "leg_tof" and delimiter != "," and not all(".." in x for x in cell.split(","))
    )
    if in_doubt and re.search("[0-9],[0-9]", cell):
        raise InputError(
            f"in {quote(cell)} a comma may mark decimals or part two values. "
            "Write decimals with a point, and put a space after a comma."
        )


def cell_value(table: CsvTable, key: str, cell: str) -> str:
    """The text that the key's flag would take."""
    value = cell if key in _TEXT_COLUMNS else table.plain_numbers(cell)
    _require_plain_commas(key, cell, table.delimiter)
    if key in table.units and table.units[key] != _UNITS[key][0]:
        return _in_unit(value, table.units[key])
    return value
