"""Elements under named columns, as JPL's Small-Body Database and the GTOC lists give them."""

import re
from collections.abc import Sequence
from math import degrees
from typing import Any

from swingby.astro._readers._definitions import SHORT_KEYS
from swingby.astro._readers._listing import LONGEST_LABEL
from swingby.astro._time import EPOCH_JD
from swingby.base._csv import Table
from swingby.base._errors import InputError, concerning, quote
from swingby.base._text_files import plain_key
from swingby.base._units import AU_KM
from swingby.base._values import parse_number

_MJD_ZERO_JD = 2400000.5
_EPOCH, _PASSAGE = "epoch_jd_tdb", "perihelion_time_jd_tdb"
_NAMES = ("full_name", "pdes", "name", "id", "spkid")
_KEYS = (
    SHORT_KEYS
    | {key: key for key in _NAMES}
    | {"e": "e", "ecc": "e", "epoch": _EPOCH, "equinox": "equinox", "perihelion": "perihelion_au"}
    | {"fullname": "full_name", "object_fullname": "full_name", "object": "full_name"}
    | dict.fromkeys(("des", "designation", "num", "number"), "pdes")
    | {"spk_id": "spkid", "ast": "id", "asteroid": "id"}
)
_UNIT = re.compile(r"(.+?)(?:_(au|km|deg|degrees|rad|mjd2000|mjd|jd|cal))?(?:_(?:tdb|tt|et))?")
_SCALES = {
    "au": {"": 1.0, "au": 1.0, "km": 1 / AU_KM},
    "deg": {"": 1.0, "deg": 1.0, "degrees": 1.0, "rad": degrees(1)},
    "e": {"": 1.0},
    "tdb": dict.fromkeys(("", "jd", "mjd", "mjd2000", "cal"), 1.0),
}
_NEEDED = {
    "a name or an id": _NAMES,
    "a or q": ("a_au", "perihelion_au"),
    "e": ("e",),
    "i": ("i_deg",),
    "om": ("raan_deg",),
    "w": ("argp_deg",),
    "ma or tp": ("mean_anomaly_deg", _PASSAGE),
}
# Above this, rounding in a, e and the mean anomaly would swamp the perihelion and its date.
_NEAR_PARABOLIC_E = 0.9


def column_of(heading: str) -> tuple[str, str]:
    """Its key, if it has one, and its unit."""
    words = plain_key(re.sub(r"\W+", " ", heading[:60].replace("°", " deg")))
    match = _UNIT.fullmatch(words)
    return (_KEYS.get(match[1], ""), match[2] or "") if match else ("", "")


def _julian(cell: str, unit: str) -> Any:
    if match := re.fullmatch(r"([12][0-9]{3})-?([0-9]{2})-?([0-9]{2}(?:\.[0-9]+)?)", cell):
        return "-".join(match.groups())  # on the calendar, which a definition reads as TDB
    if unit == "cal" or re.search("[0-9][-/]", cell):
        return cell
    days = parse_number(cell)
    if unit == "mjd2000":
        return days + EPOCH_JD
    # A bare number in this range would be after 2082 as an mjd2000.
    return days + _MJD_ZERO_JD if unit == "mjd" or (not unit and 3e4 < days < 1e5) else days


class Columns:
    """What a header says of the rows under it. Columns of other things are passed over."""

    def __init__(self, headings: Sequence[str], delimiter: str = ",") -> None:
        self._headings, self._delimiter = headings, delimiter
        self._places: dict[str, tuple[int, str]] = {}
        for place, (key, unit) in enumerate(map(column_of, headings)):
            if key in self._places and not key.endswith("_tdb") and key not in _NAMES:
                other = headings[self._places[key][0]]
                raise InputError(f"the columns {quote(other)} and {quote(headings[place])} clash.")
            if key and unit not in _SCALES.get(key.rpartition("_")[2], [""]):
                raise InputError(f"the column {quote(headings[place])} has a unit of another kind.")
            if key and (key not in self._places or self._places[key][1] == "cal"):
                self._places[key] = place, unit
        needed = _NEEDED | ({} if _PASSAGE in self._places else {"epoch": (_EPOCH,)})
        if missing := [
            word for word, keys in needed.items() if self._places.keys().isdisjoint(keys)
        ]:
            raise InputError(f"it has no column for {'; '.join(missing)}.")
        self.name_places = [self._places[key][0] for key in _NAMES if key in self._places]
        self._joins_names = "full_name" not in self._places and {"pdes", "name"} <= set(
            self._places
        )

    def label(self, cells: Sequence[str]) -> str:
        names = [cells[place].strip() for place in self.name_places if place < len(cells)]
        if self._joins_names and len(names) > 1 and names[0] and names[1]:
            names[0] += f" {names[1]}" if names[0].isdigit() else f" ({names[1]})"
        return "\t".join(filter(None, names))[:LONGEST_LABEL]

    def _value(self, key: str, cell: str) -> Any:
        unit = self._places[key][1]
        if key.endswith("_tdb"):
            return _julian(cell, unit)
        return parse_number(cell) * _SCALES[key.rpartition("_")[2]][unit]

    def table(self, cells: Sequence[str]) -> dict[str, Any]:
        count = len(self._headings)
        if any(cells[count:]) or any(self._headings[len(cells) :]):
            raise InputError(f"the row has {len(cells)} cells, and the header has {count}.")
        row = {key: cells[place].strip() for key, (place, _) in self._places.items()}
        row = {k: "0" * (c[0] == ",") + c for k, c in row.items() if c and k not in _NAMES}
        if (equinox := row.pop("equinox", "J2000")).upper() not in ("J2000", "J2000.0", "2000"):
            raise InputError(f"the equinox is {quote(equinox)}, and only J2000 is read.")
        marks, values = Table([(0, row)], self._delimiter, [], frozenset()), {}
        for key, cell in row.items():
            with concerning(self._headings[self._places[key][0]]):
                is_plain = re.fullmatch(r"[^.,\s'’]*+\.?[^.,\s'’]*+", cell)
                values[key] = self._value(key, cell if is_plain else marks.plain_numbers(cell))
        pairs = ("a_au", "perihelion_au"), ("mean_anomaly_deg", _PASSAGE)
        for usual, cometary in pairs:
            if usual in values and cometary in values:
                by_perihelion = values.get("e", 0) > _NEAR_PARABOLIC_E or _EPOCH not in values
                del values[usual if by_perihelion else cometary]
        return values
