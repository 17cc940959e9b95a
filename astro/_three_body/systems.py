"""Real pairs of bodies, and the units that they give the three-body problem."""

from dataclasses import dataclass
from math import sqrt

import numpy as np

from swingby.astro._bodies import MOON, PLANETS, Body
from swingby.astro._moons import MAJOR_MOONS, without_ephemeris
from swingby.base._arrays import Array
from swingby.base._units import DAY_S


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
    r, normal = states[..., :3], np.cross(states[..., :3], states[..., 3:])
    axes = np.stack([r, np.cross(normal, r), normal], axis=-2)
    return axes / np.linalg.norm(axes, axis=-1, keepdims=True)
