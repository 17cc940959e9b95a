"""Real pairs of bodies, flights in their three-body problem, and its invariants."""

from dataclasses import dataclass
from math import log, prod, sqrt
from typing import Any, Literal, TypedDict, Unpack, overload

import numpy as np
from numpy.typing import ArrayLike

from swingby.astro._bodies import MOON, PLANETS, Body
from swingby.astro._broadcast import flatten, in_threads
from swingby.astro._moons import MAJOR_MOONS, without_ephemeris
from swingby.base._arrays import Array
from swingby.base._errors import InputError, NoSolutionError, concerning, fault_in, quote
from swingby.base._units import DAY_S
from swingby.base._values import parse_choice, parse_number
from swingby.kernels_jit._simd import WIDTH, aligned_empty
from swingby.kernels_jit._three_body.flights import EVENT, three_body_batch
from swingby.kernels_jit._three_body.series import MOST_ORDER, POSITION, ROWS, SPAN, SQUARES

Until = str | tuple[str, float]
# For each quantity that an event may watch: its series, and how often that is differentiated.
_QUANTITIES = {
    **{
        name: (POSITION + k % 3 * SPAN, k // 3)
        for k, name in enumerate(("x", "y", "z", "vx", "vy", "vz"))
    },
    **{"r1": (SQUARES, 0), "r2": (SQUARES + SPAN, 0)},
}
_APSIDES = {
    f"{kind}apsis{body + 1}": (SQUARES + body * SPAN, 1, 0.0, direction)
    for kind, direction in (("peri", 1), ("apo", -1))
    for body in range(2)
}
# A thread is worth starting only for this many flights or more. It was set by trial.
_LEAST_ROWS = 256
# From so many times of one state on, they come from the dense output of one flight. Fewer fit in
# the lanes of one vector, where they cost no more than one.
_LEAST_SAMPLES = 16
# So many flights are flown sooner one after the other, in one lane, than side by side in all.
_MOST_FLIGHTS_SINGLY = 2
_NO_SAMPLES = np.empty((0, 0)), np.empty((0, 0, 0))


@dataclass(frozen=True)
class System:
    """A body on its mean orbit. `gm` includes its moons."""

    body: Body
    gm: float

    @property
    def mu(self) -> float:
        return self.gm / (self.gm + self.body.centre.mu)

    @property
    def km(self) -> float:
        return self.body.a_km

    @property
    def kms(self) -> float:
        return sqrt((self.gm + self.body.centre.mu) / self.km)

    @property
    def days(self) -> float:
        return self.km / self.kms / DAY_S

    def spell(self, key: str, value: float) -> str:
        """A period or a Jacobi constant, for a message."""
        return f"{value * self.days:.6g} d" if key == "period" else f"{value:.9g}"


EARTH_MOON = System(MOON, MOON.mu)
SYSTEMS = {"earth-moon": EARTH_MOON}
SYSTEMS |= {
    f"{moon.centre.name}-{name}": System(without_ephemeris(moon), moon.mu)
    for name, moon in MAJOR_MOONS.items()
    if name != MOON.name
}
SYSTEMS |= {
    f"sun-{name}": System(body, body.mu + MOON.mu if name == "earth" else body.mu)
    for name, body in PLANETS.items()
}


def moon_states(dates: Array) -> Array:
    """The Moon's geocentric states."""
    return np.concatenate(MOON.state(dates), -1) - np.concatenate(PLANETS["earth"].state(dates), -1)


def turning_axes(states: Array) -> Array:
    """The axes of the frame that rotates with a body in each state, as the rows of a matrix."""
    r = states[..., :3]
    normal = np.cross(states[..., :3], states[..., 3:])
    axes = np.stack([r, np.cross(normal, r), normal], axis=-2)
    return axes / np.linalg.norm(axes, axis=-1, keepdims=True)


def _event(until: Any, direction: Any) -> Any:
    if direction not in (-1, 0, 1):
        raise fault_in("direction", f"{quote(direction)} is not 1, -1 or 0.")
    if direction and not isinstance(until, tuple | list):
        raise fault_in("direction", "this is for an `until` with a level, such as ('y', 0).")
    if until is None:
        return np.zeros(1, EVENT)
    with concerning("until"):
        if not isinstance(until, tuple | list):
            return np.array([_APSIDES[parse_choice(until, "apsis", _APSIDES)]], EVENT)
        if len(until) != 2:
            raise InputError(f"{quote(until)} is not a quantity and its level, such as ('y', 0).")
        row, rates = _QUANTITIES[parse_choice(until[0], "quantity", _QUANTITIES)]
        level = until[1]
        level = parse_number(level)
        return np.array(
            [(row, rates, level * abs(level) if row >= SQUARES else level, direction)], EVENT
        )


def _fly(
    event: Any,
    tol: float,
    inputs: list[Array],
    flights: int,
    stm: bool,
    workers: int | None,
    dense_output: tuple[Array, Array] = _NO_SAMPLES,
) -> tuple[Array, Array, Array]:
    """The flights' last states, their matrices if `stm`, and the times flown.

    `inputs` are the states, times, mass ratios and counts of events. `dense_output` is the kernel's
    `sample_times` and `samples`.
    """
    # Jorba and Zou's order, at which a unit of time takes the least work.
    order = min(round(1 - 0.5 * log(tol)), MOST_ORDER)
    ends = np.empty((flights, 6))
    matrices = np.empty((flights if stm else 0, 6, 6))
    flown = np.empty(flights)

    def share(*arrays: Any) -> None:
        work = np.empty(ROWS) if flights <= _MOST_FLIGHTS_SINGLY else aligned_empty(ROWS, WIDTH)
        three_body_batch(event, order, tol, work, *arrays)

    in_threads(share, [*inputs, *dense_output, ends, matrices, flown], workers, _LEAST_ROWS)
    return ends, matrices, flown


def _sampled_one_way(
    starts: Array, times: Array, mus: Array, tol: float, stm: bool, workers: int | None
) -> Array:
    """The kernel's `samples` for `times` of one sign, which are (flight, sample) in any order."""
    sizes = abs(times)
    if (sizes[:, 1:] < sizes[:, :-1]).any():
        places = np.arange(len(times))[:, None], sizes.argsort()
        in_order = _sampled_one_way(starts, times[places], mus, tol, stm, workers)
        samples = np.empty_like(in_order)
        samples[places] = in_order
        return samples
    samples = np.full((*times.shape, 42 if stm else 6), np.nan)  # which stays if a flight is lost
    inputs = [starts, times[:, -1].copy(), mus, np.ones(1)]
    dense_output = np.ascontiguousarray(times), samples
    ends, matrices, _ = _fly(_event(None, 0), tol, inputs, len(times), stm, workers, dense_output)
    if stm:
        ends = np.hstack([ends, matrices.swapaxes(1, 2).reshape(-1, 36)])
    # Rounding may end a flight just before the samples that are at, or next to, its last time.
    flight, sample = np.nonzero(sizes >= (1 - 1e-9) * sizes[:, -1:])
    is_left = np.isnan(samples[flight, sample, 0]) | (times[flight, sample] == times[flight, -1])
    samples[flight[is_left], sample[is_left]] = ends[flight[is_left]]
    return samples


def _axis_of_times(shape: tuple[int, ...], states: Any, mu: Any, times: Array) -> int | None:
    """The longest axis of the batch along which only the time varies, if it is worth sampling."""
    if len(times) < _LEAST_SAMPLES or not np.isfinite(times).all():
        return None
    flights = np.broadcast_shapes(np.shape(states)[:-1], np.shape(mu), (1,) * len(shape))
    lengths = [length if count == 1 else 0 for length, count in zip(shape, flights, strict=True)]
    return lengths.index(max(lengths)) if max(lengths) >= _LEAST_SAMPLES else None


def _sampled(
    shape: tuple[int, ...], axis: int, inputs: list[Array], tol: float, stm: bool, workers: Any
) -> Array | tuple[Array, Array]:
    """A batch's states, and matrices if `stm`, by one flight each way for the times on an axis."""

    def by_flight(flat: Array) -> Array:
        """An input as (flight, sample, ...), or (1, 1, ...) if it is the same for all."""
        if len(flat) == 1:
            return flat[None]
        moved = np.moveaxis(flat.reshape(shape + flat.shape[1:]), axis, len(shape) - 1)
        return moved.reshape(-1, shape[axis], *flat.shape[1:])

    starts = by_flight(inputs[0])[:, 0].copy()
    times = by_flight(inputs[1])
    mus = by_flight(inputs[2])[:, 0].copy()

    is_backward = times < 0
    if is_backward.any() and (times > 0).any():
        samples = _sampled_one_way(starts, np.maximum(times, 0.0), mus, tol, stm, workers)
        backward = _sampled_one_way(starts, np.minimum(times, 0.0), mus, tol, stm, workers)
        samples[is_backward] = backward[is_backward]
    else:
        samples = _sampled_one_way(starts, times, mus, tol, stm, workers)
    others = shape[:axis] + shape[axis + 1 :]
    samples = np.moveaxis(samples.reshape(others + samples.shape[1:]), len(others), axis)
    states = np.ascontiguousarray(samples[..., :6])
    if not stm:
        return states
    return states, samples[..., 6:].reshape(*shape, 6, 6).swapaxes(-1, -2).copy()


class _Settings(TypedDict, total=False):
    direction: int
    count: ArrayLike
    workers: int | None


@overload
def propagate_cr3bp(
    states: ArrayLike,
    t: ArrayLike,
    mu: ArrayLike,
    tol: float = ...,
    *,
    stm: Literal[False] = ...,
    until: None = ...,
    workers: int | None = ...,
) -> Array: ...
@overload
def propagate_cr3bp(
    states: ArrayLike,
    t: ArrayLike,
    mu: ArrayLike,
    tol: float = ...,
    *,
    stm: Literal[True],
    until: Until | None = ...,
    **settings: Unpack[_Settings],
) -> tuple[Array, ...]: ...
@overload
def propagate_cr3bp(
    states: ArrayLike,
    t: ArrayLike,
    mu: ArrayLike,
    tol: float = ...,
    *,
    stm: bool = ...,
    until: Until,
    **settings: Unpack[_Settings],
) -> tuple[Array, ...]: ...
def propagate_cr3bp(
    states: ArrayLike,
    t: ArrayLike,
    mu: ArrayLike,
    tol: float = 1e-13,
    *,
    stm: bool = False,
    until: Until | None = None,
    direction: int = 0,
    count: ArrayLike = 1,
    workers: int | None = 1,
) -> Array | tuple[Array, ...]:
    """States (x, y, z, vx, vy, vz) after the time `t` in the circular restricted three-body
    problem.

    They are normalized and rotating: the bodies lie at x = −mu and 1 − mu, and go round in 2π.
    `tol` bounds each step's error. With `stm`, the 6 × 6 transition matrices follow the states.

    `until` ends a flight sooner, at its `count`th event, and the times flown then come last. It is
    `"periapsis2"` or `"apoapsis2"` about the smaller body, the same with 1 about the larger, or a
    pair such as `("y", 0)`: one of x, y, z, vx, vy, vz, r1 and r2, and its level. A `direction` of
    1 or −1 counts only rising or falling passages. The matrices hold the time that was found.

    `states`, `t`, `mu` and `count` broadcast, and many times of one state take one flight.
    A single flight that falls into a body's centre raises a `ValueError`; in a batch its row is
    NaN. `workers` is a count of threads, or None for all.
    """
    shape, inputs = flatten({"states": states}, {"t": t, "mu": mu, "count": count}, size=6)
    event, mus, counts = _event(until, direction), *inputs[2:]
    if not ((mus >= 0) & (mus <= 1)).all():
        raise fault_in("mu", "it is the second body's share of the mass, from 0 to 1.")
    if not ((counts >= 1) & (counts == np.floor(counts))).all():
        raise fault_in("count", "it is a whole number, from 1.")
    with concerning("tol"):
        if not 1e-18 <= (tol := parse_number(tol)) <= 1e-3:
            raise InputError(f"{tol:g} is not from 1e-18 to 1e-3.")
    if until is None and (axis := _axis_of_times(shape, states, mu, inputs[1])) is not None:
        return _sampled(shape, axis, inputs, tol, stm, workers)
    ends, matrices, times = _fly(event, tol, inputs, prod(shape), stm, workers)
    ends = ends.reshape(*shape, 6)
    matrices = matrices.reshape(*shape, 6, 6) if stm else matrices
    times = times.reshape(shape)
    if not shape and np.isnan(times):
        if not np.isfinite(np.r_[inputs[0][0], inputs[1]]).all():
            raise InputError("the state or the time is NaN or infinite.")
        raise NoSolutionError("the flight falls into a body's centre, or takes over 1e7 steps.")
    if until is None:
        return (ends, matrices) if stm else ends
    return (ends, matrices, times) if stm else (ends, times)


def parse_mass_ratio(value: Any) -> float:
    if not 1e-12 <= (mu := parse_number(value)) <= 0.5:
        raise InputError(f"{mu:g} is not the smaller body's share of the mass, from 1e-12 to 0.5.")
    return mu


def offsets(states: Array, mu: float) -> tuple[Array, Array]:
    """The positions relative to the larger body and to the smaller."""
    return states[..., :3] - [-mu, 0, 0], states[..., :3] - [1 - mu, 0, 0]


def jacobi_constant(states: Array, mu: float) -> Array:
    """C = x² + y² + 2 (1 − μ)/r₁ + 2μ/r₂ − v², with no term in μ(1 − μ), as in JPL's catalogue."""
    r1, r2 = np.linalg.norm(offsets(states, mu), axis=-1)
    return states**2 @ [1, 1, 0, -1, -1, -1] + 2 * (1 - mu) / r1 + 2 * mu / r2


def accelerations(states: Array, mu: float) -> Array:
    x, y, _, vx, vy, _ = np.moveaxis(states, -1, 0)
    total = np.stack([x + 2 * vy, y - 2 * vx, 0 * x], axis=-1)
    for mass, d in zip((1 - mu, mu), offsets(states, mu), strict=True):
        total -= mass * d * np.sum(d * d, axis=-1, keepdims=True) ** -1.5
    return total


def hill_radius(mu: float) -> float:
    return (mu / 3) ** (1 / 3)


def lagrange_x(mu: float, side: int) -> float:
    """The x of L1, whose `side` of the smaller body is −1, or of L2, whose side is 1."""
    distance = hill_radius(mu)
    for _ in range(12):  # Newton's method, which that start never fails
        far = 1 + side * distance
        force = side * (far - mu - (1 - mu) / far**2) - mu / distance**2
        distance -= force / (1 + 2 * (1 - mu) / far**3 + 2 * mu / distance**3)
    return 1 - mu + side * distance
