"""Tables of elements in text: SBDB's CSV, and GTOC's lists with their columns parted by spaces."""

import csv
import re

from swingby.astro._readers._downloads._columns import Columns, column_of
from swingby.astro._readers._downloads._lines import Lines
from swingby.astro._readers._listing import Listing
from swingby.base._errors import InputError, concerning

_HEADER_WITHIN = 60
_LEAST_KNOWN = 4
_CELL = re.compile(r"""'([^']*+)'(?!\S)|"([^"]*+)"|(\S+)""")
_NUMBER = re.compile(r"[-+.,0-9eE]*[0-9][.,]?")
# This list has no header. Others differ in the order of their angles, so it is told by its epoch.
_GTOC_11_ROW = re.compile(r"\s*+[0-9]++\s++59396(?:[ \t]++[-+.0-9Ee]++){7}[ \t]*+(?:\n|$)")
_GTOC_11_HEADINGS = ["id", "epoch(MJD)", "a", "e", "i", "om", "w", "ma", "mass"]
_ODD_UNIT = re.compile(r"(?i)\b(?:rad|radians?|km|m|mjd2000)\b")


def _cells(line: str, delimiter: str) -> list[str]:
    if delimiter == " ":
        if "'" in line or '"' in line:
            return ["".join(groups) for groups in _CELL.findall(line)]
        return line.split()
    try:
        return next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), [])
    except csv.Error:
        return []


def _headings(line: str, delimiter: str) -> list[str]:
    line = line.lstrip("#%")[:10_000]
    if delimiter == " ":  # as in `a (AU)` and `arg. peri.`
        line = re.sub(r"(?i)\b(mean|arg\.?|full|major) ", r"\1_", " ".join(line.split()))
        line = re.sub(r" (?=[(\[])", "", line)
    return [heading.strip() for heading in _cells(line, delimiter)]


def _listing(lines: Lines, row: int, headings: list[str], delimiter: str) -> Listing:
    with concerning(f"line {row + 1}"):
        columns = Columns(headings, delimiter)
    below = lines.start.split("\n")[row + 1 : row + 2]
    has_units = bool(below) and not re.search("[0-9]", below[0].replace("2000", ""))
    if has_units and (unit := _ODD_UNIT.search(below[0])):
        pairs = zip(headings, _cells(below[0], delimiter), strict=False)
        if delimiter == " " or any(column_of(h)[0] and _ODD_UNIT.search(u) for h, u in pairs):
            raise InputError(f"line {row + 2}: put '{unit[0]}' in its heading, as in a(km).")

    def cells_of(line: str) -> list[str]:
        cells = _cells(line, delimiter)
        if delimiter == " " and (extra := len(cells) - len(headings)) > 0:
            # A name may hold spaces. Taking a number into it would shift the other columns.
            for place in columns.name_places:
                words = cells[place : place + extra + 1]
                if place == len(headings) - 1 or not any(map(_NUMBER.fullmatch, words[1:])):
                    return [*cells[:place], " ".join(words), *cells[place + extra + 1 :]]
        return cells

    def labels(block: list[str]) -> list[str]:
        return ["" if line[:1] in "#%" else columns.label(cells_of(line)) for line in block]

    return lines.listing(labels, lambda line: columns.table(cells_of(line)), row + 1 + has_units)


def table_listing(lines: Lines) -> Listing | None:
    """None if the file has no header of elements."""
    if _GTOC_11_ROW.match(lines.start):
        return _listing(lines, -1, _GTOC_11_HEADINGS, " ")
    headers = [
        (row, _headings(line, delimiter), delimiter)
        for row, line in enumerate(lines.start.split("\n")[:_HEADER_WITHIN])
        for delimiter in ",;\t| "
    ]
    # Spaces also part the headings of `a, e, i`, so they count for less.
    scores = [
        len({column_of(heading)[0] for heading in headings[:200]} - {""}) - (delimiter == " ") / 2
        for _, headings, delimiter in headers
    ]
    if max(scores) < _LEAST_KNOWN:
        return None
    return _listing(lines, *headers[scores.index(max(scores))])
