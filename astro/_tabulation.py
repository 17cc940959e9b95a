"""Resampling of ephemerides into the tables that the kernels read."""

from collections.abc import Sequence
from math import ceil, floor, log2
from typing import Any

import numpy as np

from swingby.astro._bodies import MOON, SUN, Body, is_retrograde
from swingby.astro._ephemerides.de440 import TABLE_ERROR_KM, TABLE_ERROR_KMS
from swingby.astro._ephemerides.spice.ephemeris import unbroken_spans
from swingby.base._arrays import Array
from swingby.kernels_jit._impulsive.records import SPAN_FIELDS, new_stops
from swingby.kernels_jit._simd import aligned_empty
from swingby.kernels_jit._two_body.ephemeris_table import (
    COLUMNS,
    INDEX_ENTRIES,
    NODES,
    TERMS,
    fit_pieces,
)

# A twentieth of what is promised, tested at the ends of the pieces, where the error peaks.
_TOLERANCE = np.repeat([TABLE_ERROR_KM, TABLE_ERROR_KMS], 3)
_ENDS = np.array([-0.4999, 0.4999])
_PIECE_DAYS = (32.0, 16.0, 8.0, 4.0)
_REACH_DAYS = _PIECE_DAYS[0]  # how far the pieces may extend beyond the dates asked for
_MOST_PARTS = 1024


def _fit(body: Body, starts: Array, length: float, parts: int = 1) -> tuple[Array, Any]:
    """Coefficients for pieces that are each cut into `parts`, and which pieces are too coarse."""
    offsets = (np.arange(parts)[:, None] + 0.5 + np.r_[NODES, _ENDS]) * (length / parts)
    states = body.ephemeris.states((starts[:, None] + offsets.ravel()).ravel())
    states = states.reshape(-1, TERMS + 2, 6)
    pieces = fit_pieces(states[:, :TERMS])
    error = abs(np.vander(_ENDS, TERMS, increasing=True) @ pieces[..., :6] - states[:, TERMS:])
    coarse = (error > _TOLERANCE).reshape(len(starts), -1).any(axis=1)
    return pieces.reshape(len(starts), parts, TERMS, COLUMNS), coarse


def _split(body: Body, starts: Array, length: float) -> Array:
    """An index, then pieces that are cut finer where the body passes near a planet or the Sun."""
    index = np.zeros((ceil(len(starts) / INDEX_ENTRIES) * INDEX_ENTRIES, 2))
    blocks = [index.reshape(-1, TERMS, COLUMNS)]
    pending = np.arange(len(starts))
    parts = 1
    while len(pending):
        pieces, coarse = _fit(body, starts[pending], length, parts)
        done = ~coarse | (parts == _MOST_PARTS)  # a jump between a kernel's segments never fits
        index[pending[done], 0] = sum(len(each) for each in blocks) + parts * np.arange(done.sum())
        index[pending[done], 1] = parts
        blocks.append(pieces[done].reshape(-1, TERMS, COLUMNS))
        pending = pending[~done]
        parts = 2 * parts
    return np.concatenate(blocks)


def _piece_days(body: Body) -> Sequence[float]:
    """The lengths to try. A moon's are powers of two, from about a quarter of its period down."""
    if body.centre == SUN or body == MOON:  # whose states are heliocentric
        return _PIECE_DAYS
    longest = min(2.0 ** floor(log2(body.period_days / 4)), _PIECE_DAYS[0])
    return [longest / 2**halvings for halvings in range(len(_PIECE_DAYS))]


def _resample(body: Body, first: float, last: float) -> tuple[dict[str, Any], Array]:
    """A STOP record's fields, and the longest pieces that are accurate enough."""
    spans = (span for span in unbroken_spans(body.ephemeris) if span[0] <= first <= last <= span[1])
    start, end = next(spans, body.ephemeris.coverage())  # across a gap, `states` refuses
    start, end = np.clip((start, end), *body.coverage_near(first - _REACH_DAYS, last + _REACH_DAYS))
    for length in _piece_days(body):
        # Counted from the ephemeris's own start, pieces do not straddle its records.
        origin = start + floor((first - start) / length) * length
        count = max(1, ceil((last - origin) / length))
        if origin + count * length > end:
            origin = max(origin - length, start)
            count = max(1, ceil((end - origin) / length))
            length = (end - origin) / count
        starts = origin + length * np.arange(count)
        # A sample rules out most lengths cheaply.
        if split := _fit(body, starts[:: max(1, count // 8)], length)[1].any():
            continue
        pieces, coarse = _fit(body, starts, length)
        if not (split := coarse.any()):
            break
    fields = {
        "pieces": count,
        "split": split,
        "pieces_per_day": 1.0 / length,
        "first_date": origin,
        "last_date": origin + length * count,
    }
    return fields, _split(body, starts, length) if split else pieces[:, 0]


def tabulate(
    bodies: Sequence[Body], windows: Sequence[tuple[float, float]], others: Sequence[Body] = ()
) -> tuple[np.ndarray, Array]:
    """A STOP record per body, with its part of the table filled in, and the table.

    Each body is tabulated once, over all its windows as far as its ephemeris reaches. The
    `others`, which may be Earth and the Moon, are tabulated for the whole flight, and each record
    also says where they lie.
    """
    if others:
        whole = np.min(windows), np.max(windows)
        stops, table = tabulate([*bodies, *others], [*windows, *[whole] * len(others)])
        for place, body in enumerate(others, len(bodies)):
            for name in SPAN_FIELDS:
                stops[f"{body.name}_{name}"] = stops[name][place]
        return stops[: len(bodies)], table
    stops = new_stops(len(bodies))
    parts: list[Array] = []
    for body in dict.fromkeys(bodies):
        visits = [index for index, other in enumerate(bodies) if other == body]
        dates = np.array([windows[index] for index in visits])
        start, end = body.coverage_near(dates.min(), dates.max())
        dates = np.clip(dates, start, end)
        fields, pieces = _resample(body, dates.min(), dates.max())
        fields["retrograde"] = is_retrograde(body, dates.min())
        fields["first_piece"] = sum(len(part) for part in parts)
        for name, value in fields.items():
            stops[name][visits] = value
        parts.append(pieces)
    table = aligned_empty(sum(len(part) for part in parts), TERMS, COLUMNS)
    return stops, np.concatenate(parts, out=table)
