"""A report's tables as a page shows them, with the deciding columns first.

A phone has room for about four columns, and the rest are reached by scrolling.
"""

from copy import copy
from typing import Any

from swingby.results._report.blocks import Table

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
