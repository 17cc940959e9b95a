"""The text that JPL's Horizons gives: a table of vectors or elements, or just a body's header."""

import re
from collections.abc import Iterator
from functools import cache, partial
from itertools import islice, zip_longest
from typing import Any

import numpy as np

from swingby.astro._readers.definitions import MAX_STATES
from swingby.astro._readers.downloads.horizons_states import ELEMENTS, VECTORS, definition_of
from swingby.astro._readers.listing import Listing, listing_of
from swingby.astro._readers.rounding import significant_digits
from swingby.astro._time import EPOCH_JD, parse_date
from swingby.base._errors import InputError, concerning, quote
from swingby.base._values import parse_number

SIGNS = re.compile(
    r"^[ \t\"]*+(?:\$\$SOE|JPL/HORIZONS|Target body name *+:|API SOURCE: NASA/JPL Horizons|"
    r"EPOCH= *+[0-9.]++ *+!)",
    re.MULTILINE,
)
_FIELD = re.compile(r"^[ \t\"]*+([A-Z][\w -]{1,24}+):([^\n{]*+)", re.MULTILINE)
_TITLE = re.compile(r"JPL/HORIZONS +(\S.{0,100}?) +[0-9]{4}-\w{3}-[0-9]{2} ")
_LABELLED = re.compile(r"(?<!\w)([A-Za-z_]++) *+= *+([^\s,\]]++)")
_LEGEND = re.compile(r"^[ \t\"]*+(?:JD(TDB|CT|TT|UT)|Calendar Date \((\w++) ?\))", re.MULTILINE)
_DATE = re.compile(
    r"^[ \t]*+(?=[0-9]{7}\.|A\.D\.)(?P<jd>[0-9]{7}\.[0-9]*+)?[ =,]*+"
    r"(?P<calendar>(?:A\.D\.|B\.C\.) [-\w]++ [0-9:.]++)?"
    r" *+(?:TDB|CT|TT|UTC?|\((?:TDB|CT|TT|UTC?) ?\))? *+(?:\[[^]\n]{0,40}\])?",
    re.MULTILINE,
)
_OWN_ELEMENTS = ("EPOCH", "EC", "QR", "TP", "OM", "W", "IN")
# Horizons prints 16. With this many, one row still holds a body to 50,000 km for thirty years.
_LEAST_DIGITS = 7
_UTC_SINCE_JD = 2437665.5  # before 1962, Horizons' UT is UT1


def _fields(header: str) -> dict[str, str]:
    return {
        " ".join(key.lower().split()): value[:200].strip(' ,;"\t')
        for key, value in _FIELD.findall(header)
    }


def _labelled(text: str) -> dict[str, str]:
    """The first value under each label."""
    return {key.upper(): value for key, value in reversed(_LABELLED.findall(text))}


def _header_elements(header: str) -> dict[str, Any]:
    """The heliocentric orbit from which Horizons integrates a small body."""
    before, mark, after = header.partition("EPOCH=")
    values = _labelled(mark + after)
    if missing := [key for key in _OWN_ELEMENTS if key not in values]:
        raise InputError(
            f"it has no table of vectors or elements, and its header lacks {missing[0]}. "
            "Ask Horizons for a Vector Table or for Osculating Orbital Elements."
        )
    if "B1950" in before[-200:]:
        raise InputError("the elements are in the frame of B1950. Ask Horizons for the ICRF.")
    return {"epoch_jd_tdb" if key == "EPOCH" else key: values[key] for key in _OWN_ELEMENTS}


def _legend(header: str) -> tuple[str, list[str]]:
    """The time scale, and the labels of the numbers that follow each date."""
    starts = list(_LEGEND.finditer(header))
    if not starts:
        raise InputError("the line that names the columns, from JDTDB on, is missing.")
    text = header[starts[-1].start() :].partition("*")[0]
    text = re.sub(r"JD[A-Z]+|Calendar Date \([^)]{0,9}\)", "", text)
    return starts[-1][1] or starts[-1][2], re.findall(r'[^\s,;"]+', text.upper())


