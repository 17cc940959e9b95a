"""The default search: rounds of restarts, from the problem's own seeds and from anywhere.

What a round does depends only on the seed and on the rounds before it, and its results are taken
in order. So the outcome does not depend on the number of workers.
"""

from collections.abc import Iterator
from functools import partial
from itertools import count
from math import inf

import numpy as np

from swingby.optim._descent import Start, descend
from swingby.optim._tally import Tally
from swingby.optim._workers import Workers
from swingby.problems._problem import INFEASIBLE, Problem, Seeds

_SEEDED, _BLIND = 40, 8
# How much a km/s of violation costs before the polish, round by round.
_PENALTIES = (10.0, 4.0, 30.0)
# Seeds whose rough cost is this many km/s above the best are not worth a look.
_SEED_MARGIN = 3.0
_REACH_STEPS = 1.5
_IMPROVEMENT = 5e-4
PATIENCE, _MAX_ROUNDS = 3, 30


def _seeded_starts(found: list[Seeds], rng: np.random.Generator, penalty: float) -> Iterator[Start]:
    ranked = [
        # Later choices of one slice wait a little, so that other slices get their turn.
        (cost + 0.02 * rank, x, seeds.reach)
        for seeds in found
        for rank, (cost, x) in enumerate(zip(seeds.cost, seeds.x, strict=True))
    ]
    for _, x, reach in sorted(ranked, key=lambda seed: seed[0])[:_SEEDED]:
        yield Start(int(rng.integers(2**62)), penalty, x, _REACH_STEPS * reach)


def _round(tally: Tally, workers: Workers, number: int, seed: int, target: float) -> None:
    problem, rng = tally.problem, np.random.default_rng([seed, number])
    penalty, record = _PENALTIES[number % len(_PENALTIES)], tally.best_score
    starts = []
    # The first round is a short, blind one: it gives a result at once, and a ceiling for the seeds.
    if number:
        ceiling = record + _SEED_MARGIN * problem._unit if tally.feasible else inf
        found = list(workers.results(problem._seeders(rng, penalty, ceiling)))
        starts += _seeded_starts(found, rng, penalty)
    starts[:0] = [Start(int(rng.integers(2**62)), penalty) for _ in range(_BLIND)]
    tasks = [partial(descend, problem, start, record, target) for start in starts]
    for result in workers.results(tasks):
        tally.add(result.x, result.score, result.evaluations)
        if result.score <= target:
            workers.stop("stop-at")
            break


def search(tally: Tally, workers: Workers, seed: int, stop_at: float | None) -> None:
    """Search until `workers.stopped_by` says why not. With `stop_at`, converging is no reason."""
    calm = 0
    for number in count():
        before = tally.best_score
        _round(tally, workers, number, seed, -inf if stop_at is None else stop_at)
        scale = tally.problem._unit * (1.0 if tally.feasible else 1e5)
        calm = 0 if before - tally.best_score > _IMPROVEMENT * scale else calm + 1
        confirmed = tally.hits(tally.basins[0]) > 2 or calm >= 2 * PATIENCE
        if stop_at is None and ((calm >= PATIENCE and confirmed) or number >= _MAX_ROUNDS):
            workers.stop("converged")
        if workers.stopped_by:
            break
