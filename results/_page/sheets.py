"""A report and its tables as part of a view, and the pages that hold little else.

A report's tables as a page shows them, with the deciding columns first.

A phone has room for about four columns, and the rest are reached by scrolling.
"""

from collections.abc import Iterable
from copy import copy
from typing import Any

from swingby.results._findings import SearchRecord
from swingby.results._page.document import Page, View
from swingby.results._page.flybys import textbook_flyby
from swingby.results._report.blocks import Block, Fact, Report, Table
from swingby.results._report.figures import figure_rows

# By the first heading of a report's table: the name of its card, and the columns to lead with.
_KNOWN = {
    "Event": ("Events", ("Event", "Body", "Moon", "Model", "Date", "Δv")),
    "Leg": ("Legs", ("Leg", "Time", "Δv")),
    "Moon": ("Moon by moon", ()),
    "Other basins": ("Other optima", ()),
    "Oppor-": ("Minima", ("Least", "Type", "Launch", "C3", "v∞ in", "Δv", "Flight")),
    "Injection": ("", ("Injection", "Total Δv", "To Moon")),
    "Type": ("", ("Launch", "C3", "v∞ in", "Δv", "Flight")),
}


def column_of(table: Table, *names: str) -> int | None:
    """The index of the first of these columns that the table has."""
    heads = [name for name, _ in table.heads]
    return next((heads.index(name) for name in names if name in heads), None)


def led_by(table: Table, *columns: str | int | None) -> Table:
    """A copy that has these columns first, by name or index. Any that it lacks are passed over."""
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
    name, leading = _KNOWN.get(table.heads[0][0], ("", ()))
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
    """For a search that ends in no trajectory."""
    return Page(report_view(report) | {"progress": progress(record, "Best objective")})


def triangle_page(heading: str, flyby: dict[str, Any]) -> Page:
    facts = (Fact(label, text) for label, text in figure_rows(flyby) if label)
    return Page({"kind": "sheet", **sheet([heading, *facts]), "flybys": [textbook_flyby(flyby)]})
