"""The ephemerides of the moons of Saturn and Jupiter.

Saturn's are ellipses whose equinoctial elements are sums of circular terms, which
`benchmarks/saturn_fit.py` fits. Jupiter's are splines through the theory L1.2, as astronomy-engine
evaluates it. docs/moon-ephemerides.md gives the errors of both.
"""

import cmath
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache, lru_cache
from typing import Any

import numpy as np

from swingby.astro._ephemerides.de440 import YEARS_1950_TO_2150
from swingby.astro._frames import EARTH_POLE, TO_ECLIPTIC, pole, rotate
from swingby.base._arrays import Array
from swingby.base._units import DAY_S

EPOCH = 7305.0  # 2020-01-01, at which the phases hold
_COMPLEX_STEP_DAYS = 1e-30
_KEPLER_STEPS = 3  # Newton's, which reach the last bit for e up to 0.05
_GALILEAN_NAMES = ("io", "europa", "ganymede", "callisto")
# With knots at powers of two and the tables' own degree, a table's piece can match it exactly.
_STEP_DAYS = 0.125
_DEGREE = 7
_BLOCK_DAYS = 64.0  # of one spline
_MARGIN = 32  # samples beyond a block, over which the effect of the spline's ends dies away

# Each has a size, a phase in rad, and a rate in rad/day.
Terms = tuple[tuple[float, float, float], ...]


@cache
def equator_axes(planet: str) -> Array:
    """A planet's equatorial axes at J2000, as rows: the node on Earth's equator, the axis 90°
    further on, and the pole.
    """
    north = pole(planet, 0.5)
    node = np.cross(EARTH_POLE, north)
    node /= np.linalg.norm(node)
    return np.array([node, np.cross(north, node), north])


def _sum(terms: Terms, days: Any, wave: Callable[[Any], Any]) -> Any:
    total = 0 * days
    for size, phase, rate in terms:
        total = total + size * wave(phase + rate * days)
    return total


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

    def equatorial_km(self, dates: Any) -> np.ndarray:
        """Positions along `equator_axes`. It is analytic, so the dates may be complex."""
        maths: Any = cmath if type(dates) is complex else np  # on one number NumPy is far slower
        days = dates - EPOCH
        mean = self.longitude_rad + self.rad_per_day * days + _sum(self.librations, days, maths.sin)
        k = _sum(self.eccentricities, days, maths.cos)
        h = _sum(self.eccentricities, days, maths.sin)
        q = _sum(self.inclinations, days, maths.cos)
        p = _sum(self.inclinations, days, maths.sin)
        lead = 0 * days  # of the eccentric longitude over the mean one: e sin E
        for _ in range(_KEPLER_STEPS):
            cos = maths.cos(mean + lead)
            sin = maths.sin(mean + lead)
            lead = lead - (lead - k * sin + h * cos) / (1 - k * cos - h * sin)
        flattening = lead / (1 + maths.sqrt(1 - k * k - h * h))
        x = maths.cos(mean + lead) - k + h * flattening
        y = maths.sin(mean + lead) - h - k * flattening
        rise = 2 * (q * y - p * x)
        axes = x + p * rise, y - q * rise, maths.sqrt(1 - p * p - q * q) * rise
        return self.a_km * np.array(axes).T

    def states(self, dates: Array) -> Array:
        # A complex step gives the derivative with no error of differencing.
        stepped = (dates.item() if len(dates) == 1 else dates) + 1j * _COMPLEX_STEP_DAYS
        moved = self.equatorial_km(stepped)
        states = np.empty((len(dates), 6))
        states[:, :3] = moved.real
        states[:, 3:] = moved.imag / (_COMPLEX_STEP_DAYS * DAY_S)
        return rotate(states, equator_axes(self.planet))


