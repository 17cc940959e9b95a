"""Resampling of ephemerides into the tables that the kernels read."""

from collections.abc import Sequence
from math import ceil, floor

import numpy as np

from swingby.astro._bodies import Body
from swingby.astro._errors import InputError
from swingby.kernels_jit._memory import Array, aligned_empty
from swingby.kernels_jit._rules import STOP
from swingby.kernels_jit._tables import COLUMNS, NODES, TERMS, fit_pieces

# A tenth of what is promised, tested at the ends of the pieces, where the error peaks.
_TOLERANCE = np.array([0.05] * 3 + [5e-8] * 3)
_LONGEST_PIECE_DAYS = 32.0
_MAX_PIECES = 500_000


def _resample(body: Body, first: float, last: float) -> tuple[float, float, Array]:
    """Start, length and coefficients of the longest pieces that are accurate enough."""
    start, end = body.ephemeris.coverage()
    length = _LONGEST_PIECE_DAYS
    while True:
        # Counted from the ephemeris's own start, pieces do not straddle its records.
        origin = start + floor((first - start) / length) * length
        count = max(1, ceil((last - origin) / length))
        if origin + count * length > end:
            origin = max(origin - length, start)
            count = max(1, ceil((end - origin) / length))
            length = (end - origin) / count
        if count > _MAX_PIECES:
            raise InputError(f"{body.name} moves too sharply to tabulate over so long a time.")
        dates = origin + length * (np.arange(count)[:, None] + 0.5 + [*NODES, -0.4999, 0.4999])
        states = body.ephemeris.states(dates.ravel()).reshape(count, -1, 6)
        pieces = fit_pieces(states[:, :TERMS])
        ends = np.vander([-0.4999, 0.4999], TERMS, increasing=True) @ pieces[..., :6]
        error = (abs(ends - states[:, TERMS:]) / _TOLERANCE).max()
        if error <= 1.0:
            return origin, length, pieces
        length /= 2 ** max(1, floor(np.log2(error) / TERMS))


def tabulate(
    bodies: Sequence[Body], windows: Sequence[tuple[float, float]]
) -> tuple[np.ndarray, Array]:
    """A STOP record per body, with its part of the table filled in, and the table.

    Each body is tabulated once, over all its windows as far as its ephemeris reaches.
    """
    stops, parts = np.zeros(len(bodies), STOP), []
    for body in dict.fromkeys(bodies):
        visits = [index for index, other in enumerate(bodies) if other == body]
        dates = np.clip([windows[index] for index in visits], *body.ephemeris.coverage())
        origin, length, pieces = _resample(body, dates.min(), dates.max())
        fields = {
            "first_piece": sum(map(len, parts)),
            "pieces": len(pieces),
            "table_start": origin,
            "pieces_per_day": 1.0 / length,
            "first_date": origin,
            "last_date": origin + length * len(pieces),
        }
        for name, value in fields.items():
            stops[name][visits] = value
        parts.append(pieces)
    table = aligned_empty(sum(map(len, parts)), TERMS, COLUMNS)
    return stops, np.concatenate(parts, out=table)
