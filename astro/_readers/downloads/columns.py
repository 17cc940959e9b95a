"""Elements under named columns, as the lists of JPL, the Minor Planet Center and GTOC give them.

Some columns repeat what others say, and must then agree with them. With the semi-major axis
a = q / (1 - e) and the mean motion n = sqrt(GM / |a|³),

    Q = a (1 + e),    P = 2π / n,    M = n (epoch - tp),
    tan(E / 2) = sqrt((1 - e) / (1 + e)) tan(ν / 2),    M = E - e sin E.

Two sides agree if their rounding, carried through these to first order, covers the difference.

`Columns.table` reads one row, and says what is wrong with it. `Columns.elements` reads many rows
column by column, and leaves to `table` those that are not plainly right.
"""

import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import cache, partial
from math import degrees, nan
from operator import itemgetter
from typing import Any, NamedTuple

import numpy as np

from swingby.astro._bodies import SUN, period_days
from swingby.astro._readers.definitions import GREGORIAN_JD, is_julian_date, julian_date
from swingby.astro._readers.downloads.cells import (
    by_distinct,
    half_units_of,
    numbers_of,
    transposed,
)
from swingby.astro._readers.downloads.headings import EPOCH, NAMES, PASSAGE, columns_of
from swingby.astro._readers.listing import LONGEST_LABEL, ElementColumns
from swingby.astro._readers.rounding import Printed, half_unit, printed
from swingby.astro._time import EPOCH_JD, MJD_ZERO_JD
from swingby.base._arrays import Array
from swingby.base._csv.lines import NumberFormat
from swingby.base._errors import InputError, concerning, quote
from swingby.base._units import AU_KM, YEAR_DAYS
from swingby.base._values import parse_number

# The numbers of one row, or an array of each for many rows.
_Row = Mapping[str, Any]
_ANOMALY = "mean_anomaly_deg"
# Catalogues derive columns with other constants, such as the GM of the whole solar system, which
# is 0.13% more. This share of a length or a period is allowed for that, and of a radian for angles.
_RELATIVE_TOLERANCE = 2e-3
# Above this, rounding in a, e and the mean anomaly would swamp the perihelion and its date.
_NEAR_PARABOLIC_E = 0.9
# A date of perihelion replaces a mean anomaly that is rounded by more than this, if it is finer.
_COARSE_ANOMALY_DEG = 1e-3
# By the last word of a key, the factor from each unit that its column may state.
_SCALES = {
    "au": {"": 1.0, "au": 1.0, "km": 1 / AU_KM},
    "deg": {"": 1.0, "deg": 1.0, "rad": degrees(1)},
    "e": {"": 1.0},
    "tdb": dict.fromkeys(("", "jd", "mjd", "mjd2000", "cal"), 1.0),
    "period": {"": 1.0, "d": 1.0, "y": YEAR_DAYS},
    "motion": {"": 1.0, "deg/d": 1.0},
}
_NEEDED = {
    "a name or an id": NAMES,
    "a or q": ("a_au", "perihelion_au"),
    "e": ("e",),
    "i": ("i_deg",),
    "om": ("raan_deg",),
    "w": ("argp_deg",),
    "ma or tp": ("mean_anomaly_deg", PASSAGE),
}
_CHECKS_ONLY = ("aphelion_au", "period", "mean_motion", "true_anomaly_deg")
_J2000 = ("J2000", "J2000.0", "2000")
_DEGREES_A_DAY_AT_1_AU = 360 / period_days(AU_KM, SUN.mu)
_PLAIN_NUMBER = re.compile(r"[^.,\s'’]*+\.?[^.,\s'’]*+")
# Two columns of one date may be in different time scales, which are about a minute apart.
_SCALES_APART_DAYS = 1e-3
_ON_CALENDAR = re.compile(
    r"[0-9][-/]|[0-9] ?[A-Za-z]{3}|[A-Za-z]{3}\.? [0-9]{1,2},|\..*\.[0-9]{4}$"
)
# As a spreadsheet counts days these are 2000 to 2034, and as modified Julian dates 1958 to 1993.
_SERIAL_DAYS = 36_525, 49_000


