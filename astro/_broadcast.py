"""NumPy's broadcasting, for kernels that take flat arrays of n rows or of one."""

from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor, wait
from itertools import combinations
from math import prod
from typing import Any

import numpy as np

from swingby.base._arrays import Array
from swingby.base._errors import InputError, quote
from swingby.base._system.interrupts import interrupts_held
from swingby.base._system.processes import worker_count

# Fewer are solved sooner than a thread starts.
_LEAST_ROWS = 8192
_TICK_S = 0.1


def _numbers(name: str, value: Any) -> Array:
    try:
        array = np.asarray(value)
        if array.dtype.kind not in "cmM" and value is not None:
            return array.astype(np.float64, copy=False)
    except (TypeError, ValueError, OverflowError):
        pass
    raise InputError(f"{name} must be real numbers, not {quote(value)}.")


def flatten(
    vectors: dict[str, Any], scalars: dict[str, Any], size: int = 3
) -> tuple[tuple[int, ...], list[Array]]:
    """The shape of the batch, and each argument as the kernels want it, vectors first."""
    arrays = []
    shapes = []
    for name, value in vectors.items():
        array = _numbers(name, value)
        if array.shape[-1:] != (size,):
            raise InputError(
                f"{name} must have {size} components on its last axis, not {array.shape}."
            )
        arrays.append(array)
        shapes.append(array.shape[:-1])
    for name, value in scalars.items():
        arrays.append(_numbers(name, value))
        shapes.append(arrays[-1].shape)

    shape: tuple[int, ...] = max(shapes)
    if len({*shapes, ()}) > 2:
        try:
            shape = np.broadcast_shapes(*shapes)
        except ValueError:
            sizes = ", ".join(map("{} {}".format, [*vectors, *scalars], shapes))
            raise InputError(f"these batches do not broadcast together: {sizes}.") from None

    for index, (array, batch_shape) in enumerate(zip(arrays, shapes, strict=True)):
        if not batch_shape:
            array = array[None]
        elif batch_shape != shape or len(shape) > 1:
            tail = array.shape[len(batch_shape) :]
            if prod(batch_shape) not in (1, prod(shape)):
                array = np.broadcast_to(array, shape + tail)
            array = array.reshape(-1, *tail)
        # Any other layout would have Numba compile the kernel again.
        arrays[index] = array if array.flags.carray else array.copy()
    return shape, arrays


def outputs(given: Any, shapes: Sequence[tuple[int, ...]], inputs: list[Array]) -> list[Array]:
    """The arrays for the results: new ones, or those `given`.

    An input that shares memory with one of them is replaced by a copy.
    """
    if given is None:
        if len(set(shapes)) > 1:
            return [np.empty(shape) for shape in shapes]
        block = np.empty((len(shapes), *shapes[0]))  # fresh pages cost as much as the solving
        return [block[k, ...] for k in range(len(shapes))]
    arrays = list(given) if isinstance(given, tuple | list) else [given]
    fits = len(arrays) == len(shapes) and all(
        isinstance(array, np.ndarray)
        and array.shape == shape
        and array.dtype == np.float64
        and array.flags.carray
        for array, shape in zip(arrays, shapes, strict=True)
    )
    if not fits or any(np.may_share_memory(a, b) for a, b in combinations(arrays, 2)):
        wanted = " and ".join(map(str, shapes))
        raise InputError(f"out must be separate, writable, C-ordered float64 arrays of {wanted}.")
    for k, array in enumerate(inputs):
        if any(np.may_share_memory(array, each) for each in arrays):
            inputs[k] = array.copy()
    return arrays


def in_threads(
    kernel: Callable[..., Any], arrays: Sequence[Any], workers: Any, least_rows: int = _LEAST_ROWS
) -> list[Any]:
    """Run a kernel on slices of the rows, and return its result for each.

    The last array has a row for every problem.
    """
    count = len(arrays[-1])
    threads = 1 if workers == 1 else worker_count(workers)
    if threads == 1 or count < 2 * least_rows:
        return [kernel(*arrays)]
    size = max(least_rows, -(-count // (4 * threads)))

    def part(first: int) -> Any:
        return kernel(*(each[first : first + size] if len(each) > 1 else each for each in arrays))

    pool = ThreadPoolExecutor(threads)
    try:
        with interrupts_held():
            busy = parts = [pool.submit(part, first) for first in range(0, count, size)]
        while busy:
            with interrupts_held():
                busy = list(wait(busy, _TICK_S).not_done)
        return [each.result() for each in parts]
    finally:
        with interrupts_held():
            pool.shutdown(cancel_futures=True)
            del pool  # in its finalizers an interrupt would be lost
