"""A table's text as lines of cells. Lines are split only when they are asked for."""

import csv
import re
from collections.abc import Callable, Iterator
from typing import NamedTuple

from swingby.base._errors import InputError

MAX_LINES, MAX_COLUMNS, MAX_ROW_CHARACTERS = 2_000_000, 1000, 100_000
BLANKS = " "  # as a delimiter, any run of spaces and tabs
_NUMBER = re.compile(r"[-+−]?[.,]?[0-9](?:[0-9.,'’ ]*[0-9.])?(?:[eE][-+]?[0-9]+)?")
_SPREADSHEET_ERROR = re.compile(r"#N/A|#NV|#[A-Z/0]+[!?]")
_CURLY = "“”„‘’«»"
_LONGEST_HEADING_WORDS = 8


class Line(NamedTuple):
    """`cells` end with the last that is filled, and `width` counts the empty ones after it too.

    In a line that is `spaced`, a space follows each delimiter, as in a sentence.
    """

    number: int
    cells: list[str]
    width: int
    spaced: bool = False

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


def _texts(text: str) -> Iterator[str]:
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
    """Curly quotes round a whole cell, as straight ones. Those within a cell stay."""
    mark = re.escape(delimiter)
    inner = rf'(?:[^"{_CURLY}]|(?<=\w)’(?=\w))*+'
    cell = (
        rf'(?:^|(?<={mark})) *+(?:"(?:[^"]|"")*+"|["{_CURLY}]({inner})["{_CURLY}] *+(?={mark}|$))'
    )
    return re.sub(cell, lambda match: match[0] if match[1] is None else f'"{match[1]}"', text)


def _delimited(text: str, delimiter: str) -> Iterator[Line]:
    number, characters, last = 0, 0, ""

    def feed() -> Iterator[str]:
        nonlocal number, characters, last
        for last in _texts(text):
            if starts_row := not characters:
                number = reader.line_num + 1
            characters += len(last)
            _require_short(number, characters)
            yield _straightened(last, delimiter) if starts_row and not last.isascii() else last
        if characters:  # a stray quote would silently swallow the rows after it
            raise InputError(f"a quotation mark in line {number} is never closed.")

    reader = csv.reader(feed(), delimiter=delimiter, skipinitialspace=True)
    try:
        for cells in reader:
            characters = 0
            if any(cells):
                spaced = last.rstrip(f"{delimiter} \n").count(delimiter) == last.count(
                    f"{delimiter} "
                )
                yield Line(number, [cell.strip() for cell in cells], len(cells), spaced)
    except csv.Error as error:
        raise InputError(f"line {number} is not valid CSV: {error}.") from None


def _headings(words: list[str], is_known: Callable[[str], bool]) -> list[str]:
    """Words as cells: the longest runs that are known, and what lies between them."""
    cells: list[str] = []
    other: list[str] = []
    start = 0
    while start < len(words):
        ends = range(min(len(words), start + _LONGEST_HEADING_WORDS), start, -1)
        if end := next((end for end in ends if is_known(" ".join(words[start:end]))), 0):
            cells += ([" ".join(other)] if other else []) + [" ".join(words[start:end])]
            other = []
            start = end
        else:
            other.append(words[start])
            start += 1
    return cells + ([" ".join(other)] if other else [])


def _parted_by_blanks(text: str, is_known: Callable[[str], bool]) -> Iterator[Line]:
    """Numbers are cells, but a heading or a remark may have spaces of its own."""
    for number, line in enumerate(_texts(text), 1):
        _require_short(number, len(line))
        words = line.split()
        count = next((k for k, word in enumerate(words) if not is_numeral(word)), len(words))
        if count or len(words) > MAX_COLUMNS:
            cells = [*words[:count], " ".join(words[count:])]
        else:
            cells = _headings(words, is_known)
        yield Line(number, cells, len(cells), spaced=True)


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
