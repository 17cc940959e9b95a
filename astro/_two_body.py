"""Lambert's problem, Kepler's equation, propagation and classical elements, in consistent units."""

from collections.abc import Sequence
from math import prod
from typing import Any, Literal, NamedTuple, overload

import numpy as np
from numpy.typing import ArrayLike, NDArray

from swingby.astro._broadcast import flatten, in_threads, outputs
from swingby.base._arrays import Array
from swingby.base._errors import InputError, NoSolutionError, unknown
from swingby.kernels_jit._two_body.derivatives import lambert_jacobian_batch, transition_batch
from swingby.kernels_jit._two_body.elements import elements_batch, state_batch
from swingby.kernels_jit._two_body.kepler import kepler_batch
from swingby.kernels_jit._two_body.lambert import (
    BAD_INPUT,
    COLLINEAR,
    MAX_LAMBERT_REVS,
    NOT_CONVERGED,
    TOO_SHORT,
    lambert_batch,
    lambert_family,
)
from swingby.kernels_jit._two_body.propagate import propagate_batch
from swingby.kernels_jit._two_body.single import kepler_single, lambert_single, propagate_single

_SIDES = {"short-period": -1.0, "long-period": 1.0}
_PLAIN = (float, int, np.float64)
_LISTS = (list, tuple)
_DOUBLE = np.dtype(float)
_FAILURES = {
    COLLINEAR: "r1 and r2 are collinear with the centre (0° or 180° apart), "
    "so the plane of the transfer is undefined.",
    TOO_SHORT: "the time of flight is too short for so many revolutions.",
    NOT_CONVERGED: "the time of flight is too extreme to solve in double precision.",
}


def _sides(branch: Any) -> Any:
    """−1 for the short period and 1 for the long, for one name or an array of them."""
    names = branch.tolist() if type(branch) is np.ndarray and branch.ndim == 1 else branch
    if type(names) in _LISTS:
        try:
            return np.array([_SIDES[name] for name in names])
        except (KeyError, TypeError):  # an unknown name, or a nested list
            pass
    if not isinstance(branch, str) and np.ndim(branch):
        names, places = np.unique(branch, return_inverse=True)
        return np.array([_sides(str(name)) for name in names])[places]
    if branch not in _SIDES:
        raise unknown("branch", branch, _SIDES)
    return _SIDES[branch]


def _first_fault(positive: dict[str, Array], finite: dict[str, Array]) -> InputError | None:
    """The error for one problem's bad input, or None. Vectors in `positive` must not be zero."""
    for name, value in (positive | finite).items():
        if not np.isfinite(value).all():
            return InputError(f"{name} is NaN or infinite.")
    for name, value in positive.items():
        if value.ndim == 2 and not value.any():
            return InputError(f"{name} is zero: the position lies at the centre.")
        if value.ndim == 1 and value[0] <= 0:
            return InputError(f"{name} must be positive, not {value[0]:g}.")
    return None


def _row(first: Any, second: Any, rest: tuple[Any, ...]) -> Array | None:
    """Two vectors and some numbers in one array, or None if the arguments are anything else."""
    try:
        a = first.tolist() if type(first) is np.ndarray else first
        b = second.tolist() if type(second) is np.ndarray else second
        x, y, z = a
        u, v, w = b
        if type(x) in _PLAIN and type(u) in _PLAIN and type(a) in _LISTS and type(b) in _LISTS:
            row = np.array((x, y, z, u, v, w, *rest))
            return row if row.dtype is _DOUBLE else None
    except (TypeError, ValueError):
        pass
    return None


