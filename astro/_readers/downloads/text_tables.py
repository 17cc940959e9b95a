"""Tables of elements in text: CSV, lists that spaces part, and JPL's fixed columns."""

import csv
import re
from collections.abc import Iterable, Sequence
from contextlib import suppress
from itertools import pairwise, zip_longest
from operator import itemgetter
from typing import Any

from swingby.astro._readers.downloads.columns import Columns
from swingby.astro._readers.downloads.headings import column_of, joined_headings
from swingby.astro._readers.downloads.lines import Lines
from swingby.astro._readers.listing import ElementColumns, Listing
from swingby.base._csv.lines import delimiters_of
from swingby.base._errors import InputError, concerning

# Python's garbage collector soon forgets a tuple of texts, but visits every list again and again.
_Cells = tuple[str, ...]
_HEADER_WITHIN = 60
_LEAST_KNOWN, _LEAST_FIXED, _MOST_HEADINGS = 4, 7, 200
_CELL = re.compile(r"""'([^']*+)'(?!\S)|"([^"]*+)"|(\S+)""")
_DECIMAL = re.compile(r"[.,][0-9]")
_NUMBER = re.compile(r"[-+.,0-9eE]*[0-9][.,]?")
# This list has no header. Others differ in the order of their angles, so it is told by its epoch.
_GTOC_11_ROW = re.compile(r"\s*+[0-9]++\s++59396(?:[ \t]++[-+.0-9Ee]++){7}[ \t]*+(?:\n|$)")
_GTOC_11_HEADINGS = ["id", "epoch(MJD)", "a", "e", "i", "om", "w", "ma", "mass"]
_ODD_UNIT = re.compile(r"(?i)\b(?:rad|radians?|km|m|mjd2000)\b")


def _words(line: str) -> list[str]:
    if "'" in line or '"' in line:
        return ["".join(groups) for groups in _CELL.findall(line)]
    return line.split()


def _rows(lines: Sequence[str], delimiter: str) -> list[_Cells]:
    """The cells of each line. One that is not valid CSV has none."""
    if delimiter == " ":
        return list(map(tuple, map(_words, lines)))
    if '"' not in "".join(lines):
        return [tuple(line.removesuffix("\r").split(delimiter)) for line in lines]
    with suppress(csv.Error):
        rows = list(map(tuple, csv.reader(lines, delimiter=delimiter, skipinitialspace=True)))
        if len(rows) == len(lines):  # or else an open quote has joined some
            return rows
    return [_cells(line, delimiter) for line in lines] if len(lines) > 1 else [()]


def _cells(line: str, delimiter: str) -> _Cells:
    return _rows([line], delimiter)[0]


def _uncommented(lines: Sequence[str]) -> list[str]:
    return ["" if line[:1] in "#%" else line for line in lines]


def _headings(line: str, delimiter: str) -> list[str]:
    cells = _cells(line.lstrip("#%!")[:10_000], delimiter)
    if delimiter == " ":
        return joined_headings(cells[:_MOST_HEADINGS])
    return [cell.strip() for cell in cells]


def _fixed_columns(header: str, rule: str) -> list[slice]:
    """Those that a row of dashes marks, each with the blanks after it. Any other row marks none."""
    starts = [dashes.start() for dashes in re.finditer("-+", rule)]
    if rule.strip(" -") or len(starts) < _LEAST_FIXED or not _aligned(starts[1:]).match(header):
        return []
    return [slice(*ends) for ends in pairwise([0, *starts[1:], None])]


def _aligned(starts: Iterable[int]) -> re.Pattern[str]:
    """The pattern of a line in which no word runs across the start of a column."""
    return re.compile("".join(rf"(?!.{{{start - 1}}}\S\S)" for start in starts), re.DOTALL)


