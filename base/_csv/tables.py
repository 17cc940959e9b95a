"""A file read as a table: its rows by the keys of their headings."""

import os
import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from itertools import islice, zip_longest

from swingby.base._csv.headings import Headings, is_index, is_remarks
from swingby.base._csv.layout import find_header, find_numbers, is_comment, is_footer
from swingby.base._csv.lines import BLANKS, MAX_LINES, Line, lines_of
from swingby.base._errors import InputError, all_of, concerning, quote, unknown
from swingby.base._text_files import MAX_TEXT_BYTES, read_text
from swingby.base._values import parse_number, without_unit

_MAY_BE_GROUPED = r"[1-9][0-9]{0,2}([.,])[0-9]{3}(?:\1[0-9]{3})*(?:(?!\1)[.,][0-9]+)?"
_WITH_MARK = re.compile(r"[-+−]?([0-9.,]*([.,])[0-9]++)([eE][-+]?[0-9]+)? ?[a-z]*")
_DELIMITERS = ",;\t|"
# In place of a key: a column of row numbers or of nothing, and one that is not read.
_INDEX, _UNREAD = "", "?"
_SPARE_LINES, _JUDGED_CELLS = 1000, 20


@dataclass
class CsvTable:
    """Rows of cells by column, each with its line number. Empty cells are left out.

    `errors` tell of columns and cells that could not be placed, which the rows lack. `units` are
    those that the table states. `asides` are its title, comments and footer, and `notes` tell of
    whatever was passed over though it might have been meant.
    """

    rows: list[tuple[int, dict[str, str]]]
    delimiter: str
    errors: list[str]
    text_columns: frozenset[str]
    units: dict[str, str] = field(default_factory=dict)
    asides: list[Line] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)

    @cached_property
    def _decimal_mark(self) -> str | None:
        """The mark that the table itself shows to be the decimal one, if it does."""
        marks = {
            match[2]
            for _, row in self.rows
            for key, cell in row.items()
            if key not in self.text_columns
            and (match := _WITH_MARK.fullmatch(cell))
            and cell.count(match[2]) == 1
            and (match[3] or not re.fullmatch(r"[1-9][0-9]{0,2}[.,][0-9]{3}", match[1]))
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
        return re.sub(r"(?<![0-9])[0-9]++(?:[.,][0-9]++)+", self._plain_number, cell)

    def numbers(self, key: str, required: bool = True, unit: str = "") -> list[float]:
        """A cell may repeat its column's unit, which is `unit` if the table states none."""
        if self.errors:
            raise all_of(self.errors)
        values = []
        for line, row in self.rows:
            with concerning(f"line {line}, {key}"):
                if key in row:
                    bare = without_unit(row[key], self.units.get(key, unit))
                    values.append(parse_number(self.plain_numbers(bare)))
                elif required:
                    raise InputError("the cell is empty.")
        return values


def _too_long(most_rows: int) -> InputError:
    return InputError(f"it has more rows than the limit of {most_rows:,}.")


def _few_enough(lines: Iterable[Line], most_rows: int) -> list[Line]:
    """Stop as soon as there are surely too many. Comments have as much room again."""
    kept = []
    counts = [0, 0]
    for line in lines:
        counts[line.has_hash] += 1
        if max(counts) > most_rows + _SPARE_LINES:
            raise _too_long(most_rows)
        kept.append(line)
    return kept


class _Builder:
    """Fills a table from the lines round a header."""

    def __init__(self, table: CsvTable, header: Line, headings: Headings) -> None:
        self._table = table
        self._header = header
        self._headings = headings
        self._keys = [self._key(cell) for cell in header.cells]

    def _key(self, heading: str) -> str:
        if found := self._headings.find(heading):
            return found[0]
        return _INDEX if is_index(heading) else _UNREAD

    def _fault(self, line: Line, message: object) -> None:
        self._table.errors.append(f"line {line.number}: {message}")

    def _set_aside(self, line: Line, cause: str = "") -> None:
        self._table.asides.append(line)
        if cause:
            self._table.notes.append(
                f"line {line.number} is not read, as {cause}: {quote(line.text)}."
            )

    def _by_key(self, line: Line) -> dict[str, str]:
        pairs = zip(self._keys, line.cells, strict=False)
        return {key: cell for key, cell in pairs if cell and key not in (_INDEX, _UNREAD)}

    def take_title(self, lines: Iterable[Line]) -> None:
        for line in lines:
            if line.is_numbers:
                self._fault(line, "these numbers stand above the header. Put the header first.")
            like_a_row = len(line.filled) >= max(2, len(self._by_key(self._header)) // 2)
            is_prose = line.has_hash and line.spaced
            self._set_aside(line, "it is above the header" if like_a_row and not is_prose else "")

    def take_units(self, lines: list[Line]) -> list[Line]:
        """Give the lines that are neither the header again nor its row of units."""
        first = next((x for x in lines if len(x.filled) > 1 or not x.has_hash), self._header)
        below = self._by_key(first)
        if first.cells == self._header.cells or not self._headings.are_units(below):
            first = self._header
            below = {}
        for key, heading in self._by_key(self._header).items():
            try:
                if unit := self._headings.unit_of(key, heading, below.get(key, "")):
                    self._table.units[key] = unit
            except InputError as error:
                self._fault(first if key in below else self._header, error)
        # A second table may have been pasted below.
        return [line for line in lines if line.cells not in (self._header.cells, first.cells)]

    def take_asides(self, lines: list[Line], is_value: Callable[[str], bool]) -> list[Line]:
        """Give the lines that are neither comments nor a footer."""
        rows = []
        footer = []
        labelled = self._keys[0] in ("name", _UNREAD)
        for line in lines:
            if is_comment(line, labelled):
                self._set_aside(line, ("it starts with #" if len(line.filled) > 1 else ""))
                continue
            rows.append(line)
            if line.cells[0].startswith("# "):
                self._table.notes.append(f"line {line.number} starts with #, but is read as a row.")
        while rows and is_footer(rows[-1], is_value):
            footer.append(rows.pop())
        for line in reversed(footer):
            self._set_aside(line, "it seems to be a footer")
        return rows

    def check_columns(self, rows: list[Line], is_value: Callable[[str], bool]) -> None:
        for index, (heading, key) in enumerate(zip(self._header.cells, self._keys, strict=True)):
            if key == _UNREAD and not is_remarks(heading):
                filled = (cell for row in rows for cell in row.cells[index : index + 1] if cell)
                cells = islice(filled, _JUDGED_CELLS)
                if self._headings.resembles_one(heading) or any(map(is_value, cells)):
                    self._fault(self._header, unknown("column", heading, self._headings.keys))
                else:
                    self._table.notes.append(f"the column {quote(heading)} is taken for remarks.")
            elif key not in (_INDEX, _UNREAD) and key in self._keys[:index]:
                self._fault(self._header, f"the column {quote(heading)} is given twice.")

    def take_rows(self, rows: Iterable[Line]) -> None:
        # Row numbers stand before all else. After that, a number has lost its column.
        start = next((k for k, key in enumerate(self._keys) if key != _INDEX), 0)
        for line in rows:
            placed = enumerate(zip_longest(self._keys[: len(line.cells)], line.cells))
            stray = (
                x for k, (key, x) in placed if x and not key and not (k < start and x.isdigit())
            )
            if cell := next(stray, None):
                self._table.errors.append(
                    f"line {line.number} has the cell {quote(cell)} under no column."
                )
            if (row := self._by_key(line)) or not all(map(str.isdigit, line.filled)):
                self._table.rows.append((line.number, row))


def _header_of(text: str, headings: Headings, unnamed: Sequence[str]) -> tuple[Line, str, Headings]:
    """With its delimiter and its headings. Bare numbers get one, just above their first row."""
    delimiters = _DELIMITERS + BLANKS * bool(unnamed)
    head = "\n".join(text.split("\n", _SPARE_LINES)[:_SPARE_LINES])
    if found := find_header(head, delimiters, headings):
        return *found, headings
    if unnamed and (found := find_numbers(head, delimiters, headings)):
        first, delimiter = found
        if len(first.filled) == len(unnamed):
            names = iter(unnamed)
            cells = [cell and next(names) for cell in first.cells]
            header = Line(first.number - 1, cells, len(cells))
            return header, delimiter, Headings(dict.fromkeys(unnamed, ()), {})
    next(lines_of(text, ",", headings.is_known), None)  # which may have a better cause to give
    bare = f" Without one, every row must be {len(unnamed)} numbers." if unnamed else ""
    raise InputError(
        f"no header was found. It names the columns: {', '.join(headings.keys)}.{bare}"
    )


def read_table(
    path: str | os.PathLike[str],
    columns: Mapping[str, Iterable[str]],
    text_columns: Iterable[str] = (),
    most_bytes: int = MAX_TEXT_BYTES,
    *,
    most_rows: int = MAX_LINES,
    units: Mapping[str, Sequence[str]] | None = None,
    is_value: Callable[[str], bool] = lambda _: True,
    unnamed: Sequence[str] = (),
) -> CsvTable:
    """A CSV file whose header has some of `columns`, each under its name or one of its aliases.

    A title, comments, empty rows, row numbers, remarks and a footer are passed over. A column with
    an unknown heading holds remarks only if no cell `is_value`. `units` are those that each column
    may state, and the caller must honour. With `unnamed`, the table is one of numbers: blanks may
    part them, and without a header its columns get these names.
    """
    text = read_text(path, most_bytes)
    header, delimiter, headings = _header_of(text, Headings(columns, units or {}), unnamed)
    lines = _few_enough(lines_of(text, delimiter, headings.is_known), most_rows)
    table = CsvTable([], delimiter, [], frozenset(text_columns))
    builder = _Builder(table, header, headings)
    builder.take_title(line for line in lines if line.number <= header.number and line != header)
    body = builder.take_units([line for line in lines if line.number > header.number])
    rows = builder.take_asides(body, is_value)
    builder.check_columns(rows, is_value)
    builder.take_rows(rows)
    if len(table.rows) > most_rows:
        raise _too_long(most_rows)
    return table
