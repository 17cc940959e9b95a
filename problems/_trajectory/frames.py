"""Records as pandas tables. pandas is optional, and loaded only when a table is asked for."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import fields
from importlib import import_module
from typing import TYPE_CHECKING, Any

import numpy as np

from swingby.astro._time import text_datetimes
from swingby.base._errors import InputError

if TYPE_CHECKING:
    from pandas import DataFrame

Row = Mapping[str, Any]
# The fields that are not always there, and are no numbers. Empty, they could not show that.
_TEXTS = (
    "body", "spelling", "fate", "branch", "resonance", "least", "objective", "stop_reason",
    "message", "file",
)  # fmt: skip
_VECTORS = {
    "r_km": "r_{}_km",
    "v_body_kms": "v_body_{}_kms",
    "v_in_kms": "v_in_{}_kms",
    "v_out_kms": "v_out_{}_kms",
    "thrust_n": "thrust_{}_n",
    "primer": "primer_{}",
    "primer_rate_per_day": "primer_rate_{}_per_day",
}


def optional_library(name: str) -> Any:
    try:
        return import_module(name)
    except ImportError:
        raise InputError(f"this needs {name}. Install it with: pip install {name}") from None


def _flat_row(names: Iterable[str], record: Any) -> dict[str, Any]:
    """A vector has three columns, as in the CSV files. With no record, every cell is empty."""
    row = dict[str, Any]()
    for name in names:
        value = getattr(record, name, None)
        if name in _VECTORS:
            row |= zip(map(_VECTORS[name].format, "xyz"), value or [None] * 3, strict=True)
        else:
            row[name] = value
    return row


def _column(pandas: Any, name: str, values: list[Any]) -> Any:
    if name == "utc" or name.endswith("_utc"):
        return text_datetimes(values)
    given = [value for value in values if value is not None]
    kinds = {np.dtype(type(value)).kind for value in given}
    whole = len(given) == len(values)
    if kinds == {"U"} or (not kinds and name in _TEXTS):
        return pandas.array(values, "string")
    if kinds == {"b"}:
        return np.array(values) if whole else pandas.array(values, "boolean")
    if kinds and kinds <= set("iu"):
        return np.array(values) if whole else pandas.array(values)
    if kinds <= set("iuf"):
        return np.array(values, float)
    return np.fromiter(values, object)


def frame_of(rows: Iterable[Row], index: str = "", names: Iterable[str] = ()) -> "DataFrame":
    """With an `index`, rows are counted from 1 under that name, as in reports. `names` are the
    columns if there is no row."""
    pandas = optional_library("pandas")
    rows = list(rows)
    columns = {
        name: _column(pandas, name, [row[name] for row in rows])
        for name in (rows[0] if rows else names)
    }
    counted = pandas.RangeIndex(1, len(rows) + 1, name=index) if index else None
    return pandas.DataFrame(columns, counted)


def records_frame(kind: Any, records: Iterable[Any], without: Sequence[str] = ()) -> "DataFrame":
    """A row for each record of a dataclass."""
    names = [each.name for each in fields(kind) if each.name not in without]
    return frame_of((_flat_row(names, each) for each in records), names=_flat_row(names, None))
