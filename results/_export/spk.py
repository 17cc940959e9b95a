"""A trajectory as a SPICE SPK."""

from collections.abc import Sequence
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

from swingby.astro._ephemerides.spice.library import cspice, cspice_path
from swingby.astro._ephemerides.spice.spk import read_segments
from swingby.base._arrays import Array
from swingby.base._errors import InputError, WriteError
from swingby.base._units import DAY_S
from swingby.base._version import VERSION
from swingby.problems._trajectory.trajectory import Trajectory
from swingby.results._export.sampling import DEGREE, NAIF_CENTRES, smooth_pieces

_RECORD_BYTES = 1024


def _is_whole(name: str, written: Sequence[Array]) -> bool:
    """Whether its segments begin with these numbers. CSPICE says nothing of a short write."""
    try:
        stored = [segment.words() for segment in read_segments(name)]
    except InputError:
        return False
    return (
        Path(name).stat().st_size % _RECORD_BYTES == 0
        and len(stored) == len(written)
        and all(np.array_equal(a[: len(b)], b) for a, b in zip(stored, written, strict=True))
    )


def spk_bytes(path: Trajectory, centre: str, naif_id: int) -> bytes:
    pieces = list(smooth_pieces(path, centre))
    written = []
    # CSPICE cuts long file names short, so it writes elsewhere.
    with TemporaryDirectory() as folder, cspice("the SPK file") as spice:
        file = Path(folder, "a.bsp")
        # Windows has a short name only for a file that exists, and CSPICE writes only a new one.
        file.touch()
        name = cspice_path(str(file), "Set TMPDIR to another folder.")
        file.unlink()
        handle = spice.spkopn(name, f"swingby {VERSION}", 0)
        try:
            for k, (leg, microseconds, states) in enumerate(pieces):
                seconds = microseconds / 1e6 - 0.5 * DAY_S
                # A reader's own arithmetic may put the date of either end a hair outside.
                seconds[[0, -1]] += -2e-6 * (k == 0), 2e-6 * (k == len(pieces) - 1)
                note = ", a stay: the body's states" if path.legs[leg].kind == "stay" else ""
                where = naif_id, NAIF_CENTRES[centre], "J2000", seconds[0], seconds[-1]
                label = f"leg {leg + 1}{note}"
                spice.spkw13(handle, *where, label, DEGREE, len(seconds), states, seconds)
                written.append(np.r_[states.ravel(), seconds])
        finally:
            spice.dafcls(handle)
        if not _is_whole(str(file), written):
            raise WriteError(
                f"the SPK file came out short: the temporary folder {Path(folder).parent} has no "
                "room for it. Make room, or set TMPDIR."
            )
        return file.read_bytes()
