"""A table's text as lines of cells, and the marks that its numbers are written with."""

import csv
import re
from collections.abc import Callable, Iterable, Iterator
from functools import cached_property
from typing import NamedTuple

from swingby.base._errors import InputError

MAX_LINES, MAX_COLUMNS, MAX_ROW_CHARACTERS = 2_000_000, 1000, 100_000
BLANKS = " "  # as a delimiter, any run of spaces and tabs
# In order of preference. The comma is last, as it also marks decimals and stands in headings.
_DELIMITERS = ";\t|,"
_SNIFFED_CHARACTERS = 500  # the sniffer's patterns are slow on a long text
_NUMBER = re.compile(r"[-+−]?[.,]?[0-9](?:[0-9.,'’ ]*[0-9.])?(?:[eE][-+]?[0-9]+)?")
_MAY_BE_GROUPED = re.compile(r"[1-9][0-9]{0,2}([.,])[0-9]{3}(?:\1[0-9]{3})*(?:(?!\1)[.,][0-9]+)?")
_WITH_MARK = re.compile(
    r"[-+−]?(?P<digits>[0-9.,]*(?P<mark>[.,])[0-9]++)(?P<exponent>[eE][-+]?[0-9]+)? ?[a-z]*"
)
_SPREADSHEET_ERROR = re.compile(r"#N/A|#NV|#[A-Z/0]+[!?]")
_CURLY_QUOTES = "“”„‘’«»"
_LONGEST_HEADING_WORDS = 8


class Line(NamedTuple):
    """`cells` end with the last that is filled.

    In a line that `is_spaced`, a space follows each delimiter, as in a sentence.
    """

    number: int
    cells: list[str]
    is_spaced: bool = False

    @property
    def filled(self) -> list[str]:
        return [cell for cell in self.cells if cell]

    @property
    def text(self) -> str:
        return ", ".join(self.filled)

    @property
    def has_hash(self) -> bool:
        return self.cells[0].startswith("#") and not _SPREADSHEET_ERROR.fullmatch(self.cells[0])

    @property
    def is_numbers(self) -> bool:
        return len(self.filled) > 1 and all(map(is_numeral, self.filled))


def is_numeral(cell: str) -> bool:
    return bool(_NUMBER.fullmatch(cell))


def _sniffed_delimiter(header: str) -> str:
    """Titles, footers and short rows would mislead the sniffer if it were given the whole table."""
    sample = header.strip()[:_SNIFFED_CHARACTERS].replace(",\t", ",")  # such a tab only aligns
    sample = re.sub(r"\([^()\t]*\)|\[[^][\t]*\]", "", sample)  # units may hold any punctuation
    sniffer = csv.Sniffer()
    sniffer.preferred = list(_DELIMITERS)
    try:
        return sniffer.sniff(sample, _DELIMITERS).delimiter
    except csv.Error:
        return ","


def delimiters_of(header: str) -> list[str]:
    """The marks that may part a header's cells, likeliest first. With one column, it is the comma.

    A heading may itself hold such a mark, so the caller takes the one that gives known headings.
    """
    likeliest = _sniffed_delimiter(header)
    return [likeliest, *(mark for mark in _DELIMITERS if mark != likeliest and mark in header)]


def _texts(text: str) -> Iterator[str]:
    """Its lines, one at a time, so that a table that is too long takes no memory."""
    if text.count("\n") > MAX_LINES:
        raise InputError(f"it is longer than the limit of {MAX_LINES:,} lines.")
    return (match[0] for match in re.finditer(r"[^\n]*\n|[^\n]+", text))


def _require_short(number: int, characters: int) -> None:
    if characters > MAX_ROW_CHARACTERS:
        raise InputError(
            f"the row at line {number} is longer than the limit of {MAX_ROW_CHARACTERS:,} "
            "characters. Is a quotation mark left open?"
        )


def _straightened(text: str, delimiter: str) -> str:
    """The text with straight quotes for the curly ones round a whole cell."""
    mark = re.escape(delimiter)
    straight = r'"(?:[^"]|"")*+"'
    inner = rf'(?:[^"{_CURLY_QUOTES}]|(?<=\w)’(?=\w))*+'
    curly = rf'["{_CURLY_QUOTES}]({inner})["{_CURLY_QUOTES}] *+(?={mark}|$)'
    cell = rf"(?:^|(?<={mark})) *+(?:{straight}|{curly})"
    return re.sub(cell, lambda match: match[0] if match[1] is None else f'"{match[1]}"', text)


