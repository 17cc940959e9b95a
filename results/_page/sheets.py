"""A report as part of a view, and the pages that hold little else."""

from collections.abc import Iterable
from typing import Any

from swingby.results._findings import SearchRecord
from swingby.results._page.document import Page
from swingby.results._page.flybys import textbook_flyby
from swingby.results._page.packing import View
from swingby.results._page.tables import report_table
from swingby.results._report.blocks import Block, Fact, Report, Table
from swingby.results._report.figures import figure_rows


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
