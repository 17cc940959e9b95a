"""A download's lines, plain or gzipped. A large one is read through once, and stays on disk."""

import gzip
import weakref
import zlib
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from tempfile import TemporaryFile
from typing import IO, Any, NamedTuple

import numpy as np

from swingby.astro._readers.listing import ElementColumns, Listing
from swingby.base._arrays import Indices
from swingby.base._errors import InputError, concerning
from swingby.base._system.files import read_at
from swingby.base._text_files import plain_text, too_large, unreadable

MAX_WHOLE_BYTES = 32 * 2**20
MAX_BYTES = 2**31
MAX_LINES = 5_000_000
_BLOCK_BYTES = 2**20
# The cells of so few rows stay in the processor's cache until their labels are taken.
_ROWS_AT_ONCE = 512
_START_BYTES = 2**16


class RowFormat(NamedTuple):
    """What ends each body's text, and what a message calls that text."""

    end: bytes
    noun: str


LINES, RECORDS = RowFormat(b"\n", "line"), RowFormat(b"}", "record")


@contextmanager
def _reading() -> Iterator[None]:
    try:
        yield
    except (EOFError, zlib.error, gzip.BadGzipFile):
        raise InputError("the gzip file is cut short or damaged. Download it again.") from None
    except OSError as error:
        raise unreadable(error) from None


class Lines:
    """`start` is the beginning of the text, which is enough to tell its format."""

    def __init__(self, path: str) -> None:
        self._files = ExitStack()
        weakref.finalize(self, self._files.close)
        self._starts = np.zeros(1, np.uint32)
        self._rows = LINES
        with _reading():
            file = self._files.enter_context(Path(path).open("rb"))  # noqa: SIM115
            is_packed = file.peek(2)[:2] == b"\x1f\x8b"
            self._stream: Any = gzip.GzipFile(fileobj=file) if is_packed else file
            self._head = self._stream.read(MAX_WHOLE_BYTES + 1)
        self._disk: IO[bytes] | None = None
        if self._head.startswith((b"PK\3\4", b"BZh9", b"\xfd7zXZ")):
            raise InputError("of archives, only gzip is read. Unpack it, or save it as CSV.")
        if len(self._head) <= MAX_WHOLE_BYTES:
            self._files.close()
            self._head = plain_text(self._head).encode()
        elif b"\0" in self._head:
            raise InputError("this is not a text file. Save it as UTF-8.")
        else:
            self._disk = file
        self._needs_copy = bool(self._disk) and (is_packed or not file.seekable())
        start = self._head[:_START_BYTES].decode("utf-8-sig", "replace")
        self.start = start.replace("\r", "")

    def whole(self) -> str:
        if self._disk:
            raise too_large(MAX_WHOLE_BYTES)
        return self._head.decode()

    def _pieces(self) -> Iterator[bytes]:
        for start in range(0, len(self._head), _BLOCK_BYTES):
            yield self._head[start : start + _BLOCK_BYTES]
        if self._disk:
            self._head = b""
            with _reading():
                yield from iter(lambda: self._stream.read(_BLOCK_BYTES), b"")

    def _copied(self, pieces: Iterator[bytes]) -> Iterator[bytes]:
        """To seek in gzip is to unpack it all again, so its rows are read back from a copy."""
        try:
            copy = self._files.enter_context(TemporaryFile(buffering=0))  # noqa: SIM115
            for piece in pieces:
                if copy.write(piece) < len(piece):
                    raise OSError
                yield piece
        except OSError:
            raise InputError("the temporary folder has no room to unpack it. Unzip it.") from None
        self._disk = copy

    def _blocks(self) -> Iterator[list[str]]:
        starts = [self._starts]
        size = 0
        count = 0
        rest = b""
        end, noun = self._rows
        for piece in self._copied(self._pieces()) if self._needs_copy else self._pieces():
            ends = np.flatnonzero(np.frombuffer(piece, np.uint8) == ord(end))
            starts.append((ends + size + 1).astype(np.uint32))
            size += len(piece)
            count += len(ends)
            if size > MAX_BYTES:
                raise too_large(MAX_BYTES)
            if count > MAX_LINES:
                raise InputError(f"it has more than the limit of {MAX_LINES:,} {noun}s.")
            block, newline, rest = (rest + piece).rpartition(end)
            if len(rest) > _BLOCK_BYTES:
                raise InputError(f"{noun} {count + 1:,} is longer than the limit of 1 MB.")
            if newline:
                yield block.decode("utf-8-sig", "replace").split(end.decode())
        self._starts = np.concatenate([*starts, np.array([size], np.uint32)])
        yield [rest.decode(errors="replace")]

    def _lines(self, rows: Indices) -> list[str]:
        spans = zip(self._starts[rows].tolist(), self._starts[rows + 1].tolist(), strict=True)
        if self._disk is None:
            data = [self._head[first:last] for first, last in spans]
        else:
            with _reading():
                data = [read_at(self._disk.fileno(), last - first, first) for first, last in spans]
        end = self._rows.end.decode()
        return [
            each.decode("utf-8", "replace").removesuffix(end).removeprefix("\ufeff")
            for each in data
        ]

    def _line(self, row: int) -> str:
        return self._lines(np.array([row]))[0]

    def listing(
        self,
        labels: Callable[[list[str]], list[str]],
        table: Callable[[str], dict[str, Any]],
        skipped: int,
        columns: Callable[[list[str]], tuple[list[str], ElementColumns]] | None = None,
        rows: RowFormat = LINES,
    ) -> Listing:
        """List the body on each line after the first `skipped`.

        `labels` takes many lines at once, and so does `columns`, which also gives their elements.
        """
        self._rows = rows

        def blocks() -> Iterator[list[str]]:
            left = skipped
            for lines in self._blocks():
                found = [""] * min(left, len(lines))
                for start in range(left, len(lines), _ROWS_AT_ONCE):
                    found += labels(lines[start : start + _ROWS_AT_ONCE])
                yield found
                left = max(left - len(lines), 0)

        def parsed(row: int) -> dict[str, Any]:
            with concerning(f"{rows.noun} {row + 1}"):
                return table(self._line(row))

        reader = (lambda chosen: columns(self._lines(chosen))) if columns else None
        return Listing(blocks(), lambda row: labels([self._line(row)])[0], parsed, reader)
