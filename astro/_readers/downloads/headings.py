"""Which quantity each heading of a table of elements names, and in what unit."""

import re
from collections.abc import Sequence
from typing import NamedTuple

from swingby.astro._readers.definitions import SHORT_KEYS
from swingby.base._text_files import plain_key

EPOCH, PASSAGE = "epoch_jd_tdb", "perihelion_time_jd_tdb"
NAMES = ("full_name", "number", "pdes", "name", "id", "spkid")
_APSIS = "peri(?:helion|apsis|apse|ap|center|centre|c)?"
# Patterns for a heading in lower case, with its words run together and without "of" and "the".
_PATTERNS = {
    "full_name": "(?:object)?fullname|object|(?:readabledes|designationandname|numname)",
    "number": "num|number",
    "pdes": "p?des|designation|(?:principal|primary|provisional)desig(?:nation)?",
    "name": "(?:object|asteroid|comet|body)?name",
    "id": "(?:ast|asteroid|obj|object|body)?id|ast|asteroid|comet|body",
    "spkid": "spkid",
    "equinox": "equinox",
    EPOCH: "epoch(?:osculation)?",
    PASSAGE: f"{_APSIS}(?:time|date|passage)|(?:time|date){_APSIS}(?:passage)?",
    "a_au": "semimajor(?:axis)?",
    "perihelion_au": f"perihelion|{_APSIS}dist(?:ance)?",
    "e": "e|ecc",
    "i_deg": "inclin",
    "raan_deg": "(?:long?|longitude)?(?:asc|ascending)?node(?:longitude)?",
    "argp_deg": f"aop|arg(?:ument)?{_APSIS}|{_APSIS}arg(?:ument)?",
    "mean_anomaly_deg": "m0|meananom(?:aly)?(?:atepoch)?",
    # The rest only repeat what the elements say, and are checked against them.
    "aphelion_au": "ad|ap(?:helion|oapsis)(?:dist|distance)?",
    "period": "per|(?:orbital)?period",
    "mean_motion": "n|mean(?:daily)?motion",
    "true_anomaly_deg": "ta|trueanom(?:aly)?",
    # Either angle: see `columns_of`.
    "omega": "omega|ω",
}
_KEY = re.compile("|".join(f"(?P<{key}>{pattern})" for key, pattern in _PATTERNS.items()))
_UNITS = {
    **{unit: unit for unit in ("au", "km", "mjd2000", "mjd", "jd", "cal")},
    **dict.fromkeys(("deg_d", "deg_day"), "deg/d"),
    **dict.fromkeys(("deg", "degree", "degrees"), "deg"),
    **dict.fromkeys(("rad", "radian", "radians"), "rad"),
    **dict.fromkeys(("d", "day", "days"), "d"),
    **dict.fromkeys(("y", "yr", "yrs", "year", "years"), "y"),
}
_WITH_UNIT = re.compile(rf"(.+?)(?:_(?:in_)?({'|'.join(_UNITS)}))?(?:_(?:tdb|tdt|tt|et))?")
# The case in which these letters mean an element. In the other, m is a mass and E an anomaly.
_USUAL_LETTERS = {"a_au": "a", "e": "e", "i_deg": "i", "mean_anomaly_deg": "M", "mean_motion": "n"}
_MOST_WORDS = 6


class Column(NamedTuple):
    """`key` is empty for a column of something else, and `unit` if none is stated."""

    key: str
    unit: str


def _key_of(words: str) -> str:
    if words in SHORT_KEYS:
        return SHORT_KEYS[words]
    match = _KEY.fullmatch("".join(word for word in words.split("_") if word not in ("of", "the")))
    return (match and match.lastgroup) or ""


def column_of(heading: str) -> Column:
    """What a heading names when it is read alone, and without regard to case."""
    words = plain_key(re.sub(r"\W+", " ", heading[:60].replace("°", " deg")))
    if not (match := _WITH_UNIT.fullmatch(words)):
        return Column("", "")
    name = match[1]
    unit = _UNITS.get(match[2], "")
    if name == "p" and unit in ("d", "y"):
        return Column("period", unit)
    key = _key_of(name)
    # A heading may give both name and symbol, as in `semi-major axis a` or `M (mean anomaly)`.
    for first, _, rest in (name.partition("_"), name.rpartition("_")):
        if not key and first != rest and _key_of(first) == _key_of(rest):
            key = _key_of(first)
    # A column such as `Epoch_year` is a part of a date.
    return Column("", "") if unit in ("d", "y") and key != "period" else Column(key, unit)


def _symbol(heading: str) -> str:
    return re.split(r"[\W_]", heading.strip())[0]


def _name_omegas(keys: list[str], symbols: Sequence[str]) -> None:
    """Omega is the node and omega the argument, unless another column leaves only the other."""
    lacking = [key for key in ("raan_deg", "argp_deg") if key not in keys]
    places = [place for place, key in enumerate(keys) if key == "omega"]
    for place in places:
        meant = "raan_deg" if symbols[place][:1].isupper() else "argp_deg"
        # Beside w, a small omega is in doubt. Beside the node, a large one is only capitalized.
        if len(places) == 1 and lacking == ["argp_deg"]:
            meant = "argp_deg"
        keys[place] = meant if meant in lacking else ""


def columns_of(headings: Sequence[str]) -> list[Column]:
    """What a header's columns are. Case tells q from Q, M from m, and Omega from omega."""
    columns = [column_of(heading) for heading in headings]
    keys = [column.key for column in columns]
    symbols = [_symbol(each) for each in headings]
    in_capitals = not {"a", "e", "i", "q"} & set(symbols)
    for place, (key, symbol) in enumerate(zip(list(keys), symbols, strict=True)):
        usual = _USUAL_LETTERS.get(key, "")
        if usual and symbol == usual.swapcase() and usual in symbols:
            keys[place] = ""
        elif symbol == "Q" and not in_capitals:
            keys[place] = "aphelion_au"
        elif symbol == "Q" and "a_au" in keys:
            keys[place] = ""  # it may be either apsis, and neither is needed
    _name_omegas(keys, symbols)
    return [Column(key, column.unit) for key, column in zip(keys, columns, strict=True)]


def joined_headings(words: Sequence[str]) -> list[str]:
    """The headings of a header that spaces part, as in `a (AU)  arg. periap. (deg)`."""
    headings: list[str] = []
    start = 0
    while start < len(words):
        ends = range(min(start + _MOST_WORDS, len(words)), start + 1, -1)
        # Words that are each a heading, such as `Num Name`, stay apart.
        runs = (words[start:end] for end in ends)
        known = (run for run in runs if column_of(" ".join(run)).key)
        run = next((run for run in known if not all(column_of(w).key for w in run)), None)
        run = run or words[start : start + 1]
        if headings and run[0][:1] in ("(", "["):
            headings[-1] += f" {run[0]}"
        else:
            headings.append(" ".join(run))
        start += len(run)
    return headings
