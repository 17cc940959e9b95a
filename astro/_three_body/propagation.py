"""Real pairs of bodies, flights in their three-body problem, and its invariants."""

from dataclasses import dataclass
from math import log, sqrt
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
    """Geocentric."""
    return np.concatenate(MOON.state(dates), -1) - np.concatenate(PLANETS["earth"].state(dates), -1)


def turning_axes(states: Array) -> Array:
    """Those of the frame that turns with a body in each state, as the rows of a matrix."""
    r = states[..., :3]
    normal = np.cross(states[..., :3], states[..., 3:])
    axes = np.stack([r, np.cross(normal, r), normal], axis=-2)
    return axes / np.linalg.norm(axes, axis=-1, keepdims=True)


Until = str | tuple[str, float]
# Each one's series, and how often that is differentiated.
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

    `states`, `t`, `mu` and `count` broadcast. A single flight that falls into a body's centre
    raises a `ValueError`; in a batch its row is NaN. `workers` is a count of threads, or None for
    all.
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
    # Jorba and Zou's order, at which a unit of time takes the least work.
    order = min(round(1 - 0.5 * log(tol)), MOST_ORDER)
    ends = np.empty((*shape, 6))
    matrices = np.empty((*shape, 6, 6 if stm else 0))
    times = np.empty(shape)

    def fly(*arrays: Any) -> None:
        three_body_batch(event, order, tol, aligned_empty(ROWS, WIDTH), *arrays)

    tables = (
        ends.reshape(-1, 6),
        matrices.reshape(times.size if stm else 0, 6, 6),
        times.reshape(-1),
    )
    in_threads(fly, [*inputs, *tables], workers, _LEAST_ROWS)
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
