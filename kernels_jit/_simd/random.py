"""Counter-based random numbers: the same key and counters give the same values on any thread."""

from collections.abc import Callable
from math import pi
from typing import Any

from numba import types
from numba.extending import intrinsic

from swingby.kernels_jit._simd.compile import inline
from swingby.kernels_jit._simd.elementary import log, sincos
from swingby.kernels_jit._simd.lanes import (
    DOUBLES,
    INTEGERS,
    WIDTH,
    Lanes,
    broadcast,
    lanes_type,
    sqrt,
)

# The constants of SplitMix64 (Steele, Lea and Flood, 2014).
_GOLDEN = 0x9E3779B97F4A7C15
_MIXERS = ((30, 0xBF58476D1CE4E5B9), (27, 0x94D049BB133111EB))


@intrinsic
def _uniform(_: Any, counter: Any) -> Any:
    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        bits = builder.add(broadcast(builder, values[0]), INTEGERS(list(range(WIDTH))))
        bits = builder.mul(bits, INTEGERS(_GOLDEN))
        for shift, factor in _MIXERS:
            bits = builder.xor(bits, builder.lshr(bits, INTEGERS(shift)))
            bits = builder.mul(bits, INTEGERS(factor))
        one_to_two = builder.or_(builder.lshr(bits, INTEGERS(12)), INTEGERS(1023 << 52))
        return builder.fsub(builder.bitcast(one_to_two, DOUBLES), DOUBLES(1.0))

    return lanes_type(types.int64), lower


# The values in [0, 1) that belong to the WIDTH counters from the given one on.
uniform: Callable[[int], Lanes] = _uniform


@inline
def normal(counter: int, other: int) -> Lanes:
    """Standard normal values, by Box and Muller's method, from two runs of counters."""
    return sqrt(-2.0 * log(1.0 - uniform(counter))) * sincos(2.0 * pi * uniform(other))[0]