SATURNIAN = {
    "enceladus": PrecessingEllipse(
        "saturn",
        238040.0,
        2.573030,
        4.58553661596,
        ((0.0044703, -0.02972, 0.0015801369), (0.0035207, 0.12748, 0.0044351241)),
        ((0.0047735, 2.09803, 0.0058985808),),
        ((0.0001297, 0.10792, 0.0),),
    ),
    "tethys": PrecessingEllipse(
        "saturn",
        294670.0,
        5.258540,
        3.32830639707,
        ((0.0364033, 1.08534, 0.0002433949), (0.0004827, -2.88141, 0.0007301848)),
        (),
        ((0.0001181, 0.16277, 0.0), (0.0095421, -1.8234, -0.0034558143)),
    ),
    "dione": PrecessingEllipse(
        "saturn",
        377420.0,
        2.335581,
        2.29571761097,
        ((0.000378, 3.05585, 0.0015493498), (0.000279, -3.003, 0.0044271047)),
        ((0.0021818, 1.96358, 0.0014609981),),
        ((0.0001045, 0.00637, 0.0), (0.0001395, 0.91606, -0.0014718686)),
    ),
    "rhea": PrecessingEllipse(
        "saturn",
        527070.0,
        0.490766,
        1.39085368075,
        (),
        ((0.0009399, -2.53048, 2.4449e-05), (0.0001932, 1.46296, 0.0004804928)),
        ((0.0002415, -1.71504, 0.0), (0.0029223, 2.62575, -0.0004846486)),
    ),
    "titan": PrecessingEllipse(
        "saturn",
        1221870.0,
        0.717320,
        0.39404252993,
        ((0.0001848, 1.58295, 0.0005839836), (0.0002559, 1.54021, 0.0011679671)),
        ((0.0287243, -2.54217, 2.47766e-05), (7.2e-05, 1.97763, 0.0011679671)),
        (
            (0.0057016, -2.35093, 0.0),
            (0.0029173, 0.26318, -2.4449e-05),
            (0.0001225, -1.31073, 0.0011679671),
        ),
    ),
}


def _theory_km(date: float) -> list[list[float]]:
    """The positions of the four Galilean moons, in Earth's equatorial frame."""
    import astronomy

    days = date - 0.5
    moons = astronomy.JupiterMoons(astronomy.Time(days, days))  # it reads only the second, TT
    states = (getattr(moons, name) for name in _GALILEAN_NAMES)
    return [[au * astronomy.KM_PER_AU for au in (each.x, each.y, each.z)] for each in states]


@lru_cache(maxsize=512)
def _splines(block: int) -> list[Any]:
    """A spline for each moon over one block of time.

    The theory is too slow to evaluate for every date.
    """
    from scipy.interpolate import BSpline, make_interp_spline

    steps = np.arange(-_MARGIN, _BLOCK_DAYS / _STEP_DAYS + _MARGIN + 1)
    dates = block * _BLOCK_DAYS + _STEP_DAYS * steps
    whole = make_interp_spline(dates, [_theory_km(date) for date in dates.tolist()], _DEGREE)
    return [BSpline(whole.t, whole.c[:, moon], _DEGREE) for moon in range(len(_GALILEAN_NAMES))]


@dataclass(frozen=True)
class GalileanMoon:
    """A Galilean moon's motion about Jupiter's centre. The velocity is the spline's derivative."""

    moon: str
    name: str = "L1.2 (astronomy-engine)"

    def coverage(self) -> tuple[float, float]:
        return YEARS_1950_TO_2150

    def _in_one_block(self, dates: Array) -> Array:
        spline = _splines(int(dates[0] // _BLOCK_DAYS))[_GALILEAN_NAMES.index(self.moon)]
        states = np.concatenate([spline(dates), spline(dates, 1) / DAY_S], axis=1)
        return rotate(states, TO_ECLIPTIC)

    def states(self, dates: Array) -> Array:
        if len(dates) == 1:
            return self._in_one_block(dates)
        states = np.empty((len(dates), 6))
        # In order of time, the spline also finds each date's knots from those of the last.
        order = dates.argsort()
        changes = np.flatnonzero(np.diff(np.floor(dates[order] / _BLOCK_DAYS))) + 1
        for rows in np.split(order, changes) if len(dates) else ():
            states[rows] = self._in_one_block(dates[rows])
        return states


GALILEAN = {moon: GalileanMoon(moon) for moon in _GALILEAN_NAMES}
