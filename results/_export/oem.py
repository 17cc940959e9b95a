"""A trajectory as a CCSDS OEM."""

import re
import unicodedata
from collections.abc import Iterator
from datetime import UTC, datetime
from typing import Any

import numpy as np

from swingby.astro._time import utc_texts
from swingby.base._units import DAY_S
from swingby.base._version import VERSION
from swingby.problems._trajectory.trajectory import Trajectory
from swingby.results._export.sampling import DEGREE, smooth_pieces
from swingby.results._wording import symbols, titles

_LONGEST_NAME = 200  # a line has at most 254 characters
_LATIN = re.compile(r"LATIN (CAPITAL|SMALL) (?:LETTER|LIGATURE) (?:\w+ )?(\w\w?)(?: WITH .*)?")


def _ascii(letter: str) -> str:
    """The standard allows nothing else. What has no plain Latin form goes by its code point."""
    if letter.isascii():
        return letter
    if unicodedata.category(letter) in ("Mn", "Lm"):  # accents, and the ʻokina
        return ""
    if latin := _LATIN.fullmatch(unicodedata.name(letter, "")):
        return "ss" if letter == "ß" else latin[2] if latin[1] == "CAPITAL" else latin[2].lower()
    return f"U+{ord(letter):04X}"


def oem_lines(path: Trajectory, centre: str, time_system: str, interpolation: str) -> Iterator[str]:
    name = "".join(map(_ascii, unicodedata.normalize("NFKD", symbols(titles(path)))))
    # GMAT reads only this pair, and only in version 1.0 and the frame EME2000. Like SPICE, it takes
    # the axes of JPL's ephemerides for those of J2000 (its DeFile.cpp rotates nothing). With the
    # frame bias applied, a flight would miss GMAT's planets by up to 17 km for each AU.
    is_for_gmat = (time_system, interpolation) == ("utc", "lagrange")
    version, frame = ("1.0", "EME2000") if is_for_gmat else ("2.0", "ICRF")
    yield f"CCSDS_OEM_VERS = {version}"
    yield f"COMMENT Written by swingby {VERSION}. Segments end at events, and where thrust changes."
    if is_for_gmat:
        yield "COMMENT As in GMAT and SPICE, EME2000 has the axes of DE440, with no frame bias."
    yield f"CREATION_DATE = {datetime.now(UTC):%Y-%m-%dT%H:%M:%S}"
    yield "ORIGINATOR = SWINGBY"
    for leg, microseconds, states in smooth_pieces(path, centre):
        epochs: Any = np.datetime64("2000-01-01") + microseconds.astype("timedelta64[us]")
        if time_system == "utc":
            epochs = utc_texts(microseconds / (1e6 * DAY_S), 6)
        yield from ("", "META_START")
        if path.legs[leg].kind == "stay" and path.events[leg].body != "moon":
            yield "COMMENT A stay. These are the states of the body, not of an orbit about it."
        yield from (f"OBJECT_NAME = {name[:_LONGEST_NAME]}", "OBJECT_ID = UNKNOWN")
        yield from (f"CENTER_NAME = {centre.upper()}", f"REF_FRAME = {frame}")
        yield f"TIME_SYSTEM = {time_system.upper()}"
        yield from (f"START_TIME = {epochs[0]}", f"STOP_TIME = {epochs[-1]}")
        yield f"INTERPOLATION = {interpolation.upper()}"
        yield from (f"INTERPOLATION_DEGREE = {DEGREE}", "META_STOP", "")
        for epoch, state in zip(epochs, states, strict=True):
            yield " ".join([str(epoch), *(f"{x:.15e}" for x in state)])
