"""A trajectory as a CCSDS OEM or a SPICE SPK."""

from collections.abc import Iterator
from datetime import UTC, datetime
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

from swingby.astro._ephemerides import cspice
from swingby.base._units import DAY_S
from swingby.base._version import VERSION
from swingby.problems._trajectory import Trajectory
from swingby.results._export._sampling import DEGREE, NAIF_CENTRES, smooth_pieces
from swingby.results._wording import symbols


def oem_lines(path: Trajectory, centre: str) -> Iterator[str]:
    name = symbols(path.sequence).encode("ascii", "replace").decode()
    yield "CCSDS_OEM_VERS = 2.0"
    yield f"COMMENT Written by swingby {VERSION}. Segments end at events, and where thrust changes."
    yield f"CREATION_DATE = {datetime.now(UTC):%Y-%m-%dT%H:%M:%S}"
    yield "ORIGINATOR = SWINGBY"
    for leg, microseconds, states in smooth_pieces(path, centre):
        epochs = np.datetime64("2000-01-01") + microseconds.astype("timedelta64[us]")
        yield from ("", "META_START")
        if path.legs[leg].kind == "stay":
            yield "COMMENT A stay. These are the states of the body, not of an orbit about it."
        yield from (f"OBJECT_NAME = {name}", "OBJECT_ID = UNKNOWN")
        yield from (f"CENTER_NAME = {centre.upper()}", "REF_FRAME = ICRF", "TIME_SYSTEM = TDB")
        yield from (f"START_TIME = {epochs[0]}", f"STOP_TIME = {epochs[-1]}")
        yield from ("INTERPOLATION = HERMITE", f"INTERPOLATION_DEGREE = {DEGREE}", "META_STOP", "")
        for epoch, state in zip(epochs, states, strict=True):
            yield " ".join([str(epoch), *(f"{x:.15e}" for x in state)])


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
        target.write_bytes(Path(name).read_bytes())