def _julian_tdb(date: re.Match[str], scale: str) -> float:
    if scale in ("TDB", "CT", "TT"):
        days = float(date["jd"] or EPOCH_JD + parse_date(f"{date['calendar']} TDB"))
        if date["jd"] or days > 2299160.5:  # before that the calendar is Julian
            return days
    else:
        days = EPOCH_JD + parse_date(f"JD {date['jd']}" if date["jd"] else date["calendar"])
        if days > _UTC_SINCE_JD:
            return days
    raise InputError("for a date so early, ask Horizons for Julian days in TDB.")


def _rows(
    table: str, scale: str, labels: list[str], wanted: tuple[str, ...]
) -> Iterator[list[float]]:
    """Each date with the wanted numbers, whether in CSV, labelled or bare."""
    dates = list(islice(_DATE.finditer(table), MAX_STATES + 1))
    if len(dates) > MAX_STATES:
        raise InputError(f"it has more than the limit of {MAX_STATES:,} rows. Take a longer step.")
    if not dates or table[: dates[0].start()].strip(' \t\n,;"'):
        raise InputError(f"the table starts with {quote(table.strip()[:40])}, and not with a date.")
    for date, after in zip_longest(dates, dates[1:]):
        text = table[date.end() : after and after.start()]
        with concerning(f"the row of {date['calendar'] or date['jd']}"):
            if "=" in text:
                cells = _labelled(text)
            else:
                numbers = text.replace(",", " ").split()
                # Outside CSV, TDB − UT stands in brackets beside the date.
                named = labels if "," in text else [each for each in labels if each != "DELTA-T"]
                if len(numbers) != len(named):
                    raise InputError(f"it has {len(numbers)} numbers for {len(named)} columns.")
                cells = dict(zip(named, numbers, strict=True))
            if missing := [key for key in wanted if key not in cells]:
                raise InputError(f"{missing[0]} is missing. A table needs {', '.join(wanted)}.")
            if all(0 < significant_digits(cells[key]) < _LEAST_DIGITS for key in wanted):
                raise InputError(
                    "its numbers have lost most of their digits, as in a spreadsheet. "
                    "Use the file as Horizons gave it."
                )
            yield [_julian_tdb(date, scale), *(parse_number(cells[key]) for key in wanted)]


def _definition(header: str, table: str | None) -> dict[str, Any]:
    # An observer's table has no states, but it has the header.
    if table is None or re.search(r"^ *Date_", header, re.MULTILINE):
        return _header_elements(header)
    scale, labels = _legend(header)
    wanted = ELEMENTS if "EC" in labels or "EC=" in table[:1000] else VECTORS
    rows = np.array(list(_rows(table, scale, labels, wanted)))
    return definition_of(rows, wanted, _fields(header))


def _answers(text: str) -> Iterator[tuple[str, str | None]]:
    """The header and table of each answer, for a file may hold several in a row."""
    if "$$SOE" not in text:
        yield from ((each, None) for each in re.split("(?=JPL/HORIZONS)", text) if each)
        return
    header, *rests = text.split("$$SOE")
    for rest in rests:
        table, end, after = rest.partition("$$EOE")
        if not end:
            raise InputError("the table has no $$EOE: it is cut short. Download it again.")
        yield header, table
        header = after


def _name(header: str) -> str:
    title = _TITLE.search(header)
    return _fields(header).get("target body name") or (title[1] if title else "")


def horizons_listing(text: str) -> Listing:
    answers = [each for each in _answers(text) if each[1] is not None or _name(each[0])]
    names = [_name(header) for header, _ in answers]
    if not names or not all(names):
        why = re.search(
            r"(?im)^ *(?:no ephemeris|no matches|multiple major|matching small).*", text
        )
        raise InputError(
            f"Horizons gave no orbit, and says {quote(why[0].strip())}."
            if why
            else "it names no body. Keep Horizons' header, with its line 'Target body name'."
        )
    tables = [cache(partial(_definition, *answer)) for answer in answers]
    return listing_of(names, lambda row: tables[row]())
