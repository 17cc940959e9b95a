"""The default global search: rounds of restarts of an evolutionary method.

    minimize  f(x)   subject to  V(x) = 0,  x_lower ≤ x ≤ x_upper,

where f is the model's objective and V ≥ 0 is the sum of the violations of its limits. f has many
local minima. Each restart (`descent.py`) converges to one, and the archive keeps the best of each
basin. A round has restarts from random points, from the model's seeds, such as paths through a date
grid, and from mutations and crosses of the best basins. It also gives one leading basin a thorough
restart.

The search stops after max(3, c (n − 6)) consecutive rounds without gain, where n counts the free
variables and c is the space's `rounds_per_variable`. Twice as many are needed if few restarts found
the best. That is evidence of a global optimum and no proof: a narrow basin that no seed lies in can
be missed.

A round depends only on the random seed and on the earlier rounds, and its results are taken in
order. So the outcome does not depend on the number of workers. The sources are in
`kernels_jit._optimizers`.
"""

from collections.abc import Iterator, Sequence
from functools import partial
from itertools import chain
from math import inf

import numpy as np

from swingby.base._arrays import AT_ONCE, Array
from swingby.optim._archive import SHOWN_BASINS, Archive, ArchivedBasin
from swingby.optim._evolution.descent import Found, Start, descend, new_key
from swingby.optim._parallel.workers import Workers
from swingby.optim._rounds import RestartRounds
from swingby.optim._seeds.space import Seeder, Seeds, Space

# A seed's population spreads over this many times its reach, since the optimum may lie a step of
# the grid away.
SEED_REACH_STEPS = 1.5
# The most restarts from seeds in a round. Set by trial, like the two below.
_SEEDED = 40
# The range of a cross's half-width, as a share of the distance between its parents.
_WIDTHS = (0.3, 1.5)
# The share of offspring that are mutations. The rest are crosses.
_MUTATED = 0.7


def _around(space: Space, x: Array, reach: Array, rng: np.random.Generator, count: int) -> Array:
    vectors = space.scatter(x, reach * rng.uniform(-1, 1, (count, len(x))))
    vectors[0] = x
    return vectors


def _between(x: Array, other: Array, floor: Array, rng: np.random.Generator, count: int) -> Array:
    """A box round one good result, about as wide in each gene as the way to another."""
    reach = np.maximum(abs(x - other) * rng.uniform(*_WIDTHS), floor * rng.random())
    return x + reach * rng.uniform(-1, 1, (count, len(x)))


def seeded_start(
    space: Space, x: Array, reach: Array, rng: np.random.Generator, penalty: float
) -> Start:
    return Start(new_key(rng), penalty, partial(_around, space, x, reach))


def offspring_start(
    space: Space,
    parent: ArchivedBasin,
    basins: list[ArchivedBasin],
    rng: np.random.Generator,
    penalty: float,
) -> Start:
    """A mutation of `parent`, or a cross with one of `basins`, which are ranked."""
    if rng.random() < _MUTATED:
        return Start(new_key(rng), penalty, partial(space.mutants, parent.x), is_offspring=True)
    other = basins[int(len(basins) * rng.random() ** 2)]
    draw = partial(_between, parent.x, other.x, space.reach())
    return Start(new_key(rng), penalty, draw, is_offspring=True)


def thorough_start(space: Space, basin: ArchivedBasin, rng: np.random.Generator) -> Start:
    """A long restart in a tight cluster around a basin's best point, with a high penalty weight."""
    draw = partial(_around, space, basin.x, 0.05 * space.reach())
    return Start(new_key(rng), 100.0, draw, is_offspring=True, thorough=True)


def seeded_starts(
    space: Space, found: list[Seeds], rng: np.random.Generator, penalty: float
) -> Iterator[Start]:
    """Restarts from the cheapest seeds of all the slices."""
    ranked = [
        # A slice's later seeds get a small handicap, so that other slices get a turn.
        (cost + 0.02 * rank, x, reach)
        for seeds in found
        for rank, (cost, x, reach) in enumerate(zip(seeds.cost, seeds.x, seeds.reach, strict=True))
    ]
    for _, x, reach in sorted(ranked, key=lambda seed: seed[0])[:_SEEDED]:
        yield seeded_start(space, x, SEED_REACH_STEPS * reach, rng, penalty)


# These constants trade time against the chance of missing the best basin. They were set by trial,
# and one set serves both the missions and the GTOP problems.
# The restarts of a round for a model without seeds: from random points, and from good results.
_UNSEEDED_RANDOM = 12
_UNSEEDED_OFFSPRING = 48
# The penalty weight of differential evolution, round by round. It varies, since a low one lets a
# population cross infeasible regions and a high one keeps it near the feasible ones.
_PENALTIES = (10.0, 4.0, 30.0)
# Seeds whose rough cost is this many km/s above the best are dropped.
_SEED_MARGIN = 3.0
# A round has gained if it lowers the best score by this many km/s.
_IMPROVEMENT = 5e-4
# The fewest consecutive rounds without gain that end the search.
_STALLED_ROUNDS = 3
# The greatest factor by which the date grid's work grows while few restarts have found the best.
_MOST_EFFORT = 4.0
# The best basins that may be parents, and those that may get a round's thorough restart.
_PARENTS = 100
_LEADERS = 4


