"""A file read as a table: its header, its rows, and the titles, comments and footers round them."""

import os
import re
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from functools import cached_property
from itertools import islice, zip_longest

from swingby.base._csv.headings import Headings, is_index, is_remarks
from swingby.base._csv.lines import (
    BLANKS,
    MAX_LINES,
    Line,
    NumberFormat,
    delimiters_of,
    is_numeral,
    lines_of,
)
from swingby.base._errors import InputError, all_of, concerning, quote, unknown
from swingby.base._text_files import MAX_TEXT_BYTES, read_text
from swingby.base._values import parse_number, without_unit

# The header is among this many lines, and among this many that are not comments.
_SPARE_LINES, _HEADER_WITHIN = 1000, 20
# How many cells decide whether a column with an unknown heading holds remarks.
_JUDGED_CELLS = 20
# In place of a key: a column of row numbers or of nothing, and one that is not read.
_INDEX, _UNREAD = "", "?"
_FOOTER = re.compile(
    r"(?i)[*©†]|[(\[]?[0-9]+ (?:rows?|jobs?|records?)\b|(?:(?:grand |sub)?totals?|sum|count|"
    r"average|mean|sources?|notes?|ref|references?|generated|exported|printed|created|updated|page|end)\b"
)
_FOOTER_FIGURE = re.compile(r"[-+]?[0-9][0-9.,'’ ]*+(?:[a-z]+)?|=.*|")
_LABEL = re.compile(r"#\S.*|# ?[0-9]*", re.DOTALL)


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
    def number_format(self) -> NumberFormat:
        cells = (item for _, row in self.rows for item in row.items())
        numbers = (cell for key, cell in cells if key not in self.text_columns)
        return NumberFormat(numbers, self.delimiter)

    def numbers(self, key: str, factors: Mapping[str, float], required: bool = True) -> list[float]:
        """A column, times the factor of its unit. The first unit is the default.

        A cell may repeat its column's unit.
        """
        if self.errors:
            raise all_of(self.errors)
        unit = self.units.get(key, next(iter(factors)))
        values = []
        for line, row in self.rows:
            with concerning(f"line {line}, {key}"):
                if key in row:
                    bare = self.number_format.plain(without_unit(row[key], unit))
                    values.append(factors[unit] * parse_number(bare))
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


def _is_comment(line: Line, starts_with_label: bool) -> bool:
    """Where the first column holds a name or a remark, a row may begin with `#a` or `# 1`."""
    may_be_row = starts_with_label and len(line.filled) > 1
    return line.has_hash and not (may_be_row and _LABEL.fullmatch(line.cells[0]))


def _is_footer(line: Line, is_value: Callable[[str], bool]) -> bool:
    """Whether a table's last line is a source, a total or a sentence, and no row."""
    first, *rest = line.filled
    if not _FOOTER.match(first):
        return not rest and first[0].isalpha() and len(first.split()) > 2 and not is_value(first)
    words = [cell for cell in rest if not _FOOTER_FIGURE.fullmatch(cell)]
    is_sentence = (line.is_spaced and " " in first) or first.endswith(":")
    return not words or (is_sentence and not any(map(is_value, words)))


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
            is_prose = line.has_hash and line.is_spaced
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
            if _is_comment(line, labelled):
                self._set_aside(line, ("it starts with #" if len(line.filled) > 1 else ""))
                continue
            rows.append(line)
            if line.cells[0].startswith("# "):
                self._table.notes.append(f"line {line.number} starts with #, but is read as a row.")
        while rows and _is_footer(rows[-1], is_value):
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
            for place, (key, cell) in enumerate(zip_longest(self._keys, line.cells)):
                is_row_number = place < start and cell and cell.isdigit()
                if cell and not key and not is_row_number:
                    self._table.errors.append(
                        f"line {line.number} has the cell {quote(cell)} under no column."
                    )
                    break
            if (row := self._by_key(line)) or not all(map(str.isdigit, line.filled)):
                self._table.rows.append((line.number, row))