class _Relation(NamedTuple):
    """`predict` gives the value of `key` from the `sources`, in rows where the relation `holds`."""

    key: str
    sources: tuple[str, ...]
    predict: Callable[[_Row], Any]
    holds: Any = True


def _axis_au(row: _Row) -> Any:
    return row["a_au"] if "a_au" in row else row["perihelion_au"] / (1 - row["e"])


def _degrees_a_day(row: _Row) -> Any:
    return _DEGREES_A_DAY_AT_1_AU / abs(_axis_au(row)) ** 1.5


def _mean_of_true_deg(row: _Row) -> Any:
    e = row["e"]
    half = np.radians(row["true_anomaly_deg"]) / 2
    eccentric = 2 * np.arctan2(np.sqrt(1 - e) * np.sin(half), np.sqrt(1 + e) * np.cos(half))
    return np.degrees(eccentric - e * np.sin(eccentric))


def _relations(row: _Row) -> list[_Relation]:
    """Those for which the row has the columns."""
    if "e" not in row:
        return []
    size = ("a_au",) if "a_au" in row else ("perihelion_au", "e")
    is_closed = row["e"] < 1  # an open orbit has a filler in some columns
    relations = [
        _Relation("perihelion_au", ("a_au", "e"), lambda x: x["a_au"] * (1 - x["e"])),
        _Relation("mean_motion", size, _degrees_a_day),
        _Relation(
            _ANOMALY, (*size, EPOCH, PASSAGE), lambda x: _degrees_a_day(x) * (x[EPOCH] - x[PASSAGE])
        ),
        _Relation("aphelion_au", (size[0], "e"), lambda x: _axis_au(x) * (1 + x["e"]), is_closed),
        _Relation("period", size, lambda x: 360 / _degrees_a_day(x), is_closed),
        _Relation(_ANOMALY, ("e", "true_anomaly_deg"), _mean_of_true_deg, is_closed),
    ]
    return [each for each in relations if row.keys() >= {each.key, *each.sources}]


def _excess(relation: _Relation, row: _Row, rounding: _Row) -> Any:
    """By how much a column is further from its predicted value than the tolerance allows.

    `rounding` is half a unit in each number's last place.
    """
    key, sources, predict, _ = relation
    expected = predict(row)
    perturbed = [predict({**row, name: row[name] + rounding[name]}) for name in sources]
    # A catalogue may cut digits off instead of rounding them, which doubles the error.
    tolerance = 2 * (rounding[key] + sum(abs(each - expected) for each in perturbed))
    difference = row[key] - expected
    if key != _ANOMALY:
        return abs(difference) - tolerance - _RELATIVE_TOLERANCE * abs(expected)
    difference = np.where(abs(difference) < 1e9, (difference + 180) % 360 - 180, difference)
    return abs(difference) - tolerance - _RELATIVE_TOLERANCE * (degrees(1) + abs(expected))


def _redundancy(row: _Row, rounding: _Row) -> dict[str, Any]:
    """Whether to leave out each of a and q, and of the mean anomaly and the date of perihelion."""
    by_perihelion = (row.get("e", 0) > _NEAR_PARABOLIC_E) | (EPOCH not in row)
    is_redundant: dict[str, Any] = dict.fromkeys(_CHECKS_ONLY, True)
    if row.keys() >= {"a_au", "perihelion_au"}:
        is_redundant["a_au"] = by_perihelion
        is_redundant["perihelion_au"] = np.logical_not(by_perihelion)
    if row.keys() >= {_ANOMALY, PASSAGE}:
        # No asteroid moves much more than a degree a day, so days and degrees compare.
        is_finer = rounding[_ANOMALY] > np.maximum(_COARSE_ANOMALY_DEG, rounding[PASSAGE])
        is_redundant[_ANOMALY] = by_perihelion | is_finer
        is_redundant[PASSAGE] = np.logical_not(is_redundant[_ANOMALY])
    return is_redundant


