"""Where restarts begin: around a seed, from mutations or crosses of good results, or at a
leading basin's best point."""

from collections.abc import Iterator
from functools import partial

import numpy as np

from swingby.base._arrays import Array
from swingby.optim._archive import ArchivedBasin
from swingby.optim._evolution.descent import Start, new_key
from swingby.optim._seeds.space import Seeds, Space

# A seed's population spreads over this many times its reach, since the optimum may lie a step of
# the grid away.
SEED_REACH_STEPS = 1.5
# The most restarts from seeds in a round. Set by trial, like the two below.
_SEEDED = 40
# The range of a cross's half-width, as a share of the distance between its parents.
_WIDTHS = (0.3, 1.5)
# The share of bred restarts that are mutations. The rest are crosses.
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


def bred_start(
    space: Space,
    parent: ArchivedBasin,
    basins: list[ArchivedBasin],
    rng: np.random.Generator,
    penalty: float,
) -> Start:
    """A mutation of `parent`, or a cross with one of `basins`, which are ranked."""
    if rng.random() < _MUTATED:
        return Start(new_key(rng), penalty, partial(space.mutants, parent.x), bred=True)
    other = basins[int(len(basins) * rng.random() ** 2)]
    draw = partial(_between, parent.x, other.x, space.reach())
    return Start(new_key(rng), penalty, draw, bred=True)


def thorough_start(space: Space, basin: ArchivedBasin, rng: np.random.Generator) -> Start:
    """A long restart in a tight cluster around a basin's best point, with a high penalty weight."""
    draw = partial(_around, space, basin.x, 0.05 * space.reach())
    return Start(new_key(rng), 100.0, draw, bred=True, thorough=True)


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
