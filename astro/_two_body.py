"""Lambert's problem, Kepler's equation and propagation. Any consistent units will do."""

from collections.abc import Sequence
from math import prod
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from swingby.astro._broadcast import flatten
from swingby.base._arrays import Array
from swingby.base._errors import InputError, NoSolutionError, unknown
from swingby.kernels_jit._two_body import (
    BAD_INPUT,
    COLLINEAR,
    NOT_CONVERGED,
    TOO_SHORT,
    kepler_batch,
    lambert_batch,
    propagate_batch,
)

MAX_LAMBERT_REVS = 1_000_000
_SIDES = {"short-period": -1.0, "long-period": 1.0}
_FAILURES = {
    COLLINEAR: "r1 and r2 are collinear with the centre (0° or 180° apart), "
    "so the plane of the transfer is undefined.",
    TOO_SHORT: "the time of flight is too short for so many revolutions.",
    NOT_CONVERGED: "the time of flight is too extreme to solve in double precision.",
}


def _sides(branch: Any) -> Any:
    if not isinstance(branch, str) and np.ndim(branch):
        names, places = np.unique(branch, return_inverse=True)
        return np.array([_sides(str(name)) for name in names])[places]
    if branch not in _SIDES:
        raise unknown("branch", branch, _SIDES)
    return _SIDES[branch]


def _first_fault(positive: dict[str, Array], finite: dict[str, Array]) -> InputError | None:
    """Why one problem's input is bad, if it is. Vectors in `positive` must not be zero."""
    for name, value in (positive | finite).items():
        if not np.isfinite(value).all():
            return InputError(f"{name} is NaN or infinite.")
    for name, value in positive.items():
        if value.ndim == 2 and not value.any():
            return InputError(f"{name} is zero: the position lies at the centre.")
        if value.ndim == 1 and value[0] <= 0:
            return InputError(f"{name} must be positive, not {value[0]:g}.")
    return None


def lambert(
    r1: ArrayLike,
    r2: ArrayLike,
    tof: ArrayLike,
    mu: ArrayLike,
    revs: ArrayLike = 0,
    branch: str | Sequence[str] | NDArray[np.str_] = "short-period",
    retrograde: ArrayLike = False,
) -> tuple[Array, Array, int | NDArray[np.int8]]:
    """The velocities at both ends of the conic from `r1` to `r2` in the time `tof`, and a status.

    With `revs` whole revolutions there are two arcs, `"short-period"` and `"long-period"`. Prograde
    means that the angular momentum has a positive z. All arguments broadcast.

    A single problem without a solution raises `NoSolutionError` or `InputError`. In a batch its row
    is NaN, with status 1 (bad input), 2 (collinear), 3 (too short a time) or 4 (not converged).
    """
    shape, (a, b, time, gravity, turns, sides, backwards) = flatten(
        {"r1": r1, "r2": r2},
        {"tof": tof, "mu": mu, "revs": revs, "branch": _sides(branch), "retrograde": retrograde},
    )
    if not (type(revs) is int and 0 <= revs <= MAX_LAMBERT_REVS) and not np.array_equal(
        turns, np.clip(np.floor(turns), 0, MAX_LAMBERT_REVS)
    ):
        raise InputError(f"revs must be whole numbers from 0 to {MAX_LAMBERT_REVS:,}.")
    count = prod(shape)
    both = np.empty((2, count, 3))  # one block: fresh pages cost as much as the solving
    v1, v2, status = both[0], both[1], np.zeros(count, np.int8)
    lambert_batch(a, b, time, gravity, turns, sides, backwards, v1, v2, status)
    if shape:
        return v1.reshape(*shape, 3), v2.reshape(*shape, 3), status.reshape(shape)
    if status[0] == BAD_INPUT:
        fault = _first_fault({"r1": a, "r2": b, "tof": time, "mu": gravity}, {})
        raise fault or InputError("the sizes are out of range: radii must be from 1e-60 to 1e60.")
    if status[0]:
        raise NoSolutionError(_FAILURES[status[0]])
    return v1[0], v2[0], 0


def solve_kepler(mean_anomaly: ArrayLike, e: ArrayLike) -> float | Array:
    """The eccentric anomaly, in M's own revolution, or for e > 1 the hyperbolic one. In radians.

    The arguments broadcast. A single bad problem raises a `ValueError`; in a batch it is NaN.
    """
    shape, (mean, eccentricity) = flatten({}, {"mean_anomaly": mean_anomaly, "e": e})
    anomaly = np.empty(prod(shape))
    solved = kepler_batch(mean, eccentricity, anomaly)
    if shape:
        return anomaly.reshape(shape)
    if solved:
        return anomaly[0]
    if fault := _first_fault({}, {"mean_anomaly": mean, "e": eccentricity}):
        raise fault
    if eccentricity[0] < 0:
        raise InputError(f"the eccentricity e must not be negative, and is {eccentricity[0]:g}.")
    raise NoSolutionError("a parabola (e = 1) has no such anomaly. swingby.propagate handles it.")


def propagate(r: ArrayLike, v: ArrayLike, dt: ArrayLike, mu: ArrayLike) -> tuple[Array, Array]:
    """Position and velocity after the time `dt`, which may be negative, on any conic.

    The arguments broadcast. A single bad problem raises a `ValueError`; in a batch its row is NaN.
    """
    shape, (r0, v0, time, gravity) = flatten({"r": r, "v": v}, {"dt": dt, "mu": mu})
    r1, v1 = np.empty((2, prod(shape), 3))
    if not propagate_batch(r0, v0, time, gravity, r1, v1) and not shape:
        raise _first_fault({"r": r0, "mu": gravity}, {"v": v0, "dt": time}) or NoSolutionError(
            "the orbit ends at the centre, or leaves the range of double precision."
        )
    return r1.reshape(*shape, 3), v1.reshape(*shape, 3)