def _delimited(text: str, delimiter: str) -> Iterator[Line]:
    first_number = 0  # of the row that is being read, which may have several lines
    characters = 0
    last_text = ""

    def feed() -> Iterator[str]:
        nonlocal first_number, characters, last_text
        for number, last_text in enumerate(_texts(text), 1):
            starts_row = not characters
            if starts_row:
                first_number = number
            characters += len(last_text)
            _require_short(first_number, characters)
            may_be_curly = starts_row and not last_text.isascii()
            yield _straightened(last_text, delimiter) if may_be_curly else last_text
        if characters:  # a stray quote would silently swallow the rows after it
            raise InputError(f"a quotation mark in line {first_number} is never closed.")

    try:
        for cells in csv.reader(feed(), delimiter=delimiter, skipinitialspace=True):
            characters = 0
            if any(cells):
                delimiters = last_text.rstrip(f"{delimiter} \n").count(delimiter)
                is_spaced = delimiters == last_text.count(f"{delimiter} ")
                yield Line(first_number, [cell.strip() for cell in cells], is_spaced)
    except csv.Error as error:
        raise InputError(f"line {first_number} is not valid CSV: {error}.") from None


def _joined_headings(words: list[str], is_known: Callable[[str], bool]) -> list[str]:
    """Words as cells: the longest runs that are known, and what lies between them."""
    cells: list[str] = []
    follows_unknown = False
    start = 0
    while start < len(words):
        ends = range(min(len(words), start + _LONGEST_HEADING_WORDS), start, -1)
        end = next((end for end in ends if is_known(" ".join(words[start:end]))), None)
        if end is None and follows_unknown:
            cells[-1] += f" {words[start]}"
        else:
            cells.append(" ".join(words[start : end or start + 1]))
        follows_unknown = end is None
        start = end or start + 1
    return cells


def _parted_by_blanks(text: str, is_known: Callable[[str], bool]) -> Iterator[Line]:
    """Numbers are cells, but a heading or a remark may have spaces of its own."""
    for number, line in enumerate(_texts(text), 1):
        _require_short(number, len(line))
        words = line.split()
        count = next((k for k, word in enumerate(words) if not is_numeral(word)), len(words))
        if count or len(words) > MAX_COLUMNS:
            cells = [*words[:count], " ".join(words[count:])]
        else:
            cells = _joined_headings(words, is_known)
        yield Line(number, cells, is_spaced=True)


def lines_of(text: str, delimiter: str, is_known: Callable[[str], bool]) -> Iterator[Line]:
    """All that are neither empty nor a rule of dashes. `is_known` tells a heading or a unit."""
    split = (
        _parted_by_blanks(text, is_known) if delimiter == BLANKS else _delimited(text, delimiter)
    )
    for line in split:
        if "".join(line.cells).strip("-=_+:|–` "):
            while not line.cells[-1]:
                line.cells.pop()
            if len(line.cells) > MAX_COLUMNS:
                raise InputError(
                    f"line {line.number} is past the limit of {MAX_COLUMNS:,} columns."
                )
            yield line


def _shown_decimal_mark(cell: str) -> str | None:
    """The mark in a number, unless it could part thousands, as in 1,200."""
    match = _WITH_MARK.fullmatch(cell)
    if not match or cell.count(match["mark"]) > 1:
        return None
    is_in_doubt = re.fullmatch(r"[1-9][0-9]{0,2}[.,][0-9]{3}", match["digits"])
    return match["mark"] if match["exponent"] or not is_in_doubt else None


class NumberFormat:
    """How these cells of a table write numbers. They are looked at only if a number is in doubt."""

    def __init__(self, cells: Iterable[str], delimiter: str) -> None:
        self._cells = cells
        self._delimiter = delimiter

    @cached_property
    def _decimal_mark(self) -> str | None:
        marks = set(map(_shown_decimal_mark, self._cells)) - {None}
        if len(marks) == 1:
            return marks.pop()
        return "." if self._delimiter == "," and not marks else None

    def _plain_number(self, match: re.Match[str]) -> str:
        number = match[0]
        if grouped := _MAY_BE_GROUPED.fullmatch(number):
            mark = grouped[1]
            has_one_mark = len(re.findall("[.,]", number)) == 1
            if has_one_mark and self._decimal_mark is None:
                raise InputError(
                    f"in {number} the '{mark}' may mark decimals or thousands. "
                    "Leave it out, or add a digit."
                )
            if not has_one_mark or mark != self._decimal_mark:
                number = number.replace(mark, "")
        return number.replace(",", ".")

    def plain(self, cell: str) -> str:
        """The cell with decimal points, and no marks between thousands."""
        cell = re.sub(r"(?<=[0-9])[\s'’](?=[0-9]{3}\b)", "", cell)
        return re.sub(r"(?<![0-9])[0-9]++(?:[.,][0-9]++)+", self._plain_number, cell)