def _family(row: Array, revs: Any, sides: Any) -> tuple[Array, Array, NDArray[np.int8]] | None:
    """The arcs of one problem for arrays of revolutions and sides, if those are plainly valid."""
    try:
        turns = np.asarray(revs).astype(float, order="C", casting="safe")
        sides = np.asarray(sides)
        shape = turns.shape if turns.shape == sides.shape else np.broadcast(turns, sides).shape
    except (TypeError, ValueError):
        return None
    if not shape:
        return None
    if turns.shape != shape:
        turns = turns + np.zeros(shape)
    if sides.shape != shape:
        sides = sides + np.zeros(shape)
    velocities = np.empty((2, turns.size, 3))
    status = np.zeros(shape, np.int8)
    if not lambert_family(row, turns.ravel(), sides.ravel(), velocities, status.ravel()):
        return None
    if len(shape) > 1:
        velocities = velocities.reshape(2, *shape, 3)
    return velocities[0], velocities[1], status


def _arcs(
    ends: dict[str, Any], numbers: dict[str, Any], out: Any, workers: Any
) -> tuple[list[Array], Array, Array, NDArray[np.int8]]:
    """The flat inputs, both velocities, and the status. A single problem that fails raises."""
    shape, inputs = flatten(ends, numbers)
    revs = numbers["revs"]
    turns = inputs[4]
    if not (type(revs) is int and 0 <= revs <= MAX_LAMBERT_REVS) and not np.array_equal(
        turns, np.clip(np.floor(turns), 0, MAX_LAMBERT_REVS)
    ):
        raise InputError(f"revs must be whole numbers from 0 to {MAX_LAMBERT_REVS:,}.")
    v1, v2 = outputs(out, [(*shape, 3)] * 2, inputs)
    status = np.zeros(shape, np.int8)
    in_threads(
        lambert_batch, [*inputs, v1.reshape(-1, 3), v2.reshape(-1, 3), status.reshape(-1)], workers
    )
    if not shape and status == BAD_INPUT:
        fault = _first_fault(dict(zip(("r1", "r2", "tof", "mu"), inputs, strict=False)), {})
        raise fault or InputError("the sizes are out of range: radii must be from 1e-60 to 1e60.")
    if not shape and status:
        raise NoSolutionError(_FAILURES[int(status)])
    return inputs, v1, v2, status


def lambert(
    r1: ArrayLike,
    r2: ArrayLike,
    tof: ArrayLike,
    mu: ArrayLike,
    revs: ArrayLike = 0,
    branch: str | Sequence[str] | NDArray[np.str_] = "short-period",
    retrograde: ArrayLike = False,
    *,
    out: Sequence[Array] | None = None,
    workers: int | None = 1,
) -> tuple[Array, Array, int | NDArray[np.int8]]:
    """The velocities at both ends of the conic from `r1` to `r2` in the time `tof`, and a status.

    With `revs` whole revolutions there are two arcs, `"short-period"` and `"long-period"`. Prograde
    means that the angular momentum has a positive z. All arguments broadcast. `out` is two arrays
    for the velocities, and `workers` a count of threads, or None for all cores.

    A single problem without a solution raises `NoSolutionError` or `InputError`. In a batch its row
    is NaN, with status 1 (bad input), 2 (collinear), 3 (too short a time) or 4 (not converged).
    """
    side = (type(branch) is str and _SIDES.get(branch)) or _sides(branch)
    # One problem skips the general broadcasting, which would take ten times as long as solving it.
    if out is None and type(tof) in _PLAIN:
        if type(side) is float and type(revs) is int and 0 <= revs <= MAX_LAMBERT_REVS:
            row = _row(r1, r2, (tof, mu, revs, side, retrograde, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0))
            if row is not None and lambert_single(row):
                return row[11:14], row[14:], 0
        elif workers == 1:
            row = _row(r1, r2, (tof, mu, retrograde))
            if row is not None and (arcs := _family(row, revs, side)):
                return arcs
    numbers = {"tof": tof, "mu": mu, "revs": revs, "branch": side, "retrograde": retrograde}
    _, v1, v2, status = _arcs({"r1": r1, "r2": r2}, numbers, out, workers)
    return v1, v2, status if status.ndim else 0


