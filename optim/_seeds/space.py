"""`Space`: what a search knows of a model beyond its score. It says where restarts begin, how
far they look, and which results are the same optimum."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from swingby.base._arrays import Array, Halt
from swingby.optim._seeds.date_grid import natural_steps_days
from swingby.problems._impulsive.chain import ChainModel
from swingby.problems._models.model import ScoredModel

# Vectors of one basin differ by less than this share of their bounds, in the root mean square, or
# by less than this many steps of the date grid. Both were set by trial.
_BASIN_SHARE = 0.15
BASIN_STEPS = 8.0


@dataclass(frozen=True)
class Seeds:
    """Good vectors, cheapest first, with their rough cost and how far off each variable may be."""

    x: Array
    cost: Array
    reach: Array


Seeder = Callable[[Halt], Seeds]


class Space:
    """The search space of any model that evolution can search."""

    # The rounds without progress that the search waits, for each variable past the sixth.
    rounds_per_variable = 4.0
    # A round has this many restarts from random points, and as many from good results.
    unseeded_restarts = 8
    # Whether seeds go through a solver with derivatives first, where the model has one.
    relaxes = False

    def __init__(self, model: ScoredModel) -> None:
        self.model = model

    def basin_coordinates(self, x: Array) -> Array:
        """Coordinates in which vectors of one basin lie less than 1 apart."""
        lower, upper = self.model.bounds
        return x / (np.maximum(upper - lower, 1e-300) * _BASIN_SHARE * len(x) ** 0.5)

    def seeders(
        self, rng: np.random.Generator, penalty: float, ceiling: float, effort: float
    ) -> list[Seeder]:
        """Independent tasks that look for starts with a rough cost under `ceiling`.

        `effort` is 1 at first, and grows while the search is not sure of its best.
        """
        return []

    def compile_seeders(self) -> None:
        """Load or compile the kernels that `seeders` use."""

    def reach(self) -> Array:
        """How far round a known vector a restart looks, in the sense of `scatter`."""
        return 0.02 * (self.model.bounds[1] - self.model.bounds[0])

    def scatter(self, x: Array, offsets: Array) -> Array:
        """Vectors round a seed, from rows of offsets within its reach."""
        return x + offsets

    def mutants(self, x: Array, rng: np.random.Generator, count: int) -> Array:
        """Rows of vectors that keep most of `x`, and vary the rest widely."""
        lower, upper = self.model.bounds
        freed = rng.random(len(x)) < rng.uniform(0.1, 0.5)
        near = x + self.reach() * rng.uniform(-1, 1, (count, len(x)))
        return np.where(freed, rng.uniform(lower, upper, near.shape), near)


class ChainSpace(Space):
    """The search space of a chain of legs, whose basins differ by their dates."""

    model: ChainModel

    def __init__(self, model: ChainModel) -> None:
        super().__init__(model)
        self.steps_days = natural_steps_days(model.bodies)
        self._periods_days = np.array([body.period_days for body in model.bodies])
        self._steering = [model.layout.steering(leg) for leg in range(len(model.bodies) - 1)]

    def basin_coordinates(self, x: Array) -> Array:
        return self.model.dates(x) / (BASIN_STEPS * self.steps_days)

    def reach(self) -> Array:
        reach = super().reach()
        reach[self.model.layout.days] = self.steps_days
        return reach

    def _open_aim(self, reach: Array) -> None:
        """Let the variables of a last flyby range widely, since the date grid does not give
        them. For a low perihelion alone their values are known."""
        rules = self.model.rules[0]
        last = len(self.model.stops) - 1
        if rules["aim"] or rules["final_limits"]:
            indices = [self.model.layout.index(name, last) for name in ("periapsis", "angle")]
            reach[..., indices] = np.ptp(self.model.bounds[:, indices], axis=0) / 1.5

    def scatter(self, x: Array, offsets: Array) -> Array:
        days = self.model.layout.days
        offsets[:, days] = np.diff(offsets[:, days], prepend=0.0)
        return x + offsets  # each date moves independently

    def mutants(self, x: Array, rng: np.random.Generator, count: int) -> Array:
        """A few neighbouring legs are drawn anew: good flights often share all the others."""
        legs = len(self._steering)
        lower, upper = self.model.bounds
        dates = self.model.layout.days
        length = min(legs, rng.geometric(0.55))
        first = rng.integers(legs - length + 1)
        chosen = range(first, first + length)
        noise = rng.uniform(-1, 1, (2, count, len(x)))
        vectors = self.scatter(x, self.reach() * noise[0] * 10 ** rng.uniform(-1, 0.3))

        indices = [index for leg in chosen for index in self._steering[leg]]
        vectors[:, indices] = (lower + (upper - lower) * (0.5 + 0.5 * noise[1]))[:, indices]
        before = vectors[:, dates].sum(axis=1)
        for leg in chosen:
            index = dates[leg + 1]
            period = self._periods_days[leg + 1]
            choice = rng.random()
            # The body is met elsewhere on its orbit, or at the same place in another year.
            centre = x[index] + (rng.choice([-period, period]) if choice < 0.3 else 0.0)
            reach = period * (rng.uniform(0.02, 0.25) if choice < 0.75 else 3.0)
            low, high = np.clip([centre - reach, centre + reach], lower[index], upper[index])
            if low == high:
                low, high = np.clip(
                    [x[index] - reach, x[index] + reach], lower[index], upper[index]
                )
            vectors[:, index] = low + (high - low) * (0.5 + 0.5 * noise[1, :, index])
        # Later dates stay or move along, and mostly the launch or the next leg makes up for it.
        shift = vectors[:, dates].sum(axis=1) - before
        after = first + length + 1
        if first == 0 and rng.random() < 0.7:
            vectors[:, dates[0]] -= shift
        elif after <= legs and rng.random() < 0.5:
            vectors[:, dates[after]] -= shift
        return vectors
