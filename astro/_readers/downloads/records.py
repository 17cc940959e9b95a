"""A JSON list with a record for each body, as the Minor Planet Center's files and service give."""

import json
import re
from functools import lru_cache
from typing import Any

from swingby.astro._readers.downloads.columns import Columns, label_of
from swingby.astro._readers.downloads.headings import NAMES, column_of
from swingby.astro._readers.downloads.lines import RECORDS, Lines
from swingby.astro._readers.listing import Listing
from swingby.base._errors import InputError

SIGN = re.compile(r"\s*+\[\s*+\{")
# A comet's dates come in three fields each.
_DATES = {
    "tp": ("Year_of_perihelion", "Month_of_perihelion", "Day_of_perihelion"),
    "epoch": ("Epoch_year", "Epoch_month", "Epoch_day"),
}
_DECODER = json.JSONDecoder(parse_float=str, parse_int=str)
_columns = lru_cache(maxsize=64)(Columns)


def _record(text: str) -> dict[str, str]:
    """From the text before a closing brace. Numbers stay text, and so keep their digits."""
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
    listing = lines.listing(lambda texts: list(map(_label, texts)), _table, 0, RECORDS)
    if not listing.count:
        raise InputError(
            "this JSON is a list, but not of records with a name and elements, as the Minor "
            "Planet Center's are."
        )
    return listing
