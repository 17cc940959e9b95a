"""A trajectory as a CCSDS OEM or a SPICE SPK."""

from collections.abc import Iterator, Sequence
from datetime import UTC, datetime
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any
from unicodedata import combining, normalize

import numpy as np

from swingby.astro._ephemerides import cspice
from swingby.astro._time import utc_texts
from swingby.base._arrays import Array
from swingby.base._errors import WriteError
from swingby.base._units import DAY_S
from swingby.base._version import VERSION
from swingby.problems._trajectory import Trajectory
from swingby.results._export._sampling import DEGREE, NAIF_CENTRES, smooth_pieces
from swingby.results._wording import symbols

_RECORD_BYTES = 1024


def _ascii(text: str) -> str:
    """The standard allows nothing else. Letters lose only their accents."""
    bare = "".join(each for each in normalize("NFKD", text) if not combining(each))
    return bare.encode("ascii", "replace").decode()


def oem_lines(path: Trajectory, centre: str, time_system: str, interpolation: str) -> Iterator[str]:
    name = _ascii(symbols(path.sequence))
    yield "CCSDS_OEM_VERS = 2.0"
    yield f"COMMENT Written by swingby {VERSION}. Segments end at events, and where thrust changes."
    yield f"CREATION_DATE = {datetime.now(UTC):%Y-%m-%dT%H:%M:%S}"
    yield "ORIGINATOR = SWINGBY"
    for leg, microseconds, states in smooth_pieces(path, centre):
        epochs: Any = np.datetime64("2000-01-01") + microseconds.astype("timedelta64[us]")
        if time_system == "utc":
            epochs = utc_texts(microseconds / (1e6 * DAY_S), 6)
        yield from ("", "META_START")
        if path.legs[leg].kind == "stay":
            yield "COMMENT A stay. These are the states of the body, not of an orbit about it."
        yield from (f"OBJECT_NAME = {name}", "OBJECT_ID = UNKNOWN")
        yield from (f"CENTER_NAME = {centre.upper()}", "REF_FRAME = ICRF")
        yield f"TIME_SYSTEM = {time_system.upper()}"
        yield from (f"START_TIME = {epochs[0]}", f"STOP_TIME = {epochs[-1]}")
        yield f"INTERPOLATION = {interpolation.upper()}"
        yield from (f"INTERPOLATION_DEGREE = {DEGREE}", "META_STOP", "")
        for epoch, state in zip(epochs, states, strict=True):
            yield " ".join([str(epoch), *(f"{x:.15e}" for x in state)])


def _is_whole(spice: Any, name: str, pieces: Sequence[Array]) -> bool:
    """Whether the file gives back these states. CSPICE says nothing of a write that fell short."""
    try:
        handle = spice.dafopr(name)
        try:
            spice.dafbfs(handle)
            for states in pieces:
                if not spice.daffna():
                    return False
                first, last = spice.dafus(spice.dafgs(), 2, 6)[1][-2:]
                stored = spice.dafgda(handle, int(first), int(last))
                if stored[-1] != len(states) or (stored[: states.size] != states.ravel()).any():
                    return False
        finally:
            spice.dafcls(handle)
    except spice.utils.exceptions.SpiceyError:
        return False
    return Path(name).stat().st_size % _RECORD_BYTES == 0


def write_spk(path: Trajectory, centre: str, naif_id: int, target: Path) -> None:
    # CSPICE cuts long file names short, so it writes elsewhere.
    with TemporaryDirectory() as folder, cspice("the SPK file") as spice:
        handle = spice.spkopn(name := f"{folder}/a.bsp", f"swingby {VERSION}", 0)
        try:
            segments = list(smooth_pieces(path, centre))
            for k, (leg, microseconds, states) in enumerate(segments):
                seconds = microseconds / 1e6 - 0.5 * DAY_S
                # A reader's own arithmetic may put the date of either end a hair outside.
                seconds[[0, -1]] += -2e-6 * (k == 0), 2e-6 * (k == len(segments) - 1)
                where = (
                    naif_id,
                    NAIF_CENTRES[centre],
                    "J2000",
                    seconds[0],
                    seconds[-1],
                    f"leg {leg + 1}"
                    + ", a stay: the body's states" * (path.legs[leg].kind == "stay"),
                )
                spice.spkw13(handle, *where, DEGREE, len(seconds), states, seconds)
        finally:
            spice.dafcls(handle)
        if not _is_whole(spice, name, [states for _, _, states in segments]):
            raise WriteError(
                f"the SPK file came out short: the temporary folder {Path(folder).parent} has no "
                "room for it. Make room, or set TMPDIR."
            )
        target.write_bytes(Path(name).read_bytes())
