"""What a report is made of. The terminal prints these blocks, and a page lays them out."""

import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from textwrap import TextWrapper

from swingby.base._errors import ALARM, BAD_VERDICT

LINE_WIDTH = 96
_LABEL_WIDTH = 10
# These columns hold only the program's words, and never a user's.
_STATUS_COLUMNS = ("", "Status", "Warnings")
# A piece of a report's text, and whether it is an alarm.
Piece = tuple[str, bool]


def _split(text: str, pattern: str = ALARM) -> Iterator[Piece]:
    for index, part in enumerate(re.split(pattern, text)):
        yield part, index % 2 == 1


@dataclass(frozen=True)
class Fact:
    """A text beside its label. One with no label continues the one before."""

    label: str
    text: str
    wraps: bool = True

    def __str__(self) -> str:
        label = self.label.ljust(_LABEL_WIDTH)
        if not self.wraps:
            return label + self.text
        wrapper = TextWrapper(LINE_WIDTH, label, " " * _LABEL_WIDTH, break_on_hyphens=False)
        return wrapper.fill(self.text)

    def pieces(self) -> Iterator[Piece]:
        text = str(self)
        start = max(len(self.label), _LABEL_WIDTH)
        yield text[:start], False
        yield from _split(text[start:])


def line(label: str, text: str) -> Fact:
    """A fact that stays on one line, however long."""
    return Fact(label, text, wraps=False)


class Table:
    """A table of texts. A heading may have a second line, and empty columns are left out.

    The first `text_columns` are aligned left, and the rest right.
    """

    def __init__(
        self, columns: Sequence[str], rows: Iterable[Sequence[str]], text_columns: int = 1
    ) -> None:
        body = list(rows)
        kept = [k for k in range(len(columns)) if any(row[k] for row in body)]
        self.heads = [(*columns[k].split("\n"), "")[:2] for k in kept]
        self.rows = [[row[k] for k in kept] for row in body]
        self.is_left = [k < text_columns or columns[k] in ("", "Warnings") for k in kept]
        self.is_status = [columns[k] in _STATUS_COLUMNS for k in kept]

    def __str__(self) -> str:
        return "".join(text for text, _ in self.pieces())

    def pieces(self) -> Iterator[Piece]:
        lines = [*filter(any, zip(*self.heads, strict=True)), *self.rows]
        styles = [
            f"{'<' if is_left else '>'}{max(len(cells[k]) for cells in lines)}"
            for k, is_left in enumerate(self.is_left)
        ]
        for number, cells in enumerate(lines):
            padded = list(map(format, cells, styles))
            while padded and not padded[-1].strip():
                padded.pop()
            if number:
                yield "\n", False
            for k, cell in enumerate(padded):
                text = cell.rstrip() if k == len(padded) - 1 else f"{cell}  "
                yield from _split(text) if self.is_status[k] else [(text, False)]


def table_of(rows: Iterable[Mapping[str, str]], text_columns: int = 1) -> Table:
    """A table from rows that each have the same headings as their keys."""
    body = list(rows)
    return Table(list(body[0]) if body else [], [list(row.values()) for row in body], text_columns)


Block = str | Fact | Table


@dataclass(frozen=True)
class Report:
    """The first block is its heading. Any other text is a caption, a footnote or a blank line."""

    blocks: Sequence[Block]

    def __str__(self) -> str:
        return "\n".join(map(str, self.blocks))

    def heading_pieces(self) -> Iterator[Piece]:
        return _split(str(self.blocks[0]), BAD_VERDICT)

    def body_pieces(self) -> Iterator[Piece]:
        """All that follows the heading, starting with the end of its line."""
        for block in self.blocks[1:]:
            yield "\n", False
            yield from _split(block) if isinstance(block, str) else block.pieces()
