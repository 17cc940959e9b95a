"""Classical elements ↔ state, and anomalies ↔ time."""

from math import prod
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from swingby.astro._broadcast import flatten
from swingby.astro._two_body import solve_kepler
from swingby.base._arrays import Array
from swingby.kernels_jit._two_body.elements import elements_batch, state_batch


class Elements(NamedTuple):
    """Any conic. `p` is the semi-latus rectum, and angles are in radians."""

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
    """On any conic, for an anomaly within ±360°. With a negative e, it counts from apoapsis."""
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
