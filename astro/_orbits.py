"""Classical elements ↔ state."""

from math import prod
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from swingby.astro._batch import flatten
from swingby.kernels_jit._elements import elements_batch, state_batch
from swingby.kernels_jit._memory import Array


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
