"""The force model: DE440's Sun, planets and Moon as point masses, relativity, and sunlight."""

from collections.abc import Collection
from math import ceil, floor
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from swingby.astro._bodies import MOON, PLANETS, SUN
from swingby.astro._ephemerides import de440_segments
from swingby.astro._frames import TO_ECLIPTIC
from swingby.astro._time import EPOCH_JD
from swingby.base._arrays import Array
from swingby.base._errors import NoSolutionError
from swingby.base._units import AU_KM, DAY_S
from swingby.kernels_jit._nbody import (
    STATE_AND_STM,
    Sky,
    integrate,
    locate,
    nbody_scratch,
    state_rate,
)

# 1,361 W/m² over the speed of light, in N/m².
_PRESSURE_AT_1_AU = 1361.0 / 299_792_458.0
_MOST_STEPS = 200_000
_NO_BURN = (0.0, 0.0, 0.0, 1.0, 0.0)
# Each series: its name, its number in DE440, and the series that it is relative to.
_SERIES = (
    *(("sun", 10, -1), ("earth and moon", 3, -1), ("earth", 399, 1), ("moon", 301, 1)),
    *((name, k, -1) for k, name in enumerate(PLANETS, 1) if name != "earth"),
)
ATTRACTING = tuple(name for name, *_ in _SERIES)


class Coast(NamedTuple):
    """A flight's end, how that depends on its start, and rows of date and heliocentric state."""

    state: Array
    transition: Array
    track: Array


class Gravity:
    """States are barycentric and ecliptic, between two dates. For one thread only.

    `area_m2_per_kg` includes the reflectivity, and is divided by a burn's mass, if there is one.
    Bodies in `without` do not pull.
    """

    def __init__(
        self, first: float, last: float, area_m2_per_kg: float = 0.0, without: Collection[str] = ()
    ) -> None:
        masses = {"sun": SUN.mu, "moon": MOON.mu} | {name: b.mu for name, b in PLANETS.items()}
        rows, blocks = [], list[Array]()
        for name, number, centre in _SERIES:
            start_jd, days, series = de440_segments()[number].load_array()
            origin = start_jd - EPOCH_JD
            low = int(np.clip(floor((first - origin) / days), 0, series.shape[1] - 1))
            part = series[:, low : max(low + 1, ceil((last - origin) / days))]
            mu = masses.get(name, 0.0) * (name not in without)
            offset = sum(map(len, blocks))
            rows.append(
                (offset, part.shape[2], part.shape[1], origin + low * days, days, centre, mu)
            )
            blocks.append(np.einsum("irt,ij->rtj", part, TO_ECLIPTIC).ravel())
        sunlight = 1e-3 * _PRESSURE_AT_1_AU * area_m2_per_kg * AU_KM**2
        places = np.empty((len(rows), 6))
        tables, burn = (np.array(rows, float), np.concatenate(blocks)), np.array(_NO_BURN)
        self._sky = Sky(*tables, sunlight, burn, places, np.empty(3))
        self._scratch, self._track = nbody_scratch(), np.empty((_MOST_STEPS, 7))
        self.span = first, last

    def state(self, name: str, date: float) -> Array:
        locate(self._sky, float(date), 0.0, True)
        return self._sky.places[ATTRACTING.index(name)].copy()

    def rate(self, state: Array, date: float) -> Array:
        locate(self._sky, float(date), 0.0, False)
        state_rate(self._sky, np.r_[state, np.zeros(36)], out := np.empty(STATE_AND_STM))
        return out[:6]

    def fly(self, state: Array, start: float, end: float, burn: ArrayLike = _NO_BURN) -> Coast:
        """`burn` is a force in kN, the mass at `start`, and the mass that it takes each second."""
        if not self.span[0] <= min(start, end) <= max(start, end) <= self.span[1]:
            raise NoSolutionError("the flight has left its dates.")
        y, seconds = np.r_[state, np.eye(6).ravel()], float((end - start) * DAY_S)
        self._sky.burn[:] = burn
        count = integrate(self._sky, float(start), seconds, y, self._track, self._scratch)
        self._sky.burn[:] = _NO_BURN
        if not count:
            raise NoSolutionError("the flight runs into the centre of a body.")
        track = self._track[:count].copy()
        track[:, 0] = start + track[:, 0] / DAY_S
        track[-1, 0] = end
        return Coast(y[:6], y[6:].reshape(6, 6).T, track)
