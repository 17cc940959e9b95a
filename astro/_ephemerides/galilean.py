"""Jupiter's four large moons, from astronomy-engine's short form of the L1.2 theory."""

from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np

from swingby.astro._ephemerides.de440 import YEARS_1950_TO_2150
from swingby.astro._frames import TO_ECLIPTIC, rotate
from swingby.base._arrays import Array
from swingby.base._units import DAY_S

_MOONS = ("io", "europa", "ganymede", "callisto")
# With knots at powers of two and the tables' own degree, a table's piece can match it exactly.
_STEP_DAYS, _DEGREE, _BLOCK_DAYS = 0.125, 7, 64.0
_MARGIN = 32  # samples beyond a block, over which the effect of the spline's ends dies away


def _theory_km(date: float) -> list[list[float]]:
    """Equatorial positions of the four."""
    import astronomy

    days = date - 0.5
    moons = astronomy.JupiterMoons(astronomy.Time(days, days))  # it reads only the second, TT
    states = (getattr(moons, name) for name in _MOONS)
    return [[au * astronomy.KM_PER_AU for au in (each.x, each.y, each.z)] for each in states]


@lru_cache(maxsize=512)
def _splines(block: int) -> list[Any]:
    """One for each moon. The theory is too slow to be asked for every date."""
    from scipy.interpolate import BSpline, make_interp_spline

    steps = np.arange(-_MARGIN, _BLOCK_DAYS / _STEP_DAYS + _MARGIN + 1)
    dates = block * _BLOCK_DAYS + _STEP_DAYS * steps
    whole = make_interp_spline(dates, [_theory_km(date) for date in dates.tolist()], _DEGREE)
    return [BSpline(whole.t, whole.c[:, moon], _DEGREE) for moon in range(len(_MOONS))]


@dataclass(frozen=True)
class GalileanMoon:
    """About Jupiter's centre. The velocity is the derivative of the position."""

    moon: str
    name: str = "L1.2 (astronomy-engine)"

    def coverage(self) -> tuple[float, float]:
        return YEARS_1950_TO_2150

    def states(self, dates: Array) -> Array:
        blocks = np.floor(dates / _BLOCK_DAYS)
        states = np.empty((len(dates), 6))
        for block in np.unique(blocks):
            spline = _splines(int(block))[_MOONS.index(self.moon)]
            rows = blocks == block
            states[rows, :3], states[rows, 3:] = spline(dates[rows]), spline(dates[rows], 1) / DAY_S
        return rotate(states, TO_ECLIPTIC)


GALILEAN = {moon: GalileanMoon(moon) for moon in _MOONS}