def prepare_descents(space: Space) -> None:
    """Load or compile the kernels of a restart."""
    descend(space.model, Start(0, 1.0), inf, -inf, AT_ONCE)


def _offspring_start(archive: Archive, rng: np.random.Generator, penalty: float) -> Start:
    return offspring_start(
        archive.space, archive.parent(_PARENTS), archive.basins[:_PARENTS], rng, penalty
    )


def _round(
    archive: Archive, number: int, rng: np.random.Generator, effort: float
) -> tuple[list[Start], list[Seeder]]:
    """The restarts that need no seeds, and the tasks that look for those."""
    space = archive.space
    penalty = _penalty(number)
    # The first round has only random restarts. It gives a result at once, and the seeds' ceiling.
    if number == 0:
        count = space.unseeded_restarts
        return [Start(new_key(rng), penalty, traced=k == 0) for k in range(count)], []
    ceiling = archive.best_score + _SEED_MARGIN * space.model.unit if archive.feasible else inf
    seeders = space.seeders(rng, penalty, ceiling, effort)
    random_starts = space.unseeded_restarts if seeders else _UNSEEDED_RANDOM
    offspring = space.unseeded_restarts if seeders else _UNSEEDED_OFFSPRING
    # Long, narrow valleys need more than a restart's polish, so the leaders get more.
    leaders = [basin for basin in archive.basins[:_LEADERS] if not basin.settled][:1]
    for basin in leaders:
        basin.settled = True
    return [
        *(thorough_start(space, basin, rng) for basin in leaders),
        *(Start(new_key(rng), penalty) for _ in range(random_starts)),
        *(_offspring_start(archive, rng, penalty) for _ in range(offspring)),
    ], seeders


def _penalty(number: int) -> float:
    return _PENALTIES[number % len(_PENALTIES)]


def _settle(archive: Archive, workers: Workers, rng: np.random.Generator) -> None:
    """Converge the leading basins fully. A restart far from the best score ends early, and may
    have stopped on the way to another basin's minimum."""
    space = archive.space
    for _ in range(4):
        leaders = [basin for basin in archive.basins[:SHOWN_BASINS] if not basin.settled]
        starts = [thorough_start(space, basin, rng) for basin in leaders]
        tasks = [partial(descend, space.model, start, inf, -inf) for start in starts]
        for basin, found in zip(leaders, workers.results(tasks), strict=False):
            archive.evaluations += found.evaluations
            if found.score < basin.score and basin in archive.basins:
                archive.basins.remove(basin)
                moved = abs(space.basin_coordinates(found.x) - basin.place).max() > 0.1
                filed = archive.file(found.x, found.score, basin.scores)
                filed.settled |= not moved
            else:
                basin.settled = True
        if workers.stopped_by or not archive.feasible:
            break


class _Restarts(RestartRounds):
    def __init__(
        self,
        archive: Archive,
        workers: Workers,
        seed: Sequence[int],
        enough: float,
        known: Sequence[Array],
    ) -> None:
        genes = int(np.count_nonzero(archive.model.bounds[1] > archive.model.bounds[0]))
        # The more genes, the more often every restart of a round misses the best basin.
        stall_rounds = max(_STALLED_ROUNDS, (genes - 6) * archive.space.rounds_per_variable)
        super().__init__(archive, stall_rounds, _IMPROVEMENT)
        self._workers = workers
        self._seed = seed
        self._enough = enough
        self._known = known
        self._effort = 1.0

    def _begun(self, starts: list[Start], record: float) -> Iterator[tuple[Start, Found]]:
        model = self.archive.model
        tasks = [partial(descend, model, start, record, self._enough) for start in starts]
        return zip(starts, self._workers.results(tasks), strict=False)

    def play(self, number: int) -> Iterator[float]:
        archive = self.archive
        space = self.archive.space
        record = self.archive.best_score
        rng = np.random.default_rng([number, *self._seed])
        self._effort = (
            1.0 if number < 3 or self.is_sure() else min(1.4 * self._effort, _MOST_EFFORT)
        )
        self.rng = rng
        starts, seeders = _round(archive, number, rng, self._effort)
        if number == 0:
            for x in self._known:
                starts.append(seeded_start(space, x, space.reach(), rng, _PENALTIES[0]))

        # The other restarts queue behind the seeders, and so fill the cores that finish first.
        seeds = self._workers.results(seeders)
        unseeded = self._begun(starts, record)
        seeded = list(seeded_starts(space, list(seeds), rng, _penalty(number)))
        for done, (start, found) in enumerate(chain(unseeded, self._begun(seeded, record)), 1):
            archive.add(
                found.x, found.score, found.evaluations, found.trace, not start.is_offspring
            )
            yield done / (len(starts) + len(seeded))


def evolve_restarts(
    archive: Archive,
    workers: Workers,
    seed: Sequence[int],
    target: float | None,
    known: Sequence[Array] = (),
    most_rounds: int | None = None,
) -> None:
    """Search until it converges, or reaches a `target` score. `known` vectors get a restart
    each."""
    rounds = _Restarts(archive, workers, seed, -inf if target is None else target, known)
    rounds.most_rounds = most_rounds or rounds.most_rounds
    if rounds.run(workers, target) and not most_rounds:
        _settle(archive, workers, rounds.rng)
