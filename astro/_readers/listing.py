"""The bodies of one file, and an index of their names that is small enough for millions."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from itertools import islice
from typing import Any

import numpy as np
from numpy.typing import NDArray

from swingby.astro._readers.names import (
    catalogue_spelling,
    comet_number,
    folded,
    parts_of,
    plain_number,
    unpacked,
)

_ROW_BITS = 24
_ROW_MASK = 2**_ROW_BITS - 1
_MOST_MATCHES = 100
_MOST_SUGGESTED = 200
_LONGEST_WORD = 400
# A label is a row's full name, then any others that it has, parted by tabs.
LONGEST_LABEL = 200


@dataclass(frozen=True)
class CatalogEntry:
    """`table` gives the keys of a definition. A row is parsed only when its body is wanted."""

    spelling: str
    table: Callable[[], dict[str, Any]]


def _keys(labels: Sequence[str], first_row: int) -> NDArray[np.int64]:
    """For each part of each name, its hash in the high bits and its row in the low."""
    data = folded("\n".join(labels)).encode(errors="replace")
    parts = data.replace(b"\n", b"\t").split(b"\t")
    hashes = np.fromiter(map(hash, parts), np.int64, len(parts))
    characters = np.frombuffer(data, np.uint8)
    ends_row = characters[(characters == ord("\t")) | (characters == ord("\n"))] == ord("\n")
    rows = first_row + np.r_[0, np.cumsum(ends_row)]
    return ((hashes & ~_ROW_MASK) | rows)[hashes != hash(b"")]


class Listing:
    """`blocks` holds the label of every row, in order. One that is empty is no body."""

    def __init__(
        self,
        blocks: Iterable[Sequence[str]],
        label: Callable[[int], str],
        table: Callable[[int], dict[str, Any]],
    ) -> None:
        self._blocks = blocks
        self._label = label
        self._table = table
        self._first_rows: list[int] = []
        self._count = 0

    @cached_property
    def _index(self) -> NDArray[np.int64]:
        keys = [np.empty(0, np.int64)]
        start = 0
        for labels in self._blocks:
            named = (start + row for row, label in enumerate(labels) if label)
            self._first_rows += islice(named, _MOST_SUGGESTED - len(self._first_rows))
            self._count += len(labels) - labels.count("")
            keys.append(_keys(labels, start))
            start += len(labels)
        index = np.concatenate(keys)
        index.sort()
        return index

    @property
    def count(self) -> int:
        """How many bodies it has. This reads the whole file."""
        return len(self._index) and self._count

    def _rows_with(self, part: str) -> NDArray[np.int64]:
        key = hash(part.encode(errors="replace")) & ~_ROW_MASK
        first, last = self._index.searchsorted([key, key | _ROW_MASK])
        return self._index[first:last] & _ROW_MASK

    def _spelling(self, label: str) -> str:
        return catalogue_spelling(label)

    def _with_parts(self, word: str) -> list[CatalogEntry]:
        parts = parts_of(word) if 0 < len(word) < _LONGEST_WORD else []
        # `eros eros` is two visits, and the C of C/2020 F3 is no name.
        if len(set(parts)) < len(parts) or all(len(p) == 1 and p.isalpha() for p in parts):
            return []
        rows, *others = sorted(map(self._rows_with, parts), key=len)
        if len(rows) > 1:
            for other in others:
                rows = rows[np.isin(rows, other)]
        labels = {row: self._label(row) for row in rows[:_MOST_MATCHES].tolist()}
        return [
            CatalogEntry(self._spelling(label), partial(self._table, row))
            for row, label in labels.items()
            if set(parts) <= set(parts_of(label))  # hashes may agree by chance
        ]

    def matching(self, word: str) -> list[CatalogEntry]:
        """The bodies whose names have every part of this one."""
        if entries := self._with_parts(word):
            return entries
        if number := comet_number(word[:_LONGEST_WORD]):
            return self._with_parts(number)
        return self._with_parts(unpacked(word) or plain_number(word))

    def suggestions(self, word: str) -> list[str]:
        """Names that share a part with an unknown word, and all those of a short file."""
        parts = parts_of(word[:_LONGEST_WORD])
        rows = [row for part in parts for row in self._rows_with(part)[:5].tolist()]
        if self.count < _MOST_SUGGESTED:
            rows += self._first_rows
        return [self._spelling(self._label(row)) for row in dict.fromkeys(rows)]


def listing_of(labels: Sequence[str], table: Callable[[int], dict[str, Any]]) -> Listing:
    """The listing of a file that is held in memory."""
    labels = [label[:LONGEST_LABEL].replace("\n", " ") for label in labels]
    return Listing([labels], labels.__getitem__, table)
