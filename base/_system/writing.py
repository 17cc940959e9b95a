"""Writing a whole file, which is read back before it takes its name."""

import csv
import hashlib
import os
import re
from collections.abc import Iterable, Iterator
from types import SimpleNamespace
from typing import Any

from swingby.base._errors import WriteError
from swingby.base._system.files import atomic
from swingby.base._types import PathLike

# How a cell starts that a spreadsheet would evaluate. A NAIF code such as -64 is a mere number.
_FORMULA = re.compile(r"(?!-[0-9]+\Z)\s*[=+@-]|[\t\r]")


def write_file(path: PathLike, chunks: Iterable[bytes], force: bool) -> None:
    """Some file systems lose a write without a word, so the bytes must come back as they went."""
    with atomic(path, force) as scratch:
        sent = hashlib.sha256()
        with scratch.open("wb") as file:
            for chunk in chunks:
                file.write(chunk)
                sent.update(chunk)
            file.flush()
            os.fsync(file.fileno())
        with scratch.open("rb") as file:
            if hashlib.file_digest(file, "sha256").digest() != sent.digest():
                raise WriteError(f"cannot write {path}: it did not read back as it was written.")


def _cell(value: Any) -> Any:
    """A leading apostrophe makes a spreadsheet show a text as it is."""
    if isinstance(value, str) and _FORMULA.match(value):
        return f"'{value}"
    return value


def csv_lines(rows: Iterable[Iterable[Any]]) -> Iterator[bytes]:
    """Rows as CSV in UTF-8, in which no text is a formula. Every CSV file is written by this."""
    # `writerow` returns whatever its file's `write` does.
    writer = csv.writer(SimpleNamespace(write=lambda line: line.encode(errors="replace")))
    return (writer.writerow(map(_cell, row)) for row in rows)