def _fixed_listing(lines: Lines, row: int, header: str, places: list[slice]) -> Listing:
    """JPL's ELEMENTS files, whose names and references hold spaces."""
    headings = [header[place].strip() for place in places]
    if headings[-1] == "Ref":  # JPL's epochs are modified Julian dates, even those of old comets
        headings = ["Epoch (MJD)" if heading == "Epoch" else heading for heading in headings]
    with concerning(f"line {row + 1}"):
        columns = Columns(headings, " ")
    # One place more makes a tuple even of a single name.
    names_of = itemgetter(*places[: max(columns.name_places) + 1], slice(0))
    cells_of = itemgetter(*places)
    is_aligned = _aligned(place.start for place in places[1:]).match

    def labels(block: list[str]) -> list[str]:
        return columns.labels(list(map(names_of, _uncommented(block))))

    def table(line: str) -> dict[str, Any]:
        if not is_aligned(line):
            raise InputError("the row does not keep to the columns that the dashes mark.")
        return columns.table(cells_of(line))

    def by_columns(block: list[str]) -> tuple[list[str], ElementColumns]:
        rows = [cells_of(line) if is_aligned(line) else () for line in block]
        return columns.labels(rows), columns.elements(rows)

    return lines.listing(labels, table, row + 2, by_columns)


def _same_unit(heading: str, unit: str) -> bool:
    stated = column_of(heading).unit
    return bool(stated) and stated == column_of(f"a {unit}").unit


def _with_units(headings: list[str], below: str, delimiter: str) -> list[str] | None:
    """The headings with the units of the line under them, or None if that is a body's row."""
    if re.search("[0-9]", below.replace("2000", "")):
        return None
    if not (unit := _ODD_UNIT.search(below)):
        return headings
    units = _cells(below, delimiter)
    if delimiter == " ":  # a column with no unit would shift the others
        raise InputError(f"put '{unit[0]}' in its heading, as in a(km).")
    return [
        f"{heading} {unit}" if _ODD_UNIT.search(unit) and not _same_unit(heading, unit) else heading
        for heading, unit in zip_longest(headings, units[: len(headings)], fillvalue="")
    ]


def _listing(lines: Lines, row: int, headings: list[str], delimiter: str) -> Listing:
    text = lines.start.split("\n")
    below = text[row + 1] if row + 1 < len(text) else ""
    if delimiter == " " and (places := _fixed_columns(text[row], below)):
        return _fixed_listing(lines, row, text[row], places)
    with concerning(f"line {row + 2}"):
        with_units = _with_units(headings, below, delimiter)
    with concerning(f"line {row + 1}"):
        columns = Columns(with_units or headings, delimiter)

    def with_whole_name(cells: _Cells) -> _Cells:
        if (extra := len(cells) - len(headings)) > 0:
            # A name may hold spaces. Taking a number into it would shift the other columns.
            for place in columns.name_places:
                words = cells[place : place + extra + 1]
                if place == len(headings) - 1 or not any(map(_NUMBER.fullmatch, words[1:])):
                    return (*cells[:place], " ".join(words), *cells[place + extra + 1 :])
        return cells

    def rows_of(block: list[str]) -> list[_Cells]:
        rows = _rows(_uncommented(block), delimiter)
        return list(map(with_whole_name, rows)) if delimiter == " " else rows

    def table(line: str) -> dict[str, Any]:
        return columns.table(rows_of([line])[0])

    def by_columns(block: list[str]) -> tuple[list[str], ElementColumns]:
        rows = rows_of(block)
        return columns.labels(rows), columns.elements(rows)

    skipped = row + (2 if with_units else 1)
    return lines.listing(lambda block: columns.labels(rows_of(block)), table, skipped, by_columns)


def table_listing(lines: Lines) -> Listing | None:
    """The bodies of a table, or None if the file has no header of elements."""
    if _GTOC_11_ROW.match(lines.start):
        return _listing(lines, -1, _GTOC_11_HEADINGS, " ")
    best_rank = (_LEAST_KNOWN, False)
    best = None
    for row, line in enumerate(lines.start.split("\n")[:_HEADER_WITHIN]):
        if len(_DECIMAL.findall(line[:10_000])) >= _LEAST_KNOWN:
            continue  # a line with several numbers is a row, and is not worth the time
        for delimiter in (*delimiters_of(line), " "):
            headings = _headings(line, delimiter)
            keys = {column_of(each).key for each in headings[:_MOST_HEADINGS]} - {""}
            # Spaces also part the headings of `a, e, i`, so they lose a tie.
            rank = len(keys), delimiter != " "
            if rank > best_rank:
                best_rank = rank
                best = row, headings, delimiter
    return _listing(lines, *best) if best else None