def lambert_jacobian(
    r1: ArrayLike,
    r2: ArrayLike,
    tof: ArrayLike,
    mu: ArrayLike,
    revs: ArrayLike = 0,
    branch: str | Sequence[str] | NDArray[np.str_] = "short-period",
    retrograde: ArrayLike = False,
    *,
    workers: int | None = 1,
) -> tuple[Array, Array, Array]:
    """The two velocities of `lambert`, and their exact derivatives.

    Those are a 6 × 7 matrix for each problem: its rows are v1 and v2, and its columns r1, r2 and
    `tof`. They grow without bound towards 180°, and towards the least time of a family.
    """
    side = _sides(branch)
    numbers = {"tof": tof, "mu": mu, "revs": revs, "branch": side, "retrograde": retrograde}
    (a, b, time, gravity, *_), v1, v2, status = _arcs({"r1": r1, "r2": r2}, numbers, None, workers)
    jacobian = np.empty((*status.shape, 6, 7))
    arrays = a, v1.reshape(-1, 3), b, v2.reshape(-1, 3), time, gravity, jacobian.reshape(-1, 6, 7)
    in_threads(lambert_jacobian_batch, arrays, workers)
    return v1, v2, jacobian


def solve_kepler(
    mean_anomaly: ArrayLike, e: ArrayLike, *, out: Array | None = None, workers: int | None = 1
) -> float | Array:
    """Solve Kepler's equation for the eccentric anomaly, or for e > 1 the hyperbolic anomaly.

    Angles are in radians, and the result lies in the same revolution as the mean anomaly. The
    arguments broadcast. A single bad problem raises a `ValueError`, and in a batch it gives NaN.
    `out` is an array for the result, and `workers` is the number of threads, or None for all cores.
    """
    if out is None and isinstance(mean_anomaly, float) and isinstance(e, float):
        found = kepler_single(mean_anomaly, e)
        if found == found:
            return np.float64(found)
    shape, inputs = flatten({}, {"mean_anomaly": mean_anomaly, "e": e})
    (anomaly,) = outputs(out, [shape], inputs)
    if all(in_threads(kepler_batch, [*inputs, anomaly.reshape(-1)], workers)) or shape:
        return anomaly if shape else anomaly[()]
    mean, eccentricity = inputs
    if fault := _first_fault({}, {"mean_anomaly": mean, "e": eccentricity}):
        raise fault
    if eccentricity[0] < 0:
        raise InputError(f"the eccentricity e must not be negative, and is {eccentricity[0]:g}.")
    raise NoSolutionError("a parabola (e = 1) has no such anomaly. swingby.propagate handles it.")


def _with_transition(row: Array) -> tuple[Array, Array, Array]:
    """The last state of a row that `propagate_single` has filled, and its transition matrix."""
    rows = row[None]
    vectors = rows[:, :3], rows[:, 3:6], rows[:, 8:11], rows[:, 11:]
    matrix = np.empty((1, 6, 6))
    transition_batch(*vectors, row[6:7], row[7:8], matrix)
    return row[8:11], row[11:], matrix[0]


