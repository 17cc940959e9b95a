"""The Minor Planet Center's export formats: MPCORB.DAT and its extracts, and CometEls.txt.

Elements are heliocentric, in the ecliptic of J2000. Their dates are TT, within 2 ms of TDB.
"""

import re
from datetime import date
from typing import Any

import numpy as np

from swingby.astro._readers.downloads.cells import by_distinct, numbers_of, transposed
from swingby.astro._readers.downloads.lines import Lines
from swingby.astro._readers.listing import ElementColumns, Listing
from swingby.astro._readers.names import base_62, unpacked
from swingby.astro._readers.rounding import Printed
from swingby.base._errors import InputError

_ORDINAL_ZERO_JD = 1721424.5
_ANGLE = r"((?:  [0-9]| [0-9]{2}|[0-9]{3})\.[0-9]{5})"
_ASTEROID = re.compile(
    r"[\w~][\w ]{6} .{11} ([I-L][0-9]{2}[1-9A-C][1-9A-V]) "
    + f"{_ANGLE}  " * 4
    + r"([01]\.[0-9]{7}) [ 0-9.]{11}(?=[ 0-9.]{12}(?:\s|$)) *([0-9]+\.[0-9]+)(?:\s|$)"
)
_ASTEROID_KEYS = ("mean_anomaly_deg", "argp_deg", "raan_deg", "i_deg", "e", "a_au")
# The epoch and the numbers of any other row, which then has no orbit.
_NO_ASTEROID = ("K0011", *["0"] * len(_ASTEROID_KEYS))
# Not by columns: a line that is pasted loses the blanks that it starts with.
_COMET = re.compile(
    r"\s*+(?P<number>[0-9]{0,4})(?P<kind>[CPDXAI]) *+(?P<packed>\w{7}|[a-z]{0,2})"
    r"\s*+(?P<year>-?[0-9]{1,4}) (?P<month>[ 0-9][0-9])(?P<numbers>(?:\s++[0-9]++\.[0-9]++){6})"
    r"\s++(?P<epoch>[0-9]{8}\b)?(?P<rest>.{0,100})"
)
_COMET_NAME = re.compile(r"(?<!\S)(?:[0-9]+[PDI]\b|[CPDXAI]/)(?: ?\S){0,54}")
_COMET_KEYS = ("perihelion_au", "e", "argp_deg", "raan_deg", "i_deg")


def _julian_date(year: int, month: int, day: float) -> float:
    if year < 1583:
        raise InputError(f"the year {year} is before the Gregorian calendar.")
    try:
        return date(year, month, int(day)).toordinal() + _ORDINAL_ZERO_JD + day % 1
    except (ValueError, OverflowError):
        raise InputError(f"there is no day {day:g} in month {month} of {year}.") from None


def _epoch_jd(packed: str) -> float:
    year = 100 * base_62(packed[0]) + int(packed[1:3])
    return _julian_date(year, base_62(packed[3]), base_62(packed[4]))


def _label(line: str) -> str:
    if line[20:21].isupper() and line[25:26] == " ":  # a damaged row too, to be refused by name
        return line[166:194].strip() or unpacked(line[:7].strip())
    if not (comet := _COMET.match(line)):
        return ""
    if name := _COMET_NAME.search(comet["rest"]):
        return name[0]
    if comet["number"]:
        return f"{int(comet['number'])}{comet['kind']}-{comet['packed'].upper()}".rstrip("-")
    return f"{comet['kind']}/{unpacked(comet['packed'])}"


def _labels(lines: list[str]) -> list[str]:
    """Only an asteroid's row is so long, and there are too many of those for a call each."""
    return [(len(line) > 193 and line[166:194].strip()) or _label(line) for line in lines]


def _table(line: str) -> dict[str, Any]:
    if asteroid := _ASTEROID.match(line):
        epoch, *numbers = asteroid.groups()
        epoch_jd = _epoch_jd(epoch)
        return dict(zip(_ASTEROID_KEYS, map(Printed, numbers), strict=True), epoch_jd_tdb=epoch_jd)
    if not (comet := _COMET.match(line)):
        raise InputError("the row is cut short, or its columns are not those of MPCORB.DAT.")
    day, *elements = map(Printed, comet["numbers"].split())
    table: dict[str, float] = dict(zip(_COMET_KEYS, elements, strict=True))
    passage_jd = _julian_date(int(comet["year"]), int(comet["month"]), day)
    table["perihelion_time_jd_tdb"] = Printed(day.text, offset=passage_jd - day)
    if epoch := comet["epoch"]:
        table["epoch_jd_tdb"] = _julian_date(int(epoch[:4]), int(epoch[4:6]), int(epoch[6:]))
    return table


def _columns(lines: list[str]) -> tuple[list[str], ElementColumns]:
    """The labels of the rows, and the elements of those that are asteroids."""
    rows = [match.groups() if match else _NO_ASTEROID for match in map(_ASTEROID.match, lines)]
    epochs, *cells = transposed(rows, len(_NO_ASTEROID))
    columns = dict(zip(_ASTEROID_KEYS, map(numbers_of, cells), strict=True))
    columns["epoch_jd_tdb"] = by_distinct(_epoch_jd, epochs)
    is_plain = np.isfinite(columns["epoch_jd_tdb"]) & (columns["a_au"] > 0)
    return _labels(lines), {key: np.where(is_plain, each, np.nan) for key, each in columns.items()}


def mpc_listing(lines: Lines) -> Listing | None:
    """The bodies of the file, or None if it is of another format."""
    for row, line in enumerate(lines.start.split("\n")):
        if _ASTEROID.match(line) or _COMET.match(line):
            return lines.listing(_labels, _table, row, _columns)
    return None
