"""The text that JPL's Horizons gives: a table of vectors or elements, or just a body's header."""

import re
from collections.abc import Iterator, Mapping
from functools import cache, partial
from itertools import islice, zip_longest
from math import degrees, remainder, tau
from typing import Any

import numpy as np

from swingby.astro._bodies import PLANETS, SUN
from swingby.astro._ephemerides.de440 import BARYCENTRE_ID, SUN_ID, De440, de440_segments
from swingby.astro._frames import TO_ECLIPTIC, rotate
from swingby.astro._readers.definitions import (
    GREGORIAN_JD,
    MAX_STATES,
    STATES_KEY,
    require_plausible,
)
from swingby.astro._readers.listing import Listing, listing_of
from swingby.astro._readers.rounding import significant_digits
from swingby.astro._time import EPOCH_JD, parse_date
from swingby.base._arrays import Array
from swingby.base._errors import InputError, concerning, quote
from swingby.base._units import AU_KM, DAY_S
from swingby.base._values import parse_number, parse_positive

_VECTORS = ("X", "Y", "Z", "VX", "VY", "VZ")
# The true anomaly serves every conic, and Tp may be a date or a count of days.
_ELEMENTS = ("QR", "EC", "IN", "OM", "W", "TA")
_KM_AND_S = {"KM-S": (1.0, 1.0), "KM-D": (1.0, DAY_S), "AU-D": (AU_KM, DAY_S)}
_MARS_ID, _MARS_SYSTEM_ID = 499, 4  # they lie 0.2 m apart
_Fields = Mapping[str, str]
HORIZONS_SIGN = re.compile(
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
_HEADER_ELEMENTS = ("EPOCH", "EC", "QR", "TP", "OM", "W", "IN")
# Horizons prints 16. With this many, one row still holds a body to 50,000 km for thirty years.
_LEAST_DIGITS = 7
_UTC_SINCE_JD = 2437665.5  # before 1962, Horizons' UT is UT1


def _field(fields: _Fields, key: str) -> str:
    if not fields.get(key):
        raise InputError(f"the header's line '{key.capitalize()}' is missing.")
    return fields[key]


def _units(fields: _Fields) -> tuple[float, float]:
    units = _field(fields, "output units")
    if units[:4].upper() not in _KM_AND_S:
        raise InputError(f"the units {quote(units)} are none of {', '.join(_KM_AND_S)}.")
    return _KM_AND_S[units[:4].upper()]


def _is_equatorial(fields: _Fields) -> bool:
    """Whether the x-y plane is the equator. Until 2021 the plane had a line of its own."""
    frame = _field(fields, "reference frame")
    plane = fields.get("coordinate systm", "")
    words = f"{frame}, {plane}".removesuffix(", ")
    if re.fullmatch(r"(?i)ecliptic of j2000(\.0)?|icrf(/j2000\.0)?, ecliptic and .* epoch", words):
        return False
    if re.fullmatch(r"(?i)icrf|icrf(/j2000\.0)?, earth mean equator .* epoch", words):
        return True
    raise InputError(
        f"the frame is '{words}'. Ask Horizons for the ICRF, with its x-y plane or the ecliptic."
    )


def _centre_id(fields: _Fields) -> int:
    centre = _field(fields, "center body name")
    site = fields.get("center-site name", "BODY CENTER")
    if site.upper() not in ("BODY CENTER", "GEOCENTRIC"):
        raise InputError(f"it is centred on the site {quote(site)}. Ask Horizons for @sun.")
    match = re.fullmatch(r"[A-Za-z -]+\(([0-9]{1,3})\)", centre)
    naif_id = int(match[1]) if match else -1
    naif_id = _MARS_SYSTEM_ID if naif_id == _MARS_ID else naif_id
    if naif_id != BARYCENTRE_ID and naif_id not in de440_segments():
        raise InputError(
            f"it is centred on {quote(centre)}, which DE440 does not hold. "
            "Ask Horizons for @sun, or for a barycentre such as @5."
        )
    return naif_id


def _gm_km3s2(fields: _Fields, centre_id: int) -> float:
    """The GM with which Horizons computed the elements."""
    if centre_id == SUN_ID and not fields.keys() & {"keplerian gm", "system gm"}:
        return SUN.mu
    text = fields.get("system gm") or _field(fields, "keplerian gm")
    if not (match := re.match(r"(?i)(\S+) +(au|km)\^3/([ds])", text)):
        raise InputError(f"the GM {quote(text)} is not in au^3/d^2 or km^3/s^2.")
    km = AU_KM if match[2].lower() == "au" else 1.0
    seconds = DAY_S if match[3] in "dD" else 1.0
    return parse_positive(match[1]) * km**3 / seconds**2


def _states_of_elements(elements: Array, km: float, mu: float) -> Array:
    from swingby.astro._two_body import Elements, state_from_elements  # late, as it loads Numba

    q, e, *angles = elements.T
    if not ((q > 0) & (e >= 0) & (1 + e * np.cos(np.radians(angles[-1])) > 0)).all():
        raise InputError("QR, EC and TA give no point of an orbit.")
    return np.hstack(state_from_elements(Elements(q * km * (1 + e), e, *np.radians(angles)), mu))


def _heliocentric(dates: Array, states: Array, centre_id: int) -> Array:
    if centre_id == SUN_ID:
        return states
    first, last = De440(SUN_ID).coverage()
    if dates[0] < first or dates[-1] > last:
        raise InputError("its dates reach beyond DE440, which places its centre. Ask for @sun.")
    return states + De440(centre_id).states(dates)


def _elements_of_state(julian_date: float, state: Array) -> dict[str, Any]:
    from swingby.astro._two_body import elements_and_inverse_axis, time_from_periapsis

    date = julian_date - EPOCH_JD
    for planet in PLANETS.values():
        first, last = planet.ephemeris.coverage()
        if not first <= date <= last:
            continue
        if np.linalg.norm(planet.state(date)[0] - state[:3]) < planet.sphere_of_influence_km:
            raise InputError(
                f"at its one date it is within the sphere of influence of {planet.title}, where "
                "no orbit about the Sun holds. Ask Horizons for a table over your dates."
            )
    elements, _ = elements_and_inverse_axis(state[:3], state[3:], SUN.mu)
    p, e, *angles, anomaly = map(float, elements)
    since_s = time_from_periapsis(p, e, remainder(anomaly, tau), SUN.mu)
    return {
        "perihelion_au": p / (1 + e) / AU_KM,
        "e": e,
        **dict(zip(("i_deg", "raan_deg", "argp_deg"), map(degrees, angles), strict=True)),
        "perihelion_time_jd_tdb": julian_date - since_s / DAY_S,
        "epoch_jd_tdb": julian_date,
    }


def _definition_of_rows(rows: Array, labels: tuple[str, ...], fields: _Fields) -> dict[str, Any]:
    """Osculating elements for one row, and a table of states for more. A row starts with its JD."""
    if not (kind := fields.get("output type", "GEOMETRIC")).upper().startswith("GEOMETRIC"):
        raise InputError(f"it holds {quote(kind)}. Ask Horizons for geometric states.")
    km, seconds = _units(fields)
    centre_id = _centre_id(fields)
    if abs(rows).max() > 1e30:
        raise InputError(f"the number {abs(rows).max():g} is out of range.")
    rows = np.unique(rows, axis=0)  # a list of times may be in any order
    if labels == _ELEMENTS:
        states = _states_of_elements(rows[:, 1:], km, _gm_km3s2(fields, centre_id))
    else:
        states = rows[:, 1:] * np.repeat([km, km / seconds], 3)
    if _is_equatorial(fields):
        states = rotate(states, TO_ECLIPTIC)
    states = _heliocentric(rows[:, 0] - EPOCH_JD, states, centre_id)
    require_plausible(states[:, :3], states[:, 3:])
    if len(rows) == 1:
        return _elements_of_state(float(rows[0, 0]), states[0])
    return {STATES_KEY: np.column_stack([rows[:, 0], states]).tolist()}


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
    if missing := [key for key in _HEADER_ELEMENTS if key not in values]:
        raise InputError(
            f"it has no table of vectors or elements, and its header lacks {missing[0]}. "
            "Ask Horizons for a Vector Table or for Osculating Orbital Elements."
        )
    if "B1950" in before[-200:]:
        raise InputError("the elements are in the frame of B1950. Ask Horizons for the ICRF.")
    return {"epoch_jd_tdb" if key == "EPOCH" else key: values[key] for key in _HEADER_ELEMENTS}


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
        if date["jd"] or days > GREGORIAN_JD:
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
    wanted = _ELEMENTS if "EC" in labels or "EC=" in table[:1000] else _VECTORS
    rows = np.array(list(_rows(table, scale, labels, wanted)))
    return _definition_of_rows(rows, wanted, _fields(header))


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
        if why:
            raise InputError(f"Horizons gave no orbit, and says {quote(why[0].strip())}.")
        raise InputError(
            "it names no body. Keep Horizons' header, with its line 'Target body name'."
        )
    tables = [cache(partial(_definition, *answer)) for answer in answers]
    return listing_of(names, lambda row: tables[row]())
