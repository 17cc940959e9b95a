"""Users' text files, as editors and spreadsheets really save them."""

import codecs
import csv
import io
import os
import re
import tomllib
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from itertools import zip_longest
from pathlib import Path
from typing import Any
from unicodedata import normalize

from swingby.astro._errors import InputError, concerning, quote, unknown
from swingby.astro._values import parse_number

MAX_TEXT_BYTES = 2**20
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def _decode(data: bytes) -> str:
    encodings = [name for mark, name in _MARKS if data.startswith(mark)][:1]
    if not encodings and 0 in data[:2]:  # UTF-16 without a mark
        encodings = ["utf-16-le" if data[0] else "utf-16-be"]
    for encoding in encodings or ["utf-8-sig", "cp1252"]:
        try:
            text = data.decode(encoding)
        except UnicodeError:
            continue
        if "\0" not in text:
            return text
    raise InputError("this is not a text file. Save it as UTF-8.")


def read_text(path: str | os.PathLike[str], most_bytes: int = MAX_TEXT_BYTES) -> str:
    """The text, with plain newlines and spaces. The caller names the file in any error."""
    try:
        with Path(path).open("rb") as file:
            data = file.read(most_bytes + 1)
    except OSError as error:
        raise InputError(f"cannot be read: {(error.strerror or str(error)).lower()}.") from None
    if len(data) > most_bytes:
        raise InputError(f"it is larger than the limit of {most_bytes // 2**20} MB.")
    return re.sub("\r\n?", "\n", _decode(data)).replace("\xa0", " ").rstrip("\x1a")


def read_toml(path: str | os.PathLike[str]) -> dict[str, Any]:
    text = read_text(path)
    try:
        return tomllib.loads(text)
    except RecursionError:
        raise InputError("it is nested too deeply.") from None
    except ValueError as error:
        place = re.search(r"line (\d+)", str(error))
        line = text.split("\n")[int(place[1]) - 1].strip() if place else ""
        hint = ""
        if "=" in line and "overwrite" not in str(error):
            hint = ' Ranges, durations and names need straight quotes, as in max_tof = "7y".'
        raise InputError(
            f"it is not valid TOML: {error}{line and ': '}{line[:80]}.{hint}"
        ) from None


def plain_key(key: str) -> str:
    return re.sub(r"[-_\s]+", "_", key.strip().lower()).strip("_")


def checked_keys(table: Mapping[str, Any], valid: Iterable[str]) -> dict[str, Any]:
    """The table with its keys in their usual spelling. A key that is not valid is an error."""
    choices, result = list(valid), {}
    for typed, value in table.items():
        if (key := plain_key(typed)) not in choices:
            raise unknown("key", typed, choices)
        if key in result:
            raise InputError(f"the key '{key}' is given twice.")
        result[key] = value
    return result


@dataclass(frozen=True)
class Table:
    """Rows of cells by column, each with its line number. Empty cells are left out."""

    rows: list[tuple[int, dict[str, str]]]
    delimiter: str

    def _decimal_mark(self, cells: list[str]) -> str | None:
        """The mark that the table itself shows to be the decimal one, if it does."""
        marks = {
            mark
            for cell in cells
            for mark in re.findall(r"[.,](?=[0-9]+$)", cell)
            if not re.fullmatch(r"[-+]?[1-9][0-9]{0,2}([.,][0-9]{3})", cell)
            and cell.count(mark) == 1
        }
        return (
            marks.pop() if len(marks) == 1 else "." if self.delimiter == "," and not marks else None
        )

    def numbers(self, key: str, required: bool = True) -> list[float]:
        """A column, with decimal points or commas, and with thousands grouped or not."""
        mark = self._decimal_mark([cell for _, row in self.rows for cell in row.values()])
        values = []
        for line, row in self.rows:
            with concerning(f"line {line}, {key}"):
                if key in row:
                    values.append(
                        _number(re.sub(r"(?<=[0-9])[\s'’](?=[0-9]{3})", "", row[key]), mark)
                    )
                elif required:
                    raise InputError("the cell is empty.")
        return values


def _number(cell: str, decimal_mark: str | None) -> float:
    grouped = re.fullmatch(r"[-+]?[1-9][0-9]{0,2}(?:([.,])[0-9]{3})+(?:(?!\1)[.,][0-9]+)?", cell)
    if grouped and decimal_mark is None and len(re.findall("[.,]", cell)) == 1:
        raise InputError(
            f"in {cell} the '{grouped[1]}' may mark decimals or thousands. "
            "Leave it out, or add a digit."
        )
    if grouped and grouped[1] != decimal_mark:
        cell = cell.replace(grouped[1], "")
    return parse_number(cell.replace(",", "."))


def read_table(path: str | os.PathLike[str], columns: Mapping[str, Iterable[str]]) -> Table:
    """A CSV file whose header has some of `columns`, each under its name or one of its aliases.

    Lines above the header, lines that start with #, and empty rows are passed over.
    """
    text = read_text(path)
    names = {alias: key for key, aliases in columns.items() for alias in (key, *aliases)}

    def column(cell: str) -> str:
        return plain_key(re.sub(r"[^\w]+", " ", normalize("NFKC", cell).replace("^", "")))

    best: tuple[int, int, str, list[tuple[int, list[str]]]] = (0, 0, ",", [])
    for delimiter in ",;\t|":
        reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
        try:
            lines = [(reader.line_num, [cell.strip() for cell in cells]) for cells in reader]
        except csv.Error as error:
            raise InputError(f"line {reader.line_num} is not valid CSV: {error}.") from None
        lines = [line for line in lines if any(line[1]) and not line[1][0].startswith("#")]
        for place, (_, cells) in enumerate(lines[:20]):
            if (known := sum(column(cell) in names for cell in cells)) > best[0]:
                best = known, place, delimiter, lines
    known, place, delimiter, lines = best
    if not known:
        raise InputError(f"no header was found. It names the columns: {', '.join(columns)}.")

    keys = []
    for cell in lines[place][1]:
        if cell and column(cell) not in names:
            raise unknown("column", cell, columns)
        if cell and names[column(cell)] in keys:
            raise InputError(f"the column '{cell}' is given twice.")
        keys.append(names[column(cell)] if cell else "")
    rows = []
    for number, cells in lines[place + 1 :]:
        row = {key: cell for key, cell in zip_longest(keys, cells, fillvalue="") if cell}
        if "" in row:
            raise InputError(f"line {number} has the cell {quote(row[''])} under no column.")
        rows.append((number, row))
    return Table(rows, delimiter)
