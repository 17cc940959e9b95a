"""The HTML file of a page, and the parts that all views share: packed numbers and report tables.

The file holds the template, the style, Plotly, our scripts and the data. `unpack.js` undoes each
step of the packing.
"""

import json
import zlib
from base64 import b64encode
from collections.abc import Iterable, Sequence
from copy import copy
from importlib.resources import files
from importlib.util import find_spec
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from swingby.astro._time import utc
from swingby.base._arrays import Array
from swingby.base._errors import ALARM, BAD_VERDICT, InputError
from swingby.base._system.files import write_file
from swingby.base._types import PathLike
from swingby.base._units import DAY_S
from swingby.base._version import VERSION
from swingby.results._findings import SearchRecord
from swingby.results._report.blocks import Block, Fact, Report, Table

View = dict[str, Any]
_SIGNIFICANT_DIGITS = 6
# A script's numbers are doubles, which hold whole numbers up to 9e15.
_LARGEST = 1e15

# They share one scope, and the last one starts the page.
_SCRIPTS = (
    *("unpack", "elements", "charts", "camera", "sheet", "clock", "space", "history", "flyby"),
    *("flight", "columns", "filters", "scatter", "listing", "rows", "family", "cell", "grid"),
    "main",
)
# By the first heading of a report's table: the name of its card, and the columns to lead with.
_TABLE_CARDS = {
    "Event": ("Events", ("Event", "Body", "Moon", "Model", "Date", "Δv")),
    "Leg": ("Legs", ("Leg", "Time", "Δv")),
    "Moon": ("Moon by moon", ()),
    "Other basins": ("Other optima", ()),
    "Oppor-": ("Minima", ("Least", "Type", "Launch", "C3", "v∞ in", "Δv", "Flight")),
    "Injection": ("", ("Injection", "Total Δv", "To Moon")),
    "Type": ("", ("Launch", "C3", "v∞ in", "Δv", "Flight")),
}


def packed(values: ArrayLike, digits: int | None = None) -> dict[str, Any]:
    """Round numbers to so many decimals, or to six digits of the largest, and flatten them.

    They are stored as second differences, which for a smooth curve are small and compress well.
    """
    flat = np.asarray(values, float).ravel()
    known = np.isfinite(flat)
    if digits is None:
        digits = (
            _SIGNIFICANT_DIGITS - 1 - int(np.floor(np.log10(abs(flat[known]).max(initial=0) or 1)))
        )
    whole = np.rint(flat[known] * 10.0**digits).clip(-_LARGEST, _LARGEST).astype(np.int64)
    bends = np.full(len(flat), None)
    bends[known] = np.diff(whole, 2, prepend=[0, 0]).tolist()
    return {"digits": digits, "bends": bends.tolist()}


def clock_seconds(mjd2000: ArrayLike) -> Array:
    """The seconds since 2000 in UTC, counted as in a browser, where every day has 86,400."""
    days = np.asarray(mjd2000, float)
    seconds = np.full(days.shape, np.nan)
    known = np.isfinite(days)
    seconds[known] = days[known] * DAY_S
    if not known.any():
        return seconds
    # TDB − UTC is constant over a day of UTC, and the first pass tells which day that is.
    for _ in range(2):
        noons, places = np.unique((seconds[known] + 0.01) // DAY_S + 0.5, return_inverse=True)
        clocks = utc(noons).astype("datetime64[ms]") - np.datetime64("2000-01-01")
        lags = noons * DAY_S - clocks / np.timedelta64(1, "s")
        seconds[known] = days[known] * DAY_S - lags[places]
    return seconds


def packed_dates(mjd2000: ArrayLike, digits: int = 0) -> dict[str, Any]:
    return packed(clock_seconds(mjd2000), digits)


def squeezed(view: View) -> str:
    """Compress a view into Base64, which also keeps a user's text from closing its HTML element."""
    text = json.dumps(view, separators=(",", ":"), allow_nan=False)
    return b64encode(zlib.compress(text.encode("ascii"))).decode("ascii")


class Page(NamedTuple):
    """`details` are further views, each `squeezed` alone so that only a click unpacks it."""

    view: View
    details: Sequence[str] = ()


def _web_file(name: str) -> str:
    return (files(__package__) / "web" / name).read_text("utf-8")


def _plotly() -> str:
    """Read Plotly's script, without importing its Python package, which is slow to load."""
    spec = find_spec("plotly")
    script = spec and spec.origin and Path(spec.origin).parent / "package_data/plotly.min.js"
    if not script or not script.is_file():
        raise InputError("a page needs Plotly. Install it with: pip install plotly")
    return script.read_text("utf-8")


def write_page(page: Page, path: PathLike, force: bool) -> None:
    from jinja2 import StrictUndefined, Template

    text = Template(_web_file("page.html"), autoescape=True, undefined=StrictUndefined).render(
        heading=page.view["heading"],
        version=VERSION,
        alarm=ALARM,
        bad_verdict=BAD_VERDICT,
        style=_web_file("page.css"),
        plotly=_plotly(),
        scripts="\n".join(_web_file(f"{name}.js") for name in _SCRIPTS),
        view=squeezed(page.view),
        details=page.details,
    )
    write_file(path, [text.encode("utf-8", "replace")], force)


def column_of(table: Table, *names: str) -> int | None:
    """The index of the first of these columns that the table has."""
    heads = [name for name, _ in table.heads]
    return next((heads.index(name) for name in names if name in heads), None)


def led_by(table: Table, *columns: str | int | None) -> Table:
    """Copy a table with these columns first, by name or index. Missing ones are skipped.

    A phone has room for about four columns, so those that decide between rows should lead.
    """
    indices = (column_of(table, each) if isinstance(each, str) else each for each in columns)
    first = [index for index in indices if index is not None]
    order = list(dict.fromkeys([*first, *range(len(table.heads))]))
    moved = copy(table)
    moved.heads = [table.heads[k] for k in order]
    moved.is_left = [table.is_left[k] for k in order]
    moved.is_status = [table.is_status[k] for k in order]
    moved.rows = [[row[k] for k in order] for row in table.rows]
    return moved


def table_data(table: Table) -> dict[str, Any]:
    return {
        "heads": table.heads,
        "left": table.is_left,
        "status": table.is_status,
        "rows": table.rows,
    }


def report_table(table: Table) -> dict[str, Any]:
    """The data of a table that has a card to itself, with the `name` of that card."""
    name, leading = _TABLE_CARDS.get(table.heads[0][0], ("", ()))
    return table_data(led_by(table, *leading)) | {"name": name}


def sheet(blocks: Iterable[Block]) -> View:
    """The heading, the facts, and in `rest` the tables with the texts between them."""
    heading, *others = blocks
    return {
        "heading": " ".join(str(heading).splitlines()),
        "facts": [[each.label, each.text] for each in others if isinstance(each, Fact)],
        "rest": [
            report_table(each) if isinstance(each, Table) else each
            for each in others
            if each and not isinstance(each, Fact)
        ],
    }


def report_view(report: Report) -> View:
    return {"kind": "sheet", **sheet(report.blocks)}


def progress(record: SearchRecord, label: str) -> dict[str, Any] | None:
    """The best objective against the count of evaluations."""
    if not record.history:
        return None
    steps = [*record.history, (record.evaluations, record.history[-1][1])]
    return {
        "label": label,
        "counts": [int(count) for count, _ in steps],
        "values": [float(value) for _, value in steps],
    }


def search_page(report: Report, record: SearchRecord) -> Page:
    """The page of a search whose result is no trajectory."""
    return Page(report_view(report) | {"progress": progress(record, "Best objective")})
