"""NumPy's broadcasting, for kernels that take flat arrays of n rows or of one."""

from math import prod
from typing import Any

import numpy as np

from swingby.base._arrays import Array
from swingby.base._errors import InputError, quote


def _numbers(name: str, value: Any) -> Array:
    try:
        array = np.asarray(value)
        if array.dtype.kind not in "cmM" and value is not None:
            return array.astype(np.float64, copy=False)
    except (TypeError, ValueError, OverflowError):
        pass
    raise InputError(f"{name} must be real numbers, not {quote(value)}.")


def flatten(
    vectors: dict[str, Any], scalars: dict[str, Any]
) -> tuple[tuple[int, ...], list[Array]]:
    """The shape of the batch, and each argument as the kernels want it, vectors first."""
    arrays, shapes = [], []
    for name, value in vectors.items():
        array = _numbers(name, value)
        if array.shape[-1:] != (3,):
            raise InputError(f"{name} must have 3 components on its last axis, not {array.shape}.")
        arrays.append(array)
        shapes.append(array.shape[:-1])
    for name, value in scalars.items():
        arrays.append(_numbers(name, value))
        shapes.append(arrays[-1].shape)

    shape: tuple[int, ...] = ()
    if any(shapes):
        try:
            shape = np.broadcast_shapes(*shapes)
        except ValueError:
            sizes = ", ".join(map("{} {}".format, [*vectors, *scalars], shapes))
            raise InputError(f"these batches do not broadcast together: {sizes}.") from None

    for index, (array, own) in enumerate(zip(arrays, shapes, strict=True)):
        tail = array.shape[len(own) :]
        if own != shape and prod(own) != 1:
            array = np.broadcast_to(array, shape + tail)
        array = array.reshape(-1, *tail)
        # Any other layout would have Numba compile the kernel again.
        arrays[index] = array if array.flags.carray else array.copy()
    return shape, arrays
