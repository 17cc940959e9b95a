"""NAIF's binary container, DAF: a list of arrays, each with a summary and a name.

CSPICE's own walk would disturb a search that the program has under way, and can run in a circle.
"""

import struct
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from swingby.base._arrays import Array
from swingby.base._errors import InputError

_RECORD_BYTES, _COMMENT_BYTES = 1024, 1000
_SUMMARY_BYTES, _CONTROL_BYTES = 40, 24
_MOST_COMMENT_RECORDS = 4096
MOST_ARRAYS = 100_000  # as many as CSPICE can keep in mind


class Daf:
    """An SPK file, whose summaries have two epochs and six integers."""

    def __init__(self, path: str) -> None:
        self.path = path
        self._size = Path(path).stat().st_size
        head = self._bytes(0, _RECORD_BYTES)
        self._order = ">" if head[8:12] == struct.pack(">i", 2) else "<"
        *shape, self._first_record = struct.unpack_from(f"{self._order}2i60xi", head, 8)
        if shape != [2, 6]:
            raise self.damaged()
        self._summary = struct.Struct(f"{self._order}2d6i")

    def damaged(self) -> InputError:
        return InputError(f"{self.path} is truncated or damaged.")

    def _bytes(self, start: int, count: int) -> bytes:
        if not 0 <= start <= start + count <= self._size:
            raise self.damaged()
        with Path(self.path).open("rb") as file:
            file.seek(start)
            return file.read(count)

    def summaries(self) -> Iterator[tuple[str, tuple[Any, ...]]]:
        """Each array's name and summary, which ends with the first and last of its words."""
        record = self._first_record
        seen = set()
        total = 0
        while record:
            seen.add(record)
            data = self._bytes((record - 1) * _RECORD_BYTES, 2 * _RECORD_BYTES)
            after, _, count = struct.unpack_from(f"{self._order}3d", data)
            if after in seen or not after.is_integer() or count not in range(26):
                raise self.damaged()
            if max(total := total + count, len(seen)) > MOST_ARRAYS:
                raise InputError(f"{self.path} has more than {MOST_ARRAYS:,} segments.")
            for place in range(0, int(count) * _SUMMARY_BYTES, _SUMMARY_BYTES):
                summary = self._summary.unpack_from(data, _CONTROL_BYTES + place)
                if not 0 < summary[-2] <= summary[-1] <= self._size // 8:
                    raise self.damaged()
                name = data[_RECORD_BYTES + place :][:_SUMMARY_BYTES]
                yield name.decode("latin-1").strip(" \0"), summary
            record = int(after)

    def words(self, first: int, last: int) -> Array:
        """Counted from 1, as in summaries."""
        return np.memmap(self.path, f"{self._order}f8", "r", 8 * (first - 1), last - first + 1)

    def require_whole_record(self, word: int) -> None:
        """CSPICE takes zeros for a last record that is short, as in jplephem's excerpts."""
        if 8 * word > self._size - self._size % _RECORD_BYTES:
            raise InputError(
                f"{self.path} ends within a record, which SPICE cannot read. Pad it with zeros to "
                f"a multiple of {_RECORD_BYTES} bytes, as `truncate -s %{_RECORD_BYTES}` does."
            )

    def comments(self) -> str:
        count = min(max(self._first_record - 2, 0), _MOST_COMMENT_RECORDS)
        data = self._bytes(_RECORD_BYTES, count * _RECORD_BYTES)
        parts = (data[k : k + _COMMENT_BYTES] for k in range(0, len(data), _RECORD_BYTES))
        return b"".join(parts).partition(b"\4")[0].decode("latin-1").replace("\0", "\n")
