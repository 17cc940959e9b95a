"""A planet's moons on circular orbits, and the legs that return to one of them.

A return lies in the moon's plane, and is resonant, non-resonant or a v∞-leveraging transfer.

The pump angle α lies between v∞ and the moon's velocity, and is positive away from the planet. With
v∞ it gives the first ellipse. A tangential burn at the apsis r_a, where the speed is v_a, changes
v∞ to v∞′. By Jacobi's integral,

    (w + Δv)² − w² = v∞′² − v∞²,    w = v_a − n r_a,

where n is the moon's angular rate. That gives Δv and the second ellipse in closed form. If the
craft sweeps the angle θ(α) in the time T(α) until it crosses the moon's orbit, it meets the moon
when

    (θ(α) − n T(α)) / 2π  is a whole number.

The roots are bracketed on a grid of α and refined by false position. Two roots of one whole number
between neighbouring samples are missed.

Campagnola, Strange and Russell, "A Fast Tour Design Method Using Non-Tangent V-Infinity Leveraging
Transfers", Celestial Mechanics and Dynamical Astronomy 108 (2010), treats these transfers and their
use in tours.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from swingby.astro._tabulation import tabulate
from swingby.base._arrays import Array, Indices
from swingby.base._units import DAY_S
from swingby.kernels_jit._two_body.ephemeris_table import table_batch
from swingby.problems._itinerary.itinerary import Itinerary
from swingby.problems._itinerary.limits.centres import least_distance_km
from swingby.problems._tours.tour import slowest_kms

TURN = 2 * np.pi
# The most revolutions of the craft or of the moon on one leg. A small moon turns v∞ so little that
# it needs closely spaced resonances, but the tables grow with this. Set by trial.
MOST_REVS = 32
# The steps of false position. Few are needed, since each leg is corrected to the real moon later.
_ROOT_ITERATIONS = 2
# A burn must change v∞ by this many times its size. At 1, a burn at the moon itself would do as
# well.
_LEAST_LEVERAGE = 1.5
# The samples in each period for the fit of a mean orbit. Unwrapping the longitude needs over two.
_SAMPLES_A_TURN = 8


class Circle(NamedTuple):
    """A moon's mean orbit about a planet of GM `mu`. Its `rate`, in rad/s, is the true one, which
    the planet's J2 makes faster than Kepler's."""

    mu: float
    radius_km: float
    rate: float

    @property
    def speed_kms(self) -> float:
        return self.rate * self.radius_km

    @property
    def period_days(self) -> float:
        return TURN / self.rate / DAY_S

    def leaving(self, vinf_kms: Any, pump: Any) -> "Ellipse":
        along = self.speed_kms + vinf_kms * np.cos(pump)
        outward = vinf_kms * np.sin(pump)
        return Ellipse.through(self.mu, self.radius_km, along, outward)

    def met_by(self, orbit: "Ellipse", side: Any) -> tuple[Array, Array, Array]:
        """The true anomaly, v∞ and pump of a crossing outward (`side` 1) or inward (-1)."""
        anomaly = side * np.arccos((orbit.p_km / self.radius_km - 1) / orbit.e)
        along = np.sqrt(self.mu * orbit.p_km) / self.radius_km - self.speed_kms
        outward = np.sqrt(self.mu / orbit.p_km) * orbit.e * np.sin(anomaly)
        return anomaly, np.hypot(along, outward), np.arctan2(outward, along)


class Ellipse(NamedTuple):
    """An orbit, with the craft at a true `anomaly`. An open orbit has a `period_s` of NaN."""

    p_km: Array
    e: Array
    anomaly: Array
    period_s: Array

    @classmethod
    def through(cls, mu: float, radius_km: Any, along: Any, outward: Any) -> "Ellipse":
        p_km = (radius_km * along) ** 2 / mu
        x = p_km / radius_km - 1
        y = outward * np.sqrt(p_km / mu)
        e = np.hypot(x, y)
        axis_km = np.where(along > 0, p_km / (1 - e * e), np.nan)
        return cls(p_km, e, np.arctan2(y, x), TURN * np.sqrt(axis_km**3 / mu))

    @property
    def periapsis_km(self) -> Array:
        return self.p_km / (1 + self.e)

    def turns_at(self, anomaly: Any) -> Array:
        """The mean anomaly in revolutions, for a true one within ±π."""
        eccentric = 2 * np.arctan(np.sqrt((1 - self.e) / (1 + self.e)) * np.tan(0.5 * anomaly))
        return (eccentric - self.e * np.sin(eccentric)) / TURN

    def way_to(self, anomaly: Any) -> tuple[Array, Array]:
        """The angle in revolutions, and the seconds, until the craft is next there."""
        angle = (anomaly - self.anomaly) / TURN % 1
        return angle, (self.turns_at(anomaly) - self.turns_at(self.anomaly)) % 1 * self.period_s


def ranks_in(counts: Indices) -> Indices:
    """The ranges 0 to n − 1 for each n of `counts`, joined into one array."""
    return np.arange(counts.sum()) - (counts.cumsum() - counts).repeat(counts)


def whole_crossings(
    phase: Array, pumps: Array, phase_at: Callable[[Array, tuple[Indices, ...]], Array]
) -> tuple[Array, tuple[Indices, ...], Array]:
    """Where a phase, sampled at `pumps` along its last axis, is a whole number.

    It gives those pumps, the places of the samples before them, and the numbers. `phase_at` gives
    the phase at other pumps, for such places.
    """
    floors = np.floor(phase)
    jumps = abs(np.diff(floors))
    found = np.nonzero((jumps > 0) & (jumps <= MOST_REVS))
    counts = jumps[found].astype(np.intp)
    places = tuple(each.repeat(counts) for each in found)
    later = (*places[:-1], places[-1] + 1)
    whole = np.minimum(floors[places], floors[later]) + 1 + ranks_in(counts)
    pumps = np.broadcast_to(pumps, phase.shape)
    a = pumps[places]
    b = pumps[later]
    at_a = phase[places] - whole
    at_b = phase[later] - whole
    for _ in range(_ROOT_ITERATIONS):  # by false position
        pump = a - at_a * (b - a) / (at_b - at_a)
        residual = phase_at(pump, places) - whole
        left = residual * at_a > 0
        a, at_a = np.where(left, pump, a), np.where(left, residual, at_a)
        b, at_b = np.where(left, b, pump), np.where(left, at_b, residual)
    return a - at_a * (b - a) / (at_b - at_a), places, whole


class Returns(NamedTuple):
    """Legs back to one moon. `choice` says which of the speeds each arrives with. Its burn is
    along the velocity."""

    pump: Array
    choice: Indices
    arriving_pump: Array
    burn_kms: Array
    burn_days: Array
    days: Array
    periapsis_km: Array


class _LeveragedLeg(NamedTuple):
    phase: Array  # the revolutions that the craft has gained on the moon
    arriving_pump: Array
    burn_kms: Array
    burn_s: Array
    seconds: Array
    periapsis_km: Array


def _leveraged_leg(
    moon: Circle, vinf_kms: float, pump: Array, arriving_kms: Array, side: Any, late: Any, revs: Any
) -> _LeveragedLeg:
    """A leg with a burn at the apsis that is farther from the moon's orbit. The burn comes
    before `revs` whole revolutions, or after them if it is `late`."""
    first = moon.leaving(vinf_kms, pump)
    is_outer = first.period_s * moon.rate > TURN
    sign = np.where(is_outer, -1.0, 1.0)
    apsis_km = first.p_km / (1 + sign * first.e)
    speed = np.sqrt(moon.mu * first.p_km) / apsis_km
    # By Jacobi's integral, v∞² changes as the speed² in the frame that turns with the moon.
    turning = speed - moon.rate * apsis_km
    gain = arriving_kms**2 - vinf_kms**2
    burn = gain / (turning + np.sign(turning) * np.sqrt(turning**2 + gain))
    burn = np.where(_LEAST_LEVERAGE * abs(burn) <= abs(arriving_kms - vinf_kms), burn, np.nan)
    second = Ellipse.through(moon.mu, apsis_km, speed + burn, 0.0)
    anomaly, _, arriving = moon.met_by(second, side)
    before, burn_s = first.way_to(np.where(is_outer, np.pi, 0.0))
    after, rest_s = second.way_to(anomaly)
    burn_s = burn_s + late * revs * first.period_s
    seconds = burn_s + rest_s + (1 - late) * revs * second.period_s
    phase = before + after + revs - seconds * (moon.rate / TURN)
    nearest_km = np.minimum(first.periapsis_km, second.periapsis_km)
    return _LeveragedLeg(phase, arriving, burn, burn_s, seconds, nearest_km)


def returns(moon: Circle, vinf_kms: float, arriving_kms: Array, pumps: Array) -> Returns:
    """All returns that leave with one v∞ and arrive with any of `arriving_kms`. `pumps` is the
    grid of α."""
    choice, side, late = np.array(
        [
            (index, side, late)
            for index, kms in enumerate(arriving_kms)
            for side in (-1, 1)
            for late in range(1 if kms == vinf_kms else 2)
        ]
    ).T

    def at(pump: Array, places: tuple[Any, ...]) -> _LeveragedLeg:
        kind, revs = places[:2]
        speeds = arriving_kms[choice[kind]]
        return _leveraged_leg(moon, vinf_kms, pump, speeds, side[kind], late[kind], revs)

    grid = at(pumps, np.ix_(np.arange(len(side)), np.arange(MOST_REVS), np.arange(1)))
    phase = np.where(grid.seconds * moon.rate < 1.3 * TURN * MOST_REVS, grid.phase, np.nan)
    pump, places, whole = whole_crossings(phase, pumps, lambda *where: at(*where).phase)
    legs = at(pump, places)
    kind, revs, _ = places
    # A resonance that is not in lowest terms would meet the moon on the way.
    is_resonant = side[kind] * pump > 0
    meets_early = is_resonant & (np.gcd(revs + 1, whole.astype(np.intp)) > 1)
    laps = legs.seconds * moon.rate / TURN
    kept = (abs(legs.phase - whole) < 0.01) & (laps > 0.4) & (laps < MOST_REVS + 0.5)
    kept &= ~meets_early & ((revs > 0) | (late[kind] == 0))
    days = legs.burn_s / DAY_S, legs.seconds / DAY_S
    columns = pump, choice[kind], legs.arriving_pump, legs.burn_kms, *days, legs.periapsis_km
    return Returns(*(each[kept] for each in columns))  # type: ignore[arg-type]


class MoonSystem:
    """`stops` has a flyby of each moon that may be met. Moons go by their places in it."""

    def __init__(self, itinerary: Itinerary, days: float) -> None:
        self.itinerary = itinerary
        self.stops = itinerary.stops[1:-1]
        self.mu = itinerary.centre.mu
        self.least_km = least_distance_km(itinerary)
        self.most_burn_kms = itinerary.limits["max_burn"] or np.inf
        bodies = [stop.body for stop in self.stops]
        self.slowest_kms = np.array([slowest_kms(body) for body in bodies])
        self.destination = bodies.index(itinerary.bodies[-1])
        first, last = itinerary.limits["launch"]
        self.span = first, last + days
        self._spans, self._table = tabulate(bodies, [self.span] * len(bodies))
        r, v = self.states(int(np.argmin([body.a_km for body in bodies])), np.array([first]))
        north = np.cross(r[0], v[0])
        self._plane = np.array(
            [each / np.linalg.norm(each) for each in (r[0], np.cross(north, r[0]))]
        )
        fits = [self._fitted(moon) for moon in range(len(bodies))]
        self.circles = [circle for circle, _ in fits]
        self._longitudes = [each for _, each in fits]

    def states(self, moon: int, dates: Array) -> tuple[Array, Array]:
        r, v = np.empty((2, 1, len(dates), 3))
        if len(dates):
            days = np.clip(np.nan_to_num(dates), *self.span)[None]
            table_batch(self._table.ravel(), self._spans[moon : moon + 1], days, r, v)
        return r[0], v[0]

    def longitude(self, r_km: Array) -> Array:
        """In revolutions, in the plane of the innermost moon."""
        x, y = self._plane @ r_km.T
        return np.arctan2(y, x) / TURN

    def mean_longitude(self, moon: int, dates: Array) -> Array:
        return self._longitudes[moon] + (dates - self.span[0]) / self.circles[moon].period_days

    def _fitted(self, moon: int) -> tuple[Circle, float]:
        """A moon's mean circle and first longitude, from a straight line fitted to its
        longitudes."""
        step_days = self.stops[moon].body.period_days / _SAMPLES_A_TURN
        count = max(int((self.span[1] - self.span[0]) / step_days), MOST_REVS)
        days = np.linspace(0.0, self.span[1] - self.span[0], count)
        r, _ = self.states(moon, self.span[0] + days)
        rate, start = np.polyfit(days, np.unwrap(self.longitude(r), period=1.0), 1)
        radius_km = 1 / np.mean(1 / np.linalg.norm(r, axis=1))
        return Circle(self.mu, float(radius_km), TURN * rate / DAY_S), start
