"""What a table's headings name, and the units that they or the row under them give."""

import re
from collections.abc import Collection, Iterable, Mapping
from unicodedata import normalize

from swingby.base._errors import InputError, quote
from swingby.base._text_files import plain_key

# As `_plain` leaves them. "m" may be metres, minutes or months, and a "ton" has three sizes.
_SPELLINGS = {
    "d": "d day days",
    "h": "h hr hrs hour hours",
    "min": "min mins minute minutes",
    "s": "s sec secs second seconds",
    "mo": "mo month months",
    "y": "y yr yrs year years",
    "km": "km kilometres kilometers",
    "au": "au",
    "km/s": "km_s kms km_sec km_s_1",
    "km²/s²": "km2_s2 km2s2 km2_sec2 km2sec2 km2_s_2 km2_sec_2 km_s_2 km_sec_2",
    "m²/s²": "m2_s2 m2s2 m2_sec2 m2_s_2",
    "m²": "m2",
    "°": "deg degs degree degrees",
    "kg": "kg kgs kilogram kilograms",
    "t": "t mt tonne tonnes metric_ton metric_tons",
    "lb": "lb lbs lbm pound pounds",
    "N": "n newton newtons",
    "mN": "mn millinewton millinewtons",
    "kW": "kw kwe kilowatt kilowatts",
    "W": "w watt watts",
    "mg/s": "mg_s mgs mg_sec mg_s_1",
    "g/s": "g_s",
    "kg/s": "kg_s",
    "sccm": "sccm",
    "V": "v volts",
    "A": "a amps",
    "%": "percent",
    "MB": "mb",
    "GB": "gb",
    "UTC": "utc date dates yyyy_mm_dd",
}
_UNITS = {word: unit for unit, words in _SPELLINGS.items() for word in words.split()}
_SYMBOLS = str.maketrans({"^": "", "*": "", "°": " deg ", "%": " percent "})
_NO_UNIT = re.compile("|units?|text|none|n_a")
_BRACKETED = re.compile(r"([^(\[]+)[(\[]((?:(?![)\]]\s).)*)[)\]]")
_INDEX = re.compile("|unnamed_[0-9_]+|index|level_0|row|no|nr")
_REMARKS = re.compile(r"(?:.*_)?(?:note|remark|comment|description)s?(?:_[0-9]+)?")


def _plain(cell: str) -> str:
    return plain_key(re.sub(r"\W+", " ", normalize("NFKC", cell).translate(_SYMBOLS)))


def _unit(cell: str) -> str | None:
    return _UNITS.get(_plain(cell).removeprefix("in_"))


def is_index(heading: str) -> bool:
    """Whether it may stand over row numbers, as pandas and R write them."""
    return bool(_INDEX.fullmatch(_plain(heading)))


def is_remarks(heading: str) -> bool:
    return bool(_REMARKS.fullmatch(_plain(heading)))


class Headings:
    """The ways to write `columns`: by name or alias, and with or without one of their `units`."""

    def __init__(
        self, columns: Mapping[str, Iterable[str]], units: Mapping[str, Collection[str]]
    ) -> None:
        self.keys = tuple(columns)
        self._units = units
        self._names = {name: key for key, aliases in columns.items() for name in (key, *aliases)}
        self._spellings = {
            f"{name}{link}{word}": (key, unit)
            for name, key in self._names.items()
            for unit in units.get(key, ())
            for word in _SPELLINGS[unit].split()
            for link in ("_", "_in_")
        }

    def find(self, heading: str) -> tuple[str, str | None] | None:
        """Its column, and its unit as written, if it has one."""
        plain = _plain(heading)
        if plain in self._spellings:
            return self._spellings[plain]
        if plain in self._names:
            return self._names[plain], None
        parts = _BRACKETED.fullmatch(heading)
        if parts and (key := self._names.get(_plain(parts[1]))):
            return key, parts[2]
        return None

    def is_known(self, cell: str) -> bool:
        return bool(self.find(cell) or _unit(cell))

    def resembles_one(self, heading: str) -> bool:
        """Whether it may be a column's name, misspelt or in other words."""
        from difflib import get_close_matches  # late, since `--help` loads this

        plain = _plain(heading)[:100]
        words = {word for name in self._names for word in name.split("_") if len(word) > 2}
        near = get_close_matches(plain, self._names, n=1, cutoff=0.7)
        return bool(near or words & set(plain.split("_")) or _unit(heading))

    def are_units(self, cells: Mapping[str, str]) -> bool:
        """Whether these cells, by column, are a row of units."""
        has_unit = any(self._units.get(key) and _unit(cell) for key, cell in cells.items())
        has_number = any(cell[:1].isdigit() for cell in cells.values())
        return has_unit and not has_number

    def unit_of(self, key: str, heading: str, below: str) -> str | None:
        """The unit that a column's heading and the cell below it give, if they give one."""
        texts = [] if _NO_UNIT.fullmatch(_plain(below)) else [below]
        # The name itself may end in a unit, as in `mass_kg (t)`.
        for part in (heading, re.split(r"[(\[]", heading)[0]):
            if (found := self.find(part)) and found[1]:
                texts.append(found[1])
        stated = {self._checked(key, text) for text in texts}
        if len(stated) > 1:
            raise InputError(f"{key} is given both in {' and in '.join(sorted(stated))}.")
        return stated.pop() if stated else None

    def _checked(self, key: str, text: str) -> str:
        taken = self._units.get(key, ())
        if (unit := _unit(text) or text) in taken:
            return unit
        remedy = f"Give it in {' or '.join(taken)}." if taken else "It takes no unit."
        raise InputError(f"{key} cannot be read in {quote(text)}. {remedy}")
