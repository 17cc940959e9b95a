"""A launcher's curve from a table, as makers and NASA's performance site give them."""

import os
import re
from itertools import product
from typing import Any

from swingby.base._csv.tables import CsvTable, read_table
from swingby.base._errors import InputError, quote

MAX_CURVE_ROWS = 1024


def phrases(*choices: str) -> list[str]:
    """Every phrase of one word from each choice. A dash stands for no word."""
    phrases = product(*(choice.split() for choice in choices))
    return ["_".join(word for word in words if word != "-") for words in phrases]


COLUMNS = {
    "c3_km2s2": (
        *phrases("- launch departure escape", "c3 c_3", "- energy"),
        *phrases("characteristic launch", "energy", "- c3"),
    ),
    "mass_kg": (
        *phrases("- max net", "- launch payload spacecraft injected separated delivered", "mass"),
        *phrases("- max net", "payload"),
        *phrases("- launch payload", "performance capability capacity"),
    ),
    "max_dla_deg": ("max_dla",),
}
_VEHICLE = {"name": ("vehicle", "launch_vehicle", "launcher", "rocket")}
# The first of each is the usual one.
_FACTORS = {
    "c3_km2s2": {"km²/s²": 1.0, "m²/s²": 1e-6},
    "mass_kg": {"kg": 1.0, "t": 1000.0, "lb": 0.45359237},
    "max_dla_deg": {"°": 1.0},
}
# Without a header: no table's C3 in km²/s² goes past this, and nearly every mass in kg does.
_PARTING = 400.0
_UNNAMED = ("first", "second")
# In a title or a footer, these cast doubt on a column that states no unit. "22 t to LEO" does not.
_OTHER_UNITS = {
    "c3_km2s2": r"v[_ -]?(?:inf\w*|∞)|excess|km/s(?:ec)?(?![\w^*)])|m\^?[2²]/s\S*",
    "mass_kg": r"lb[sm]?|pounds?|tonnes?|tons?|mt|(?<=[(\[])t|(?<=in )t",
}


def is_number_cell(cell: str) -> bool:
    return bool(re.match(r"[-+−.]?[0-9]", cell))


def _require_plain_units(table: CsvTable) -> None:
    for line, key in product(table.asides, _OTHER_UNITS):
        other = re.search(rf"(?i)(?<!\w)(?<![0-9] )(?:{_OTHER_UNITS[key]})(?!\w)", line.text)
        if other and key not in table.units:
            raise InputError(
                f"line {line.number} says {quote(other[0])}, and the column has no unit. "
                "Give a header with units, such as: C3 (km²/s²), mass (kg)."
            )


def _column(table: CsvTable, key: str) -> list[float]:
    usual = next(iter(_FACTORS[key]))
    factor = _FACTORS[key][table.units.get(key, usual)]
    return [factor * number for number in table.numbers(key, key != "max_dla_deg", usual)]


def _told_apart(table: CsvTable) -> dict[str, Any]:
    c3, mass = sorted((table.numbers(key) for key in _UNNAMED), key=max)
    if not max(c3) <= _PARTING < max(mass):
        raise InputError(
            "it has no header, and its values do not tell C3 in km²/s² from mass in kg. "
            "Add a header, such as: C3 (km²/s²), mass (kg)."
        )
    return {"c3_km2s2": c3, "mass_kg": mass}


def read_curve(path: str | os.PathLike[str]) -> dict[str, Any]:
    """A file's columns, in the units of their names."""
    units = {key: tuple(factors) for key, factors in _FACTORS.items()}
    table = read_table(
        path,
        COLUMNS | _VEHICLE,
        _VEHICLE,
        most_rows=MAX_CURVE_ROWS,
        units=units,
        is_value=is_number_cell,
        unnamed=_UNNAMED,
    )
    if len(vehicles := {row["name"] for _, row in table.rows if "name" in row}) > 1:
        raise InputError(f"it holds the vehicles {quote(sorted(vehicles))}. Give each a file.")
    _require_plain_units(table)
    if table.rows and _UNNAMED[0] in table.rows[0][1]:
        return _told_apart(table)
    c3, mass, dla = (_column(table, key) for key in COLUMNS)
    return {"c3_km2s2": c3, "mass_kg": mass, "max_dla_deg": min(dla, default=None)}
