"""Ephemeris tables: a body's state as polynomials on pieces of equal length.

A piece is TERMS rows of one cache line, (x, y, z, vx, vy, vz, 0, 0), lowest order first, in a
time that runs from −½ to ½. Each lane evaluates its own piece with whole-row arithmetic, and the
results are then transposed: far cheaper than gathering every coefficient.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from swingby.base._arrays import Array
from swingby.kernels_jit._simd import (
    DOUBLES,
    WIDTH,
    Lanes,
    Vector,
    address,
    broadcast,
    floor,
    gather,
    inline,
    kernel,
    lanes_type,
    load,
    maximum,
    minimum,
    shuffle,
    spill,
    store_vector,
    whole_numbers,
)

TERMS, COLUMNS = 8, 8
INDEX_ENTRIES = TERMS * COLUMNS // 2  # in the room of one piece
_ROW = ir.VectorType(ir.DoubleType(), COLUMNS)

# Chebyshev's nodes, and the matrix from values there to coefficients.
NODES = 0.5 * np.cos(np.pi * (np.arange(TERMS) + 0.5) / TERMS)
_FIT = np.linalg.inv(np.vander(NODES, increasing=True))


def fit_pieces(states: Array) -> Array:
    """Pieces (n, TERMS, COLUMNS) through states (n, TERMS, 6) at NODES."""
    middle = states[:, :1]  # fit differences, which are small, and so keep the digits
    pieces = np.zeros((len(states), TERMS, COLUMNS))
    pieces[..., :6] = _FIT @ (states - middle)
    pieces[:, :1, :6] += middle
    return pieces


def _transpose(builder: Any, rows: list[Any]) -> list[Any]:
    """Emit the transpose of 8 × 8 values, as three rounds of unzipping."""
    for _ in range(3):
        pairs = list(zip(rows[::2], rows[1::2], strict=True))
        rows = [shuffle(builder, a, b, list(range(k, 16, 2))) for k in (0, 1) for a, b in pairs]
    return rows


@intrinsic
def _evaluate(_: Any, table: Any, offsets: Any, times: Any) -> Any:
    result = types.UniTuple(lanes_type, 6)

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        offset_at = spill(builder, whole_numbers(builder, values[1]))
        time_at = spill(builder, values[2])
        columns = [spill(builder, DOUBLES(None)) for _ in range(6)]
        word = ir.IntType(64)
        with cgutils.for_range_slice(builder, word(0), word(WIDTH), word(8)) as (first, _):
            rows = []
            for index in (builder.add(first, word(k)) for k in range(8)):
                offset = builder.load(offset_at(index))
                piece = address(context, builder, table, (values[0], offset), _ROW)
                time = broadcast(builder, builder.load(time_at(index)), COLUMNS)
                terms = [builder.load(builder.gep(piece, [word(k)]), align=8) for k in range(TERMS)]
                row = terms.pop()
                while terms:
                    row = builder.fmul(row, time, flags=["contract"])
                    row = builder.fadd(row, terms.pop(), flags=["contract"])
                rows.append(row)
            for column_at, part in zip(columns, _transpose(builder, rows), strict=False):
                builder.store(part, builder.bitcast(column_at(first), _ROW.as_pointer()))
        whole = DOUBLES.as_pointer()
        loaded = [builder.load(builder.bitcast(at(word(0)), whole)) for at in columns]
        return context.make_tuple(builder, result, loaded)

    return result(table, lanes_type, lanes_type), lower


evaluate: Callable[[Array, Lanes, Lanes], tuple[Lanes, ...]] = _evaluate


@inline
def table_state(table: Array, span: Any, date: Lanes) -> tuple[Vector, Vector]:
    """Position and velocity. The caller checks the dates: others are clamped, to stay in memory.

    `span` is the body's STOP record. If it is `split`, the body's part of the table starts with an
    index: for each piece, where its parts begin and how many there are.
    """
    position = (date - span.first_date) * span.pieces_per_day
    piece = minimum(maximum(floor(position), 0.0), span.pieces - 1)
    position -= piece
    if span.split:
        entry = 2.0 * piece + span.first_piece * (TERMS * COLUMNS)
        parts = gather(table, entry + 1.0)
        part = minimum(maximum(floor(position * parts), 0.0), parts - 1.0)
        piece = gather(table, entry) + part
        position = position * parts - part
    s = evaluate(table, (piece + span.first_piece) * (TERMS * COLUMNS), position - 0.5)
    return (s[0], s[1], s[2]), (s[3], s[4], s[5])


@kernel
def table_batch(table: Array, spans: Any, dates: Array, r: Array, v: Array) -> None:
    """Fill `r` and `v`, which are (body, date, 3), for rows of each body's dates."""
    for body in range(len(spans)):
        for start in range(0, dates.shape[1], WIDTH):
            position, velocity = table_state(table, spans[body], load(dates[body], start))
            store_vector(r[body], start, position)
            store_vector(v[body], start, velocity)