def _first_lines(text: str, headings: Headings, with_blanks: bool) -> Iterator[tuple[Line, str]]:
    """Each line that may be the header, split by each of its delimiters, and by blanks if asked.

    Of a run of comments only the last may be the header, as NumPy writes it.
    """
    numbered = enumerate(text.split("\n", _SPARE_LINES)[:_SPARE_LINES], 1)
    texts = [(number, each) for number, each in numbered if re.search(r"[^\W_]", each)]
    count = 0
    for (number, each), (_, following) in zip_longest(texts, texts[1:], fillvalue=(0, "")):
        if each.startswith("#") and following.startswith("#"):
            continue
        marks = delimiters_of(each)
        closed = f'{each}\n"'  # a quoted heading may go on in the next line
        for delimiter in [*marks, BLANKS] if with_blanks else marks:
            with suppress(InputError):  # reading the whole table will say it again
                for line in islice(lines_of(closed, delimiter, headings.is_known), 1):
                    yield line._replace(number=number), delimiter
        if not each.lstrip('" ').startswith("#"):
            count += 1
        if count == _HEADER_WITHIN:
            return


def _named_header(first_lines: Iterable[tuple[Line, str]], headings: Headings) -> tuple[int, str]:
    """The number and the delimiter of the line that names the most columns. Zero if none does."""
    best_rank = (False, 0, False, False)
    found = 0, ""
    for line, delimiter in first_lines:
        known = sum(bool(headings.find(cell)) for cell in line.filled)
        # A sentence or a comment may have one column's name in it by chance.
        if known >= (2 if delimiter == BLANKS or line.has_hash else 1):
            is_whole = delimiter != BLANKS or known == len(line.cells)
            is_sure = known > 1 and is_whole and not line.has_hash
            rank = is_sure, known, not line.has_hash, len(line.cells) > 1
            if rank > best_rank:
                best_rank = rank
                found = line.number, delimiter
    return found


def _numbers_delimiter(first_lines: Sequence[tuple[Line, str]]) -> str:
    """That of the first row of bare numbers, or nothing if there is none."""
    rows = [(line.number, delimiter) for line, delimiter in first_lines if line.is_numbers]
    if not rows:
        return ""
    number, delimiter = rows[0]
    if delimiter == "," and (number, BLANKS) in rows:
        raise InputError(f"in line {number}, commas or spaces may part the columns. Add a header.")
    return delimiter


def _implied_header(lines: Iterable[Line], names: Sequence[str]) -> Line | None:
    """A header with these names, just above the first row of bare numbers."""
    for line in lines:
        if line.is_numbers and len(line.filled) == len(names):
            unused = iter(names)
            return Line(line.number - 1, [cell and next(unused) for cell in line.cells])
        # Only a title may stand above it. Anything else is an unknown header, or a broken row.
        is_title = len(line.filled) == 1 and not is_numeral(line.text)
        if not (is_title or line.has_hash):
            break
    return None


def read_table(
    path: str | os.PathLike[str],
    columns: Mapping[str, Iterable[str]],
    text_columns: Iterable[str] = (),
    most_bytes: int = MAX_TEXT_BYTES,
    *,
    most_rows: int = MAX_LINES,
    units: Mapping[str, Collection[str]] | None = None,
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
    headings = Headings(columns, units or {})
    first_lines = list(_first_lines(text, headings, with_blanks=bool(unnamed)))
    number, delimiter = _named_header(first_lines, headings)
    if unnamed and not number:
        delimiter = _numbers_delimiter(first_lines)
    lines = _few_enough(lines_of(text, delimiter or ",", headings.is_known), most_rows)
    if number:  # which may be a later line of a header that has several
        header = next((line for line in reversed(lines) if line.number <= number), None)
    else:
        header = _implied_header(lines, unnamed) if delimiter else None
    if header is None:
        bare = f" Without one, every row must be {len(unnamed)} numbers." if unnamed else ""
        raise InputError(f"no header was found. It names the columns: {', '.join(columns)}.{bare}")
    if not number:
        headings = Headings(dict.fromkeys(unnamed, ()), {})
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
