"""The JSON of JPL's Small-Body Database: the lookup of one body, and a query for many."""

from typing import Any

from swingby.astro._readers.downloads.columns import Columns
from swingby.astro._readers.listing import Listing, listing_of
from swingby.base._errors import InputError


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
    labels = [columns.label(_texts(row, named)) for row in rows]
    return listing_of(labels, lambda row: columns.table(_texts(rows[row])))


def query_listing(answer: dict[str, Any]) -> Listing:
    return _listing(_part(answer, "fields", list), _part(answer, "data", list))


def lookup_listing(answer: dict[str, Any]) -> Listing:
    body, orbit = _part(answer, "object", dict), _part(answer, "orbit", dict)
    row = {key: body.get(key) for key in ("fullname", "des", "spkid")}
    row |= {key: orbit.get(key) for key in ("epoch", "equinox")}
    for element in _part(orbit, "elements", list):
        row[_part(element, "name", str)] = element.get("value")
    return _listing(list(row), [list(row.values())])
