"""Two-body motion, for bodies that are given by their elements."""

from dataclasses import dataclass

import numpy as np

from swingby.astro._ephemerides._de440 import SUN_ID, De440
from swingby.base._arrays import Array
from swingby.base._units import DAY_S


@dataclass(frozen=True)
class Conic:
    """Two-body motion about the Sun."""

    perihelion_km: float
    e: float
    angles_rad: tuple[float, ...]  # inclination, node, argument of perihelion
    perihelion_mjd2000: float
    mu: float
    name: str = "osculating elements"

    def coverage(self) -> tuple[float, float]:
        return De440(SUN_ID).coverage()

    def states(self, dates: Array) -> Array:
        # Late, so that reading a stored result does not wait for Numba.
        from swingby.astro._orbits import Elements, state_from_elements
        from swingby.astro._two_body import propagate

        inclination, node, argument = self.angles_rad
        p = self.perihelion_km * (1 + self.e)
        r, v = state_from_elements(Elements(p, self.e, inclination, node, argument, 0.0), self.mu)
        return np.hstack(propagate(r, v, (dates - self.perihelion_mjd2000) * DAY_S, self.mu))
