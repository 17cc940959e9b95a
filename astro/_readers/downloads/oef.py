"""OrbFit's orbital element files (OEF), as NEODyS, AstDyS and ESA's NEO centre give them.

After a header, a body is one line (`1L`, in catalogues) or its name and several lines (`ML`).
Lengths are in AU and angles in degrees. Dates are modified Julian dates in TT, within 2 ms of TDB.
"""

import re
from math import atan, atan2, degrees, hypot
from typing import Any

from swingby.astro._readers.downloads.lines import Lines
from swingby.astro._readers.listing import Listing, listing_of
from swingby.astro._readers.rounding import Printed, printed
from swingby.astro._time import MJD_ZERO_JD
from swingby.base._errors import InputError, quote
from swingby.base._units import AU_KM, DAY_S

OEF_SIGN = re.compile(r"(?m)^[ \t]*+format *+= *+'OEF")
_END = "END_OF_HEADER"
_ANGLES = ("i_deg", "raan_deg", "argp_deg")
_RECORD = re.compile(r"(?m)^([^\s!][^!\n]*+)")


def _from_equinoctial(a: float, h: float, k: float, p: float, q: float, longitude: float) -> Any:
    """(h, k) = e (sin ϖ, cos ϖ), (p, q) = tan(i / 2) (sin Ω, cos Ω), and the longitude is ϖ + M."""
    perihelion_longitude = degrees(atan2(h, k))
    node = degrees(atan2(p, q))
    inclination = 2 * degrees(atan(hypot(p, q)))
    argument = (perihelion_longitude - node) % 360
    mean_anomaly = (longitude - perihelion_longitude) % 360
    return a, hypot(h, k), inclination, node % 360, argument, mean_anomaly


def _table(kind: str, cells: list[str], epoch_mjd: str) -> dict[str, Any]:
    if len(cells) < 6:
        raise InputError("the orbit is cut short: it needs six numbers.")
    numbers = [printed(cell) for cell in cells[:6]]
    table: dict[str, Any] = {"epoch_jd_tdb": printed(epoch_mjd, offset=MJD_ZERO_JD)}
    if kind == "CAR":
        table["r_km"] = [Printed(each.text, AU_KM) for each in numbers[:3]]
        table["v_kms"] = [Printed(each.text, AU_KM / DAY_S) for each in numbers[3:]]
    elif kind == "COM":
        table |= zip(("perihelion_au", "e", *_ANGLES), numbers, strict=False)
        table["perihelion_time_jd_tdb"] = printed(cells[5], offset=MJD_ZERO_JD)
    elif kind in ("KEP", "EQU"):
        elements = _from_equinoctial(*numbers) if kind == "EQU" else numbers
        table |= zip(("a_au", "e", *_ANGLES, "mean_anomaly_deg"), elements, strict=True)
    else:
        raise InputError(f"the elements {quote(kind)} are none of KEP, EQU, COM and CAR.")
    return table


def _record_table(record: str) -> dict[str, Any]:
    orbit = re.search(r"(?m)^ +(KEP|EQU|COM|CAR|COT|ATT) ([^!\n]*+)", record)
    epoch = re.search(r"(?m)^ +MJD +(\S+) +(?:TDT|TDB|TT)\b", record)
    if not orbit or not epoch:
        raise InputError("it needs a line of elements, such as KEP, and a line MJD in TDT.")
    return _table(orbit[1], orbit[2].split(), epoch[1])


def _setting(header: str, key: str) -> str:
    match = re.search(rf"(?m)^[ \t]*+{key} *+=([^!\n]*+)", header)
    return " ".join(match[1].replace("'", "").split()) if match else ""


def _name_and_cells(line: str) -> tuple[str, str]:
    if line.startswith("'"):
        name, _, cells = line[1:].partition("'")
    else:
        name, _, cells = line.partition(" ")
    return "" if name.startswith("!") else name.strip(), cells


def oef_listing(lines: Lines) -> Listing:
    header, end, _ = lines.start.partition(_END)
    if not end:
        raise InputError(f"this orbit file of OrbFit has no {_END}: it is cut short.")
    if (frame := _setting(header, "refsys")) != "ECLM J2000":
        raise InputError(f"its frame is {quote(frame)}, and only ECLM J2000 is read.")
    if _setting(header, "rectype") != "1L":
        # Files that were joined repeat the header.
        text = re.sub(rf"(?m)^(?:\w++ *+=.*|{_END})", "", lines.whole())
        _, *parts = _RECORD.split(text)
        return listing_of(parts[::2], lambda row: _record_table(parts[2 * row + 1]))

    def table(line: str) -> dict[str, Any]:
        epoch, *cells = _name_and_cells(line)[1].split() or [""]
        return _table(_setting(header, "elem"), cells, epoch)

    def labels(block: list[str]) -> list[str]:
        return [_name_and_cells(line)[0] for line in block]

    return lines.listing(labels, table, header.count("\n") + 1)
