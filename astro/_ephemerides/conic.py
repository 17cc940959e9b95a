"""Two-body motion, for bodies that are given by their elements or by a state."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from swingby.astro._ephemerides.de440 import SUN_ID, De440
from swingby.base._arrays import Array
from swingby.base._units import DAY_S


class _TwoBody:
    def coverage(self) -> tuple[float, float]:
        return De440(SUN_ID).coverage()


def coasted(r_km: ArrayLike, v_kms: ArrayLike, days: Array, mu: float) -> Array:
    from swingby.astro._two_body import propagate  # late, so that a request does not wait for Numba

    return np.hstack(propagate(r_km, v_kms, days * DAY_S, mu))


@dataclass(frozen=True)
class Conic(_TwoBody):
    perihelion_km: float
    e: float
    angles_rad: tuple[float, ...]  # inclination, node, argument of perihelion
    perihelion_mjd2000: float
    mu: float
    name: str = "osculating elements"
    epoch_mjd2000: float | None = None  # when they hold, if the user said

    def states(self, dates: Array) -> Array:
        from swingby.astro._orbits import Elements, state_from_elements

        inclination, node, argument = self.angles_rad
        p = self.perihelion_km * (1 + self.e)
        r, v = state_from_elements(Elements(p, self.e, inclination, node, argument, 0.0), self.mu)
        return coasted(r, v, dates - self.perihelion_mjd2000, self.mu)


@dataclass(frozen=True)
class GivenState(_TwoBody):
    r_km: tuple[float, ...]
    v_kms: tuple[float, ...]
    epoch_mjd2000: float
    mu: float
    name: str = "a given state"

    def states(self, dates: Array) -> Array:
        return coasted(self.r_km, self.v_kms, dates - self.epoch_mjd2000, self.mu)
