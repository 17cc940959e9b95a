"""The arrays behind the addresses that a model's objective is called with."""

from typing import Any

import numpy as np
from numba import carray

from swingby.kernels_jit._impulsive._costs import RULES, STOP
from swingby.kernels_jit._optimizers._scoring import pointer
from swingby.kernels_jit._simd._compile import with_runtime
from swingby.kernels_jit._simd._memory import Array


@with_runtime
def unpack(
    context: int, x: int, count: int, out: int
) -> tuple[Any, Any, Array, Array, Array, Array, Array]:
    """The rules (as an array of one), stops, table, scratch, vectors, scores and capped sums."""
    records = carray(pointer(context), 1, RULES)
    rules = records[0]
    return (
        records,
        carray(pointer(rules.stops), rules.legs + 1, STOP),
        carray(pointer(rules.table), 1, np.float64),
        carray(pointer(rules.scratch), 1, np.float64),
        carray(pointer(x), (rules.genes, count), np.float64),
        carray(pointer(out), count, np.float64),
        carray(pointer(rules.second), count if rules.second else 0, np.float64),
    )
