"""The sources of a batch: a folder of mission files, a sweep in TOML, or a table in CSV."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import product
from math import prod
from pathlib import Path
from typing import Any

from swingby._api._commands import COMMANDS
from swingby.base._csv_files import Table, read_table
from swingby.base._errors import InputError, concerning, quote, unknown
from swingby.base._options import Option, keys_of
from swingby.base._text_files import plain_key, read_toml
from swingby.problems._requests import file_value, merge_options

MAX_JOBS = 100_000
MAX_SOURCE_BYTES = 32 * 2**20
JOB_COMMANDS = {name: command for name, command in COMMANDS.items() if command.is_job}
_JOB_OPTIONS = (
    Option("name", holds="text"),
    Option("command"),
    Option("timeout", unit="s"),
    Option("launch_year"),
)
JOB_KEYS = keys_of(_JOB_OPTIONS)
# A mission file may have these for single runs. In a batch, its own flags take their place.
SINGLE_RUN_KEYS = tuple(dict.fromkeys(key for each in JOB_COMMANDS.values() for key in each.flags))
_OPTIONS = {
    option.key: option
    for options in (_JOB_OPTIONS, *(each.options for each in JOB_COMMANDS.values()))
    for option in options
}
_KEYS = tuple(_OPTIONS)
# In these columns a comma or a point is no part of a number.
_TEXT_COLUMNS = tuple(key for key, option in _OPTIONS.items() if option.holds != "number")
# How a column's header may end in its unit.
_UNIT_WORDS = {
    "d": ("d", "days"),
    "km²/s²": ("km2_s2", "km2s2"),
    "°": ("deg",),
    "km/s": ("km_s", "kms"),
}
_UNIT_WORDS |= {unit: (unit.lower(),) for unit in ("km", "s", "kg", "N")}


@dataclass(frozen=True)
class JobEntry:
    """A job as it was written. Unless it has a name, `stem` and `swept` make one."""

    place: str
    options: dict[str, Any]
    stem: str = ""
    swept: dict[str, Any] = field(default_factory=dict)


class Reader:
    """Reads a source to its end, and keeps every error that it meets."""

    def __init__(self) -> None:
        self.errors: list[str] = []
        self._count = 0

    def _admit(self, place: object, count: int) -> None:
        self._count += count
        if self._count > MAX_JOBS:
            raise InputError(
                f"{place}: that makes {self._count:,} jobs, and the limit is {MAX_JOBS:,}."
            )

    def _keys(self, table: Any, place: str) -> dict[str, Any]:
        if not isinstance(table, dict):
            self.errors.append(f"{place}: {quote(table)} is not a table of keys.")
            return {}
        options: dict[str, Any] = {}
        for typed, value in table.items():
            if (key := plain_key(typed)) not in (*_KEYS, *SINGLE_RUN_KEYS):
                self.errors.append(f"{place}: {unknown('key', typed, _KEYS)}")
            elif key in options:
                self.errors.append(f"{place}: the key '{key}' is given twice.")
            else:
                options[key] = value
        return options

    def _entry(
        self, place: str, options: dict[str, Any], path: Path, **name: Any
    ) -> list[JobEntry]:
        try:
            values = {
                key: file_value(_OPTIONS.get(key) or Option(key), value, path.parent)
                for key, value in options.items()
            }
        except InputError as error:
            self.errors.append(f"{place}: {error}")
            return []
        return [JobEntry(place, values, **name)]

    def _axis(self, key: str, values: Any, place: str) -> Any:
        ends = re.fullmatch(r" *([0-9]{1,18}) *\.\. *([0-9]{1,18}) *", str(values))
        if ends and key in ("seed", "launch_year"):
            values = range(int(ends[1]), int(ends[2]) + 1)
        if not isinstance(values, list | range) or not values:
            self.errors.append(f"{place}: {key}: give a list of values, as in {key} = [A, B].")
            return []
        return values

    def _toml(self, path: Path, table: dict[str, Any]) -> Iterator[JobEntry]:
        parts = {plain_key(key): value for key, value in table.items()}
        plain = {
            k: v for k, v in table.items() if plain_key(k) not in ("defaults", "sweep", "jobs")
        }
        defaults = self._keys(plain, str(path))
        defaults |= self._keys(parts.get("defaults", {}), f"{path}, [defaults]")
        place = f"{path}, [sweep]"
        sweep = self._keys(parts.get("sweep", {}), place)
        axes = {key: self._axis(key, values, place) for key, values in sweep.items()}
        jobs = parts.get("jobs", [{}])
        jobs = jobs if isinstance(jobs, list) else [jobs]
        self._admit(path, len(jobs) * prod(map(len, axes.values())))
        for number, job in enumerate(jobs, 1):
            place = f"{path}, job {number}" if "jobs" in parts else str(path)
            own = self._keys(job, place)
            for key in own.keys() & axes:
                self.errors.append(f"{place}: {key}: the sweep sets this too.")
            for values in product(*axes.values()):
                swept = dict(zip(axes, values, strict=True))
                options = merge_options(merge_options(defaults, own), swept)
                stem = "" if axes or "jobs" in parts else path.stem
                yield from self._entry(place, options, path, stem=stem, swept=swept)

    def _cells(self, table: Table, row: dict[str, str], place: str) -> dict[str, str]:
        cells = {}
        for key, cell in row.items():
            try:
                cells[key] = cell if key in _TEXT_COLUMNS else table.plain_numbers(cell)
                items = cell.split(",")
                if re.search("[0-9],[0-9]", cell) and (
                    (
                        key == "leg_tof"
                        and table.delimiter != ","
                        and not all(".." in x for x in items)
                    )
                    or (key == "step" and table.delimiter == ",")
                ):
                    raise InputError(
                        f"in {quote(cell)} a comma may mark decimals or part two values. "
                        "Write decimals with a point, and put a space after a comma."
                    )
            except InputError as error:
                self.errors.append(f"{place}: {key}: {error}")
                cells.pop(key, None)
        return cells

    def _csv(self, path: Path) -> Iterator[JobEntry]:
        columns = {
            key: [f"{key}_{unit}" for unit in _UNIT_WORDS.get(_OPTIONS[key].unit, ())]
            for key in _KEYS
        }
        with concerning(path):
            table = read_table(path, columns, _TEXT_COLUMNS, MAX_SOURCE_BYTES)
        self.errors += [f"{path}, {error}" for error in table.errors]
        self._admit(path, len(table.rows))
        for line, row in table.rows:
            place = f"{path}, row {line}"
            yield from self._entry(place, self._cells(table, row, place), path)

    def _folder(self, folder: Path) -> Iterator[JobEntry]:
        paths = sorted(path for path in folder.iterdir() if path.suffix.lower() == ".toml")
        self._admit(folder, len(paths))
        self._count, tables = 0, {}
        for path in paths:
            try:
                if not path.name.startswith("."):
                    tables[path] = read_toml(path)
            except InputError as error:
                self.errors.append(f"{path}: {error}")
        # Files that define bodies for the missions are none themselves.
        named = {Path(name).name for table in tables.values() for name in _body_files(table)}
        for path, table in tables.items():
            if path.name not in named:
                yield from self._toml(path, table)

    def entries(self, source: Path) -> Iterator[JobEntry]:
        if source.is_dir():
            return self._folder(source)
        if source.suffix.lower() in (".csv", ".tsv", ".txt"):
            return self._csv(source)
        with concerning(source):
            if source.exists() and source.suffix.lower() != ".toml":
                raise InputError("a source of jobs is a folder, a .toml file or a .csv file.")
            table = read_toml(source, MAX_SOURCE_BYTES)
        return self._toml(source, table)


def _body_files(value: Any, wanted: bool = False) -> Iterator[str]:
    if isinstance(value, dict):
        for key, item in value.items():
            yield from _body_files(item, plain_key(key) == "bodies")
    elif isinstance(value, list):
        for item in value:
            yield from _body_files(item, wanted)
    elif wanted and isinstance(value, str):
        yield value
