"""The bodies of one file, and an index of their names that is small enough for millions."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from itertools import islice
from typing import Any

import numpy as np
from numpy.typing import NDArray

from swingby.astro._readers.names import (
    TAKEN_NAMES,
    catalogue_spelling,
    comet_number,
    folded,
    parts_of,
    plain_number,
    unpacked,
)
from swingby.base._arrays import Array, Indices

_ROW_BITS = 24
_ROW_MASK = 2**_ROW_BITS - 1
_MOST_MATCHES = 100
_MOST_SUGGESTED = 200
_LONGEST_WORD = 400
# A label is a row's full name, then any others that it has, parted by tabs.
LONGEST_LABEL = 200

# The definitions of many rows, as an array for each key. It is NaN where a row's definition lacks
# that key, and all are NaN for a row that must be read on its own, which may then be refused.
ElementColumns = dict[str, Array]
# Gives the labels and the elements of some rows.
ColumnReader = Callable[[Indices], tuple[list[str], ElementColumns]]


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


def _is_name(parts: Sequence[str]) -> bool:
    """`eros eros` is two visits, and the C of C/2020 F3 is no name."""
    letters = "".join(parts)
    are_initials = len(letters) == len(parts) and letters.isalpha()
    return 0 < len(parts) == len(set(parts)) and not are_initials


def _plainly_names(word: str, label: str) -> bool:
    """Whether a word matches a label that is sure to be allowed as a name. Both are folded."""
    known = label.split("\t")
    if known[0] in TAKEN_NAMES or not label[:1].isalnum():
        return False
    if len(word) > 1 and word in known:
        return True
    parts = list(filter(None, word.split("\t")))
    return _is_name(parts) and set(parts).issubset(known)


def _folded_each(names: Sequence[str]) -> list[str]:
    """Each name, folded, and with no empty part at its start."""
    text = folded("\n".join([name.replace("\n", " ") for name in names]))
    return [line.lstrip("\t") for line in text.split("\n")]


class Listing:
    """`blocks` holds the label of every row, in order. One that is empty is no body.

    A format that can be read column by column has `columns`.
    """

    def __init__(
        self,
        blocks: Iterable[Sequence[str]],
        label: Callable[[int], str],
        table: Callable[[int], dict[str, Any]],
        columns: ColumnReader | None = None,
    ) -> None:
        self._columns = columns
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
        if not _is_name(parts):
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

    def _only_rows(self, words: Sequence[str]) -> Indices:
        """For each word, the row that alone has one of its parts, or else -1."""
        keys = np.sort(_keys(words, 0))  # in order, the searches stay in the cache
        first = self._index.searchsorted(keys & ~_ROW_MASK)
        last = self._index.searchsorted(keys | _ROW_MASK) - 1
        is_found = first <= last
        keys, first, last = keys[is_found], first[is_found], last[is_found]
        is_alone = self._index[first] == self._index[last]
        rows = np.full(len(words), -1)
        rows[keys[is_alone] & _ROW_MASK] = self._index[first[is_alone]] & _ROW_MASK
        return rows

    def elements(self, words: Sequence[str]) -> tuple[Indices, ElementColumns]:
        """The places of the words that plainly match one row each, and the elements of those rows.

        The other words are left to `matching`.
        """
        if self._columns is None:
            return np.empty(0, int), {}
        words = [word if len(word) < _LONGEST_WORD and "\n" not in word else "" for word in words]
        rows = self._only_rows(words)
        places = np.flatnonzero(rows >= 0)
        if not len(places):
            return places, {}
        labels, columns = self._columns(rows[places])
        asked = _folded_each([words[place] for place in places.tolist()])
        is_named = np.fromiter(map(_plainly_names, asked, _folded_each(labels)), bool, len(places))
        return places[is_named], {key: column[is_named] for key, column in columns.items()}

    def suggestions(self, word: str) -> list[str]:
        """Names that share a part with an unknown word, and all those of a short file."""
        parts = parts_of(word[:_LONGEST_WORD])
        rows = [row for part in parts for row in self._rows_with(part)[:5].tolist()]
        if self.count < _MOST_SUGGESTED:
            rows += self._first_rows
        return [self._spelling(self._label(row)) for row in dict.fromkeys(rows)]


def listing_of(
    labels: Sequence[str],
    table: Callable[[int], dict[str, Any]],
    columns: ColumnReader | None = None,
) -> Listing:
    """The listing of a file that is held in memory."""
    labels = [label[:LONGEST_LABEL].replace("\n", " ") for label in labels]
    return Listing([labels], labels.__getitem__, table, columns)
