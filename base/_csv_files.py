"""Tables in CSV, as spreadsheets really save them."""

import csv
import io
import os
import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property
from itertools import islice, zip_longest
from unicodedata import normalize

from swingby.base._errors import InputError, all_of, concerning, quote, unknown
from swingby.base._text_files import MAX_TEXT_BYTES, plain_key, read_text
from swingby.base._values import parse_number

_HEADER_WITHIN = 20
_REMARKS = re.compile("(note|remark|comment)s?")
_MAY_BE_GROUPED = r"[1-9][0-9]{0,2}(?:([.,])[0-9]{3})+(?:(?!\1)[.,][0-9]+)?"
_Lines = list[tuple[int, list[str]]]


@dataclass(frozen=True)
class Table:
    """Rows of cells by column, each with its line number. Empty cells are left out.

    `errors` tell of columns and cells that could not be placed, which the rows lack.
    """

    rows: list[tuple[int, dict[str, str]]]
    delimiter: str
    errors: list[str]
    text_columns: frozenset[str]

    @cached_property
    def _decimal_mark(self) -> str | None:
        """The mark that the table itself shows to be the decimal one, if it does."""
        marks = {
            match[2]
            for _, row in self.rows
            for key, cell in row.items()
            if key not in self.text_columns
            and (match := re.fullmatch(r"[-+]?([0-9.,]*([.,])[0-9]+) ?[a-z]*", cell))
            and cell.count(match[2]) == 1
            and not re.fullmatch(r"[1-9][0-9]{0,2}[.,][0-9]{3}", match[1])
        }
        if len(marks) == 1:
            return marks.pop()
        return "." if self.delimiter == "," and not marks else None

    def _plain_number(self, match: re.Match[str]) -> str:
        number = match[0]
        if grouped := re.fullmatch(_MAY_BE_GROUPED, number):
            single = len(re.findall("[.,]", number)) == 1
            if single and self._decimal_mark is None:
                raise InputError(
                    f"in {number} the '{grouped[1]}' may mark decimals or thousands. "
                    "Leave it out, or add a digit."
                )
            if not single or grouped[1] != self._decimal_mark:
                number = number.replace(grouped[1], "")
        return number.replace(",", ".")

    def plain_numbers(self, cell: str) -> str:
        """A cell whose numbers now have decimal points, and no marks between thousands."""
        cell = re.sub(r"(?<=[0-9])[\s'’](?=[0-9]{3}\b)", "", cell)
        return re.sub(r"[0-9]+(?:[.,][0-9]+)+", self._plain_number, cell)

    def numbers(self, key: str, required: bool = True) -> list[float]:
        if self.errors:
            raise all_of(self.errors)
        values = []
        for line, row in self.rows:
            with concerning(f"line {line}, {key}"):
                if key in row:
                    values.append(parse_number(self.plain_numbers(row[key])))
                elif required:
                    raise InputError("the cell is empty.")
        return values


def _column(cell: str) -> str:
    return plain_key(re.sub(r"[^\w]+", " ", normalize("NFKC", cell).replace("^", "")))


def _is_comment(cells: list[str]) -> bool:
    """A job may be called #1."""
    return cells[0].startswith("# ") or (cells[0].startswith("#") and not any(cells[1:]))


def _lines(text: str, delimiter: str, most: int | None = None) -> _Lines:
    # A stray quote would silently swallow the rows after it.
    options = {"delimiter": delimiter, "skipinitialspace": True}
    reader = csv.reader(io.StringIO(text + "\n\0"), **options)  # type: ignore[arg-type]
    rows = ((reader.line_num, [cell.strip() for cell in cells]) for cells in reader)
    try:
        lines = list(islice((row for row in rows if any(row[1]) and not _is_comment(row[1])), most))
    except csv.Error as error:
        raise InputError(f"line {reader.line_num} is not valid CSV: {error}.") from None
    if most is None and (not lines or lines[-1][1] != ["\0"]):
        after = f" after line {lines[-2][0]}" if len(lines) > 1 else ""
        raise InputError(f"a quotation mark{after} is never closed.")
    return lines[:-1] if most is None else lines


def read_table(
    path: str | os.PathLike[str],
    columns: Mapping[str, Iterable[str]],
    text_columns: Iterable[str] = (),
    most_bytes: int = MAX_TEXT_BYTES,
) -> Table:
    """A CSV file whose header has some of `columns`, each under its name or one of its aliases.

    Lines above the header, comments, empty rows and a column of notes are passed over.
    """
    text = read_text(path, most_bytes)
    names = {alias: key for key, aliases in columns.items() for alias in (key, *aliases)}
    headers = (
        (sum(_column(cell) in names for cell in cells), place, delimiter)
        for delimiter in ",;\t|"
        for place, (_, cells) in enumerate(_lines(text, delimiter, _HEADER_WITHIN))
    )
    known, place, delimiter = max(headers, key=lambda each: each[0], default=(0, 0, ","))
    if not known:
        raise InputError(f"no header was found. It names the columns: {', '.join(columns)}.")

    (line, header), *body = _lines(text, delimiter)[place:]
    keys = [names.get(_column(cell), "?") if cell else "" for cell in header]
    errors, rows = [], []
    for index, (cell, key) in enumerate(zip(header, keys, strict=True)):
        if key == "?" and not _REMARKS.fullmatch(_column(cell)):
            errors.append(f"line {line}: {unknown('column', cell, columns)}")
        elif key in columns and key in keys[:index]:
            errors.append(f"line {line}: the column {quote(cell)} is given twice.")
    for line, cells in body:
        if cells == header:  # of a second table, pasted below
            continue
        row = {key: cell for key, cell in zip_longest(keys, cells, fillvalue="") if cell}
        if "" in row:
            errors.append(f"line {line} has the cell {quote(row[''])} under no column.")
        rows.append((line, {key: cell for key, cell in row.items() if key in columns}))
    return Table(rows, delimiter, errors, frozenset(text_columns))
