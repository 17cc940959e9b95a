"""A porkchop's launch days, as CSV."""

from collections.abc import Iterator, Sequence
from dataclasses import fields
from typing import Any

from swingby.base._system.writing import csv_lines, write_file
from swingby.base._types import PathLike
from swingby.results._survey import LaunchPeriod, Transfer


def _rows(periods: Sequence[LaunchPeriod]) -> Iterator[list[Any]]:
    names = [field.name for field in fields(Transfer) if field.default is not None]
    optional = "retrograde", "arrival_dla_deg", "sun_angle_deg"
    names += [
        name for name in optional if periods and getattr(periods[0].days[0], name) is not None
    ]
    yield [*names, "period"]
    for count, period in enumerate(periods, 1):
        for day in period.days:
            values = (getattr(day, name) for name in names)
            yield [*(round(v, 6) if isinstance(v, float) else v for v in values), count]


def write_days(periods: Sequence[LaunchPeriod], path: PathLike, force: bool) -> None:
    write_file(path, csv_lines(_rows(periods)), force)
