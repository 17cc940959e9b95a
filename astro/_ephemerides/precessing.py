"""A moon on an ellipse that precesses and librates, about its planet's equator."""

from dataclasses import dataclass

import numpy as np

from swingby.astro._ephemerides.de440 import YEARS_1950_TO_2150
from swingby.astro._frames import EARTH_POLE, rotate
from swingby.astro._poles import pole
from swingby.base._arrays import Array
from swingby.base._units import DAY_S

EPOCH = 7305.0  # 2020-01-01, at which the phases hold
_COMPLEX_STEP_DAYS = 1e-30
_KEPLER_STEPS = 3  # Newton's, which reach the last bit for e up to 0.05

# Each has a size, a phase in rad, and a rate in rad/day.
Terms = tuple[tuple[float, float, float], ...]


def equator_axes(planet: str) -> Array:
    """Rows: the equator's node on Earth's, the axis 90° on, and the pole, all at J2000."""
    north = pole(planet, 0.5)
    node = np.cross(EARTH_POLE, north)
    node /= np.linalg.norm(node)
    return np.array([node, np.cross(north, node), north])


def _sum(terms: Terms, days: np.ndarray, wave: np.ufunc) -> np.ndarray:
    return sum((size * wave(phase + rate * days) for size, phase, rate in terms), 0 * days)


@dataclass(frozen=True)
class PrecessingEllipse:
    """Equinoctial elements as sums of circular terms, about the planet's centre."""

    planet: str
    a_km: float
    longitude_rad: float
    rad_per_day: float
    librations: Terms  # sines, added to the mean longitude
    eccentricities: Terms  # e, and the longitude of periapsis
    inclinations: Terms  # sin(i/2), and the longitude of the node
    name: str = "ellipses fitted to PyEphem"

    def coverage(self) -> tuple[float, float]:
        return YEARS_1950_TO_2150

    def equatorial_km(self, dates: np.ndarray) -> np.ndarray:
        """Positions along `equator_axes`. It is analytic, so the dates may be complex."""
        days = dates - EPOCH
        mean = self.longitude_rad + self.rad_per_day * days + _sum(self.librations, days, np.sin)
        k, h = (_sum(self.eccentricities, days, wave) for wave in (np.cos, np.sin))
        q, p = (_sum(self.inclinations, days, wave) for wave in (np.cos, np.sin))
        lead = 0 * days  # of the eccentric longitude over the mean one: e sin E
        for _ in range(_KEPLER_STEPS):
            cos = np.cos(mean + lead)
            sin = np.sin(mean + lead)
            lead = lead - (lead - k * sin + h * cos) / (1 - k * cos - h * sin)
        flattening = lead / (1 + np.sqrt(1 - k * k - h * h))
        x = np.cos(mean + lead) - k + h * flattening
        y = np.sin(mean + lead) - h - k * flattening
        rise = 2 * (q * y - p * x)
        axes = x + p * rise, y - q * rise, np.sqrt(1 - p * p - q * q) * rise
        return self.a_km * np.stack(axes, axis=-1)

    def states(self, dates: Array) -> Array:
        # A complex step gives the derivative with no error of differencing.
        moved = self.equatorial_km(dates + 1j * _COMPLEX_STEP_DAYS)
        states = np.hstack([moved.real, moved.imag / (_COMPLEX_STEP_DAYS * DAY_S)])
        return rotate(states, equator_axes(self.planet))