@overload
def propagate(
    r: ArrayLike,
    v: ArrayLike,
    dt: ArrayLike,
    mu: ArrayLike,
    *,
    stm: Literal[False] = False,
    out: Sequence[Array] | None = None,
    workers: int | None = 1,
) -> tuple[Array, Array]: ...
@overload
def propagate(
    r: ArrayLike,
    v: ArrayLike,
    dt: ArrayLike,
    mu: ArrayLike,
    *,
    stm: Literal[True],
    out: Sequence[Array] | None = None,
    workers: int | None = 1,
) -> tuple[Array, Array, Array]: ...
def propagate(
    r: ArrayLike,
    v: ArrayLike,
    dt: ArrayLike,
    mu: ArrayLike,
    *,
    stm: bool = False,
    out: Sequence[Array] | None = None,
    workers: int | None = 1,
) -> tuple[Array, ...]:
    """Position and velocity after the time `dt`, which may be negative, on any conic.

    With `stm`, the exact 6 × 6 transition matrix follows them. The arguments broadcast. A single
    bad problem raises a `ValueError`; in a batch its row is NaN. `out` has an array for each
    result, and `workers` is a count of threads, or None for all cores.
    """
    if out is None and type(dt) in _PLAIN:
        row = _row(r, v, (dt, mu, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0))
        if row is not None and propagate_single(row):
            return _with_transition(row) if stm else (row[8:11], row[11:])
    shape, inputs = flatten({"r": r, "v": v}, {"dt": dt, "mu": mu})
    shapes = [(*shape, 3), (*shape, 3)]
    if stm:
        shapes.append((*shape, 6, 6))
    results = outputs(out, shapes, inputs)
    r0, v0, time, gravity = inputs
    ends = [each.reshape(-1, 3) for each in results[:2]]
    if not all(in_threads(propagate_batch, [*inputs, *ends], workers)) and not shape:
        raise _first_fault({"r": r0, "mu": gravity}, {"v": v0, "dt": time}) or NoSolutionError(
            "the orbit ends at the centre, or leaves the range of double precision."
        )
    if stm:
        arrays = r0, v0, *ends, time, gravity, results[2].reshape(-1, 6, 6)
        in_threads(transition_batch, arrays, workers)
    return tuple(results)


class Elements(NamedTuple):
    """The classical elements of any conic.

    `p` is the semi-latus rectum, and angles are in radians.
    """

    p: Any
    e: Any
    inclination: Any
    raan: Any
    argp: Any
    true_anomaly: Any


def elements_and_inverse_axis(r: ArrayLike, v: ArrayLike, mu: ArrayLike) -> tuple[Elements, Any]:
    """The elements, and 1/a, which near-radial orbits cannot get from p and e."""
    shape, arguments = flatten({"r": r, "v": v}, {"mu": mu})
    rows = np.empty((7, prod(shape)))
    elements_batch(*arguments, rows)  # type: ignore[call-arg]
    *elements, inverse_axis = rows.reshape(7, *shape)
    return Elements(*elements), inverse_axis


def state_from_elements(elements: Elements, mu: ArrayLike) -> tuple[Array, Array]:
    shape, (*rows, gravity) = flatten({}, elements._asdict() | {"mu": mu})
    r, v = np.empty((2, prod(shape), 3))
    state_batch(np.array([np.broadcast_to(row, len(r)) for row in rows]), gravity, r, v)
    return r.reshape(*shape, 3), v.reshape(*shape, 3)


def time_from_periapsis(p: float, e: float, anomaly: float, mu: float) -> float:
    """The time from periapsis to a true anomaly within ±360°, on any conic.

    With a negative e, it counts from apoapsis.
    """
    shape = (1 - e) / (1 + e)
    half = 0.5 * anomaly
    tangent = np.tan(half)
    if abs(shape) * tangent**2 < 0.1 and abs(half) < 0.5 * np.pi:  # Kepler's equation would cancel
        k = np.arange(24)
        terms = (k + 1) * (-shape * tangent**2) ** k * (1 / (2 * k + 1) + tangent**2 / (2 * k + 3))
        return float(2 * np.sqrt(p**3 / mu) / (1 + e) ** 2 * tangent * terms.sum())
    if e < 1:
        eccentric = 2 * np.arctan2(np.sqrt(shape) * np.sin(half), np.cos(half))
        mean = eccentric - e * np.sin(eccentric)
    else:
        hyperbolic = 2 * np.arctanh(np.sqrt(-shape) * tangent)
        mean = e * np.sinh(hyperbolic) - hyperbolic
    return float(mean * np.sqrt((p / abs(1 - e * e)) ** 3 / mu))


def true_anomaly(mean_anomaly: Any, e: Any) -> Any:
    half: Any = 0.5 * solve_kepler(mean_anomaly, e)
    with np.errstate(over="ignore"):
        across, along = np.where(e < 1, [np.sin(half), np.cos(half)], [np.tanh(half), 1 + 0 * half])
    return 2 * np.arctan2(np.sqrt(1 + e) * across, np.sqrt(abs(1 - e)) * along)
