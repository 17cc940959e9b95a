"""Which of a table's lines is the header, which are rows, and which are only text round them."""

import re
from collections.abc import Callable, Iterator
from contextlib import suppress

from swingby.base._csv.headings import Headings
from swingby.base._csv.lines import BLANKS, Line, is_numeral, lines_of
from swingby.base._errors import InputError

_HEADER_WITHIN = 20
_FOOTER = re.compile(
    r"(?i)[*©†]|[(\[]?[0-9]+ (?:rows?|jobs?|records?)\b|(?:(?:grand |sub)?totals?|sum|count|"
    r"average|mean|sources?|notes?|ref|references?|generated|exported|printed|created|updated|page|end)\b"
)
_LABEL = re.compile(r"#\S.*|# ?[0-9]*", re.DOTALL)
_FIGURE = re.compile(r"[-+]?[0-9][0-9.,'’ ]*+(?:[a-z]+)?|=.*|")


def _first_lines(text: str, delimiter: str, headings: Headings) -> Iterator[Line]:
    """Those that may be the header. Of a run of comments that is the last, as NumPy writes it."""
    comment: list[Line] = []
    count = 0
    with suppress(InputError):  # under the right delimiter, reading will say it again
        for line in lines_of(text, delimiter, headings.is_known):
            if line.has_hash:
                comment = [line]
                continue
            yield from (*comment, line)
            comment = []
            count = count + 1
            if count == _HEADER_WITHIN:
                return
    yield from comment


def find_header(text: str, delimiters: str, headings: Headings) -> tuple[Line, str] | None:
    """The line that names the most columns, and its delimiter."""
    best = (False, 0, False)
    found = None
    for delimiter in delimiters:
        for line in _first_lines(text, delimiter, headings):
            known = sum(bool(headings.find(cell)) for cell in line.filled)
            # Any sentence has blanks, and may have a column's name between them.
            if known > (delimiter == BLANKS or line.has_hash):
                plain = not line.has_hash
                sure = known > 1 and plain and (delimiter != BLANKS or known == len(line.cells))
                if (rank := (sure, known, plain)) > best:
                    best = rank
                    found = (line, delimiter)
    return found


def find_numbers(text: str, delimiters: str, headings: Headings) -> tuple[Line, str] | None:
    """The first row of a table that has no header, and its delimiter."""
    found = {}
    for delimiter in delimiters:
        lines = [line for line in _first_lines(text, delimiter, headings) if not line.has_hash]
        rows = [line for line in lines if line.is_numbers]
        # Only a title may stand above them. Anything else is an unknown header, or a broken row.
        above = lines[: lines.index(rows[0])] if rows else []
        if rows and all(len(x.filled) == 1 and not is_numeral(x.text) for x in above):
            found[delimiter] = rows
    if not found:
        return None
    # A comma may mark decimals too, so it is the last choice.
    delimiter = max(found, key=lambda each: (len(found[each]), each != ","))
    if delimiter == BLANKS and len(found.get(",", ())) == len(found[BLANKS]):
        raise InputError(
            f"in line {found[BLANKS][0].number}, commas or spaces may part the columns. "
            "Add a header."
        )
    return found[delimiter][0], delimiter


def is_comment(line: Line, starts_with_label: bool) -> bool:
    """Where the first column holds a name or a remark, a row may begin with `#a` or `# 1`."""
    may_be_row = starts_with_label and len(line.filled) > 1
    return line.has_hash and not (may_be_row and _LABEL.fullmatch(line.cells[0]))


def is_footer(line: Line, is_value: Callable[[str], bool]) -> bool:
    """Whether a table's last line is a source, a total or a sentence, and no row."""
    first, *rest = line.filled
    if not _FOOTER.match(first):
        return not rest and first[0].isalpha() and len(first.split()) > 2 and not is_value(first)
    words = [cell for cell in rest if not _FIGURE.fullmatch(cell)]
    is_sentence = (line.spaced and " " in first) or first.endswith(":")
    return not words or (is_sentence and not any(map(is_value, words)))
