"""Bodies that are given by their elements, by one state, or by states at many dates."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from swingby.astro._ephemerides.de440 import SUN_ID, De440, Ephemeris
from swingby.astro._time import calendar_day
from swingby.base._arrays import Array, Indices
from swingby.base._errors import InputError
from swingby.base._units import DAY_S


class _TwoBody:
    def coverage(self) -> tuple[float, float]:
        return De440(SUN_ID).coverage()


def coasted(r_km: ArrayLike, v_kms: ArrayLike, days: Array, mu: float) -> Array:
    from swingby.astro._two_body import propagate  # late, so that a request does not wait for Numba

    return np.concatenate(propagate(r_km, v_kms, days * DAY_S, mu), axis=-1)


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
        (row,) = initial_states([self])
        return coasted(row[1:4], row[4:], dates - row[0], self.mu)


@dataclass(frozen=True)
class GivenState(_TwoBody):
    r_km: tuple[float, ...]
    v_kms: tuple[float, ...]
    epoch_mjd2000: float
    mu: float
    name: str = "a given state"

    def states(self, dates: Array) -> Array:
        return coasted(self.r_km, self.v_kms, dates - self.epoch_mjd2000, self.mu)


def perihelion_states(elements: Array, mu: ArrayLike) -> Array:
    """The `initial_states` of conics, at their perihelia.

    The rows of `elements` are the perihelion's `mjd2000` and km, e, and a `Conic`'s three angles.
    """
    from swingby.astro._two_body import Elements, state_from_elements

    dates, perihelion_km, e, inclination, node, argument = elements
    conics = Elements(perihelion_km * (1 + e), e, inclination, node, argument, 0.0)
    return np.column_stack([dates, *state_from_elements(conics, mu)])


def initial_states(orbits: Sequence[Conic | GivenState]) -> Array:
    """For each two-body orbit, a row of an `mjd2000` and the state on that date."""
    rows = np.empty((len(orbits), 7))
    conics = {}
    for index, orbit in enumerate(orbits):
        if isinstance(orbit, Conic):
            shape = orbit.perihelion_km, orbit.e, *orbit.angles_rad
            conics[index] = (orbit.mu, orbit.perihelion_mjd2000, *shape)
        else:
            rows[index] = (orbit.epoch_mjd2000, *orbit.r_km, *orbit.v_kms)
    if conics:
        columns = np.array(list(conics.values())).T
        rows[list(conics)] = perihelion_states(columns[1:], columns[0])
    return rows


# A tenth of Earth's sphere of influence, which patched conics already take for a point.
MAX_ERROR_KM = 100_000.0


class CoarseStep(NamedTuple):
    """The dates of two neighbouring rows, and how wrong a position between them may be."""

    first: float
    last: float
    error_km: float

    def describe(self, table: str) -> str:
        return (
            f"between its rows of {calendar_day(self.first)} and {calendar_day(self.last)}, "
            f"{table} may be wrong by {self.error_km:,.0f} km. Give one with a shorter step."
        )


@dataclass(frozen=True)
class StateTable:
    """An ephemeris of tabulated states.

    Between two rows it follows the conic of the first, plus the cubic that leads to the second.

    So the Sun's pull and any steady one are exact, and position and velocity are continuous.
    """

    data: bytes = field(repr=False)  # rows of `mjd2000` and state, as bytes so that they hash
    mu: float

    @classmethod
    def of(cls, dates: Array, states: Array, mu: float) -> "StateTable":
        return cls(np.column_stack([dates, states]).astype("<f8").tobytes(), mu)

    @property
    def _rows(self) -> Array:
        return np.frombuffer(self.data, "<f8").reshape(-1, 7)

    @property
    def name(self) -> str:
        return f"a table of {len(self._rows):,} states"

    def coverage(self) -> tuple[float, float]:
        return float(self._rows[0, 0]), float(self._rows[-1, 0])

    @cached_property
    def _misses(self) -> Array:
        """By how much each row's conic misses the next row, in km and in km a step."""
        rows = self._rows
        steps = np.diff(self._rows[:, 0])
        misses = rows[1:, 1:] - coasted(rows[:-1, 1:4], rows[:-1, 4:], steps, self.mu)
        misses[:, 3:] *= steps[:, None] * DAY_S
        return misses

    @cached_property
    def _errors_km(self) -> Array:
        """For each step, the error if its whole miss came from one impulse, as at a close pass."""
        dr, dv = np.hsplit(self._misses, 2)
        return np.maximum(np.linalg.norm(dr, axis=1) / 4, np.linalg.norm(dv, axis=1) / 8)

    def _steps_of(self, dates: Array) -> Indices:
        return np.searchsorted(self._rows[1:-1, 0], dates, side="right")

    def errors_km(self, dates: Array) -> Array:
        """How wrong the position may be in the step of each date."""
        return self._errors_km[self._steps_of(dates)]

    def coarse_steps(self, first: float, last: float) -> list[CoarseStep]:
        """The steps that reach between two dates and are too long to follow the body."""
        dates = self._rows[:, 0]
        is_coarse = ~(self._errors_km <= MAX_ERROR_KM) & (dates[:-1] < last) & (dates[1:] > first)
        return [
            CoarseStep(float(dates[k]), float(dates[k + 1]), float(self._errors_km[k]))
            for k in np.flatnonzero(is_coarse)
        ]

    def states(self, dates: Array) -> Array:
        """The interpolated states, also in coarse steps, since tables and plots reach past the
        dates that a result depends on.
        """
        rows = self._rows
        index = self._steps_of(dates)
        start = rows[index, 0]
        step = rows[index + 1, 0] - rows[index, 0]
        dr, dv = np.hsplit(self._misses[index], 2)
        states = coasted(rows[index, 1:4], rows[index, 4:], dates - start, self.mu)
        s = ((dates - start) / step)[:, None]
        states[:, :3] += s * s * ((3 - 2 * s) * dr + (s - 1) * dv)
        states[:, 3:] += s * (6 * (1 - s) * dr + (3 * s - 2) * dv) / (step[:, None] * DAY_S)
        return states


def coarse_steps(ephemeris: Ephemeris, first: float, last: float) -> list[CoarseStep]:
    """The coarse steps of a `StateTable` between two dates. No other ephemeris has any."""
    return ephemeris.coarse_steps(first, last) if isinstance(ephemeris, StateTable) else []


def require_dense_rows(ephemeris: Ephemeris, first: float, last: float) -> None:
    """Refuse a range of dates in which a table of states cannot follow its body."""
    if steps := coarse_steps(ephemeris, first, last):
        raise InputError(steps[0].describe(ephemeris.name))
