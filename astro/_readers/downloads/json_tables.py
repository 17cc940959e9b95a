"""Elements in JSON: answers of JPL's Small-Body Database, and the Minor Planet Center's records."""

import json
import re
from functools import lru_cache
from typing import Any

from swingby.astro._readers.downloads.columns import Columns, label_of
from swingby.astro._readers.downloads.headings import NAMES, column_of
from swingby.astro._readers.downloads.lines import RECORDS, Lines
from swingby.astro._readers.listing import ElementColumns, Listing, listing_of
from swingby.base._arrays import Indices
from swingby.base._errors import InputError

RECORDS_SIGN = re.compile(r"\s*+\[\s*+\{")
# A comet's dates come in three fields each.
_DATES = {
    "tp": ("Year_of_perihelion", "Month_of_perihelion", "Day_of_perihelion"),
    "epoch": ("Epoch_year", "Epoch_month", "Epoch_day"),
}
_DECODER = json.JSONDecoder(parse_float=str, parse_int=str)
_columns = lru_cache(maxsize=64)(Columns)


def _part(data: Any, key: str, kind: type) -> Any:
    if not isinstance(data, dict) or not isinstance(data.get(key), kind):
        raise InputError(f"this answer of the Small-Body Database lacks '{key}'.")
    return data[key]


def _texts(row: Any, most: int | None = None) -> list[str]:
    cells = row[:most] if isinstance(row, list) else []
    return [str(cell) if isinstance(cell, str | int | float) else "" for cell in cells]


def _listing(fields: list[Any], rows: list[Any]) -> Listing:
    columns = Columns(_texts(fields))
    named = max(columns.name_places) + 1
    labels = columns.labels(_texts(row, named) for row in rows)

    def by_columns(chosen: Indices) -> tuple[list[str], ElementColumns]:
        cells = [_texts(rows[row]) for row in chosen.tolist()]
        return [labels[row] for row in chosen.tolist()], columns.elements(cells)

    return listing_of(labels, lambda row: columns.table(_texts(rows[row])), by_columns)


def query_listing(answer: dict[str, Any]) -> Listing:
    return _listing(_part(answer, "fields", list), _part(answer, "data", list))


def lookup_listing(answer: dict[str, Any]) -> Listing:
    body = _part(answer, "object", dict)
    orbit = _part(answer, "orbit", dict)
    row = {key: body.get(key) for key in ("fullname", "des", "spkid")}
    row |= {key: orbit.get(key) for key in ("epoch", "equinox")}
    for element in _part(orbit, "elements", list):
        row[_part(element, "name", str)] = element.get("value")
    return _listing(list(row), [list(row.values())])


def _record(text: str) -> dict[str, str]:
    """The record in the text before a closing brace. Numbers stay text, to keep their digits."""
    record = _DECODER.decode(text[text.index("{") :] + "}")
    for key, fields in _DATES.items():
        if all(isinstance(record.get(field), str) for field in fields):
            year, month, day = (record.pop(field).removesuffix(".0") for field in fields)
            whole, point, fraction = day.partition(".")
            record[key] = f"{year}-{month:0>2}-{whole:0>2}{point}{fraction}"
    return {key: value for key, value in record.items() if isinstance(value, str)}


@lru_cache(maxsize=1024)
def _name_fields(fields: tuple[str, ...]) -> list[str]:
    """The field for each of the `NAMES`, or nothing. Records differ in which they have."""
    by_key = {column_of(field).key: field for field in reversed(fields)}
    return [by_key.get(key, "") for key in NAMES]


def _label(text: str) -> str:
    try:
        record = _record(text)
    except (ValueError, RecursionError):  # the end of the list, or of a file that is cut short
        return ""
    names = (record.get(field, "") for field in _name_fields(tuple(record)))
    return label_of(*(" ".join(name.split()) for name in names))


def _table(text: str) -> dict[str, Any]:
    record = _record(text)
    return _columns(tuple(record)).table(list(record.values()))


def records_listing(lines: Lines) -> Listing:
    """The largest of these files is a gigabyte, so it is read record by record."""
    listing = lines.listing(lambda texts: list(map(_label, texts)), _table, 0, rows=RECORDS)
    if not listing.count:
        raise InputError(
            "this JSON is a list, but not of records with a name and elements, as the Minor "
            "Planet Center's are."
        )
    return listing