def _julian(cell: str, unit: str) -> Any:
    if match := re.fullmatch(r"([12][0-9]{3})-?([0-9]{2})-?([0-9]{2}(?:\.[0-9]+)?)", cell):
        return "-".join(match.groups())  # on the calendar, which a definition reads as TDB
    if unit == "cal" or _ON_CALENDAR.search(cell):
        return cell
    if unit == "mjd2000":
        return printed(cell, offset=EPOCH_JD)
    # A bare number in this range would be after 2082 as an mjd2000.
    is_modified = unit == "mjd" or (not unit and 3e4 < parse_number(cell) < 1e5)
    days = printed(cell, offset=MJD_ZERO_JD if is_modified else 0.0)
    if half_unit(days) > 0.5:
        raise InputError(f"the date {cell} has lost its last digits, as in a spreadsheet.")
    return days


def _refuse_serial_day(date: Any, unit: str) -> None:
    is_bare_number = not unit and isinstance(date, Printed)
    if is_bare_number and _SERIAL_DAYS[0] < float(date.text) < _SERIAL_DAYS[1]:
        raise InputError(
            f"{date.text} may be a modified Julian date or a spreadsheet's count of days. "
            "Put (MJD) in the heading, or write the date as 2031-03-04."
        )


class Columns:
    """What a header says of the rows under it. Columns of other things are passed over."""

    def __init__(self, headings: Sequence[str], delimiter: str = ",") -> None:
        self._headings = headings
        self._delimiter = delimiter
        self._columns = columns_of(headings)
        self._places: dict[str, int] = {}
        for place, (key, unit) in enumerate(self._columns):
            if key:
                self._take(place, key, unit)
        needed = _NEEDED if PASSAGE in self._places else _NEEDED | {"epoch": (EPOCH,)}
        missing = [word for word, keys in needed.items() if self._places.keys().isdisjoint(keys)]
        if missing:
            has_aphelion = "a or q" in missing and "aphelion_au" in self._places
            hint = " A capital Q is the aphelion." if has_aphelion else ""
            raise InputError(f"it has no column for {'; '.join(missing)}.{hint}")
        self.name_places = [self._places[key] for key in NAMES if key in self._places]
        has_parts = len(self._places.keys() & {"number", "pdes", "name"}) > 1
        self._joins_names = has_parts and "full_name" not in self._places
        # With no place, a name gets the empty text that `label` puts after the others.
        order = [key for key in NAMES if key in self._places]
        self._by_key = itemgetter(*(order.index(key) if key in order else -1 for key in NAMES))

    def _take(self, place: int, key: str, unit: str) -> None:
        heading = self._headings[place]
        first = self._places.get(key)
        if unit not in _SCALES.get(key.rpartition("_")[2], [""]):
            if key in _CHECKS_ONLY:
                return
            raise InputError(f"the column {quote(heading)} has a unit of another kind.")
        if first is None or self._columns[first].unit == "cal":
            self._places[key] = place
        elif key not in (EPOCH, PASSAGE, *NAMES, *_CHECKS_ONLY):
            other = self._headings[first]
            raise InputError(f"the columns {quote(other)} and {quote(heading)} clash.")

    def _scale(self, key: str) -> float:
        """The factor from the unit of a key's column to ours."""
        return _SCALES[key.rpartition("_")[2]][self._columns[self._places[key]].unit]

    def labels(self, rows: Iterable[Sequence[str]]) -> list[str]:
        if len(self.name_places) > 1:
            return list(map(self._label, rows))
        (place,) = self.name_places
        return [
            cells[place].strip()[:LONGEST_LABEL] if place < len(cells) else "" for cells in rows
        ]

    def _label(self, cells: Sequence[str]) -> str:
        names = [cells[place].strip() for place in self.name_places if place < len(cells)]
        if self._joins_names and len(names) == len(self.name_places):
            return label_of(*self._by_key([*names, ""]))
        return "\t".join(filter(None, names))[:LONGEST_LABEL]

    def _value(self, place: int, cell: str, number_format: NumberFormat) -> Any:
        key, unit = self._columns[place]
        with concerning(self._headings[place]):
            is_date = key in (EPOCH, PASSAGE)
            if not (_PLAIN_NUMBER.fullmatch(cell) or (is_date and _ON_CALENDAR.search(cell))):
                cell = number_format.plain(cell)
            if not is_date:
                return printed(cell, self._scale(key))
            date = _julian(cell, unit)
            if self._delimiter != " ":
                _refuse_serial_day(date, unit)
            return date

    def _row(self, cells: Sequence[str]) -> dict[int, str]:
        """The filled cells of the columns that are read, other than names."""
        count = len(self._headings)
        if any(cells[count:]) or any(self._headings[len(cells) :]):
            raise InputError(f"the row has {len(cells)} cells, and the header has {count}.")
        row = {}
        for place, ((key, _), text) in enumerate(zip(self._columns, cells, strict=False)):
            cell = text.strip()
            is_read = key in (EPOCH, PASSAGE) or self._places.get(key) == place
            if not cell or not is_read or key in NAMES:
                continue
            if key != "equinox":
                row[place] = f"0{cell}" if cell[0] == "," else cell
            elif cell.upper() not in _J2000:
                raise InputError(f"the equinox is {quote(cell)}, and only J2000 is read.")
        return row

    def _require_same_date(self, place: int, value: Any, taken: Any) -> None:
        first = self._places[self._columns[place].key]
        with concerning(self._headings[first]):
            if (taken_jd := julian_date(taken)) < GREGORIAN_JD:
                return
        with concerning(self._headings[place]):
            days = abs(julian_date(value) - taken_jd)
        if days > 2 * (half_unit(value) + half_unit(taken)) + _SCALES_APART_DAYS:
            raise InputError(
                f"the columns {quote(self._headings[first])} and {quote(self._headings[place])} "
                f"contradict each other: they are {days:,.4g} days apart."
            )

    def _excess(self, relation: _Relation, numbers: _Row, rounding: _Row) -> Any:
        """A period with no unit is in days from JPL, and in years from the Minor Planet Center."""
        key = relation.key
        excess = _excess(relation, numbers, rounding)
        if key == "period" and not self._columns[self._places[key]].unit:
            in_years = ({**each, key: each[key] * YEAR_DAYS} for each in (numbers, rounding))
            return np.minimum(excess, _excess(relation, *in_years))
        return excess

    def _require_agreement(self, numbers: dict[str, float], rounding: dict[str, float]) -> None:
        for relation in _relations(numbers):
            key, sources, predict, holds = relation
            try:
                is_broken = holds and self._excess(relation, numbers, rounding) > 0
            except ArithmeticError:  # within rounding of a parabola, or no orbit at all
                continue
            is_count = key == "mean_motion" and rounding[key] == 0.5  # a column n that counts
            if not is_broken or is_count:
                continue
            expected = predict(numbers)
            heading, *others = (quote(self._headings[self._places[k]]) for k in (key, *sources))
            scale = self._scale(key)
            expected = expected % 360 if key == "mean_anomaly_deg" else expected
            raise InputError(
                f"the column {heading} contradicts {', '.join(others)}: it has "
                f"{numbers[key] / scale:.6g}, and they give {expected / scale:.6g}. "
                "Correct it, or leave it out."
            )

    def _values(self, cells: Sequence[str]) -> dict[str, Any]:
        """The value of each key that a row has."""
        row = self._row(cells)
        number_format = NumberFormat(row.values(), self._delimiter)
        values: dict[str, Any] = {}
        for place in sorted(row, key=lambda place: place not in self._places.values()):
            key = self._columns[place].key
            if key in _CHECKS_ONLY and not re.search("[0-9]", row[place]):  # such as n/a
                continue
            value = self._value(place, row[place], number_format)
            if key in values:
                self._require_same_date(place, value, values[key])
            values.setdefault(key, value)
        return values

    @np.errstate(all="ignore")
    def table(self, cells: Sequence[str]) -> dict[str, Any]:
        """A row's definition. Columns that repeat each other must agree."""
        values = self._values(cells)
        numbers = {}
        rounding = {}
        for key, value in values.items():
            with concerning(self._headings[self._places[key]]):
                numbers[key] = julian_date(value) if key in (EPOCH, PASSAGE) else value
            rounding[key] = 0.0 if key == EPOCH else half_unit(value)
        self._require_agreement(numbers, rounding)
        is_redundant = _redundancy(numbers, rounding)
        return {key: value for key, value in values.items() if not is_redundant.get(key)}

    def _julian_date(self, key: str, places: list[int], dates: Sequence[str]) -> float:
        """The date of a row that has these cells in these places."""
        cells = [""] * len(self._headings)
        for place, date in zip(places, dates, strict=True):
            cells[place] = date
        values = self._values(cells)
        return julian_date(values[key]) if key in values else nan

    def _numbers(self, key: str, cells: Sequence[Sequence[str]]) -> Array:
        """The column of a key in AU, degrees, days or Julian dates, from the cells of all."""
        if key not in (EPOCH, PASSAGE):
            return numbers_of(cells[self._places[key]]) * self._scale(key)
        places = [place for place, column in enumerate(self._columns) if column.key == key]
        texts = [cells[place] for place in places]
        is_julian = len(places) == 1 and self._columns[places[0]].unit in ("", "jd")
        if key == PASSAGE and is_julian:  # rows share their epochs, but not these dates
            dates = numbers_of(texts[0])
            if is_julian_date(dates).all() and "e" not in "".join(texts[0]).lower():
                return dates
        return by_distinct(partial(self._julian_date, key, places), list(zip(*texts, strict=True)))

    def _half_units(self, key: str, cells: Sequence[Sequence[str]]) -> Array:
        """The rounding of a key's column, or NaN where only `table` can tell it."""
        texts = cells[self._places[key]]
        if key == PASSAGE:
            return np.where(is_julian_date(numbers_of(texts)), half_units_of(texts), nan)
        return np.zeros(len(texts)) if key == EPOCH else half_units_of(texts) * self._scale(key)

    @np.errstate(all="ignore")
    def elements(self, rows: Sequence[Sequence[str]]) -> ElementColumns:
        """The definitions of the rows whose numbers are plain, and agree.

        Counting digits is slow, so it is done only for columns whose rounding may matter.
        """
        count = len(self._headings)
        blank = [""] * count
        cells = transposed([row if len(row) == count else blank for row in rows], count)
        keys = self._places.keys() - {*NAMES, "equinox"}
        numbers = {key: self._numbers(key, cells) for key in keys}
        half_units = cache(partial(self._half_units, cells=cells))
        rounding: dict[str, Any] = dict.fromkeys(keys, 0.0)
        is_plain = np.isfinite(list(numbers.values())).all(axis=0)
        if keys >= {_ANOMALY, PASSAGE}:
            rounding[_ANOMALY] = half_units(_ANOMALY)
            if (rounding[_ANOMALY] > _COARSE_ANOMALY_DEG).any():
                rounding[PASSAGE] = half_units(PASSAGE)
            is_plain &= np.isfinite(rounding[_ANOMALY] + rounding[PASSAGE])
        if "equinox" in self._places:
            equinoxes = cells[self._places["equinox"]]
            is_plain &= by_distinct(lambda cell: cell.strip().upper() in _J2000, equinoxes) == 1
        for relation in _relations(numbers):
            agrees = self._excess(relation, numbers, rounding) <= 0
            is_doubtful = is_plain & relation.holds & ~agrees
            if is_doubtful.any():
                counted = {key: half_units(key) for key in (relation.key, *relation.sources)}
                is_plain &= ~is_doubtful | (self._excess(relation, numbers, counted) <= 0)
        is_redundant = _redundancy(numbers, rounding)
        return {
            key: np.where(is_plain & np.logical_not(is_redundant.get(key, False)), column, nan)
            for key, column in numbers.items()
            if key not in _CHECKS_ONLY
        }


def label_of(full_name: str, number: str, designation: str, name: str, *ids: str) -> str:
    """A row's label from its `NAMES`, of which any may be empty. Without a full name, the whole
    is put together as JPL writes it: 433 Eros, or 350751 (2002 AW)."""
    # pandas writes 433.0 in a column that has gaps.
    first = number.strip("()").removesuffix(".0") or designation
    second = name or designation
    whole = first or second
    if first and second and first != second:
        is_named = first.isdigit() and not second[0].isdigit()
        whole = f"{first} {second}" if is_named else f"{first} ({second})"
    alias = designation if number and name else ""
    return "\t".join(filter(None, (full_name, whole, alias, *ids)))[:LONGEST_LABEL]
