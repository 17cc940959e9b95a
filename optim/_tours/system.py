"""A planet's moons as a tour search sees them."""

import numpy as np

from swingby.astro._tabulation import tabulate
from swingby.base._arrays import Array
from swingby.base._units import DAY_S
from swingby.kernels_jit._two_body.ephemeris_table import table_batch
from swingby.optim._tours.circles import MOST_REVS, TURN, Circle
from swingby.problems._itinerary.itinerary import Itinerary
from swingby.problems._itinerary.limits.centres import least_distance_km
from swingby.problems._tours.tour import slowest_kms

# The samples in each period for the fit of a mean orbit. Unwrapping the longitude needs over two.
_SAMPLES_A_TURN = 8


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
