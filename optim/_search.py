"""The default search: rounds of restarts, from the problem's own seeds and from anywhere.

What a round does depends only on the seed and on the rounds before it, and its results are taken
in order. So the outcome does not depend on the number of workers.
"""

from collections.abc import Iterator, Sequence
from functools import partial
from itertools import count
from math import inf

import numpy as np

from swingby.kernels_jit._memory import Array
from swingby.optim._descent import Start, descend, new_key
from swingby.optim._tally import Tally
from swingby.optim._workers import Workers
from swingby.problems._problem import Problem, Seeds

_SEEDED, _BLIND = 40, 8
# How much a km/s of violation costs before the polish, round by round.
_PENALTIES = (10.0, 4.0, 30.0)
# Seeds whose rough cost is this many km/s above the best are not worth a look.
_SEED_MARGIN = 3.0
_REACH_STEPS = 1.5
_IMPROVEMENT = 5e-4
PATIENCE, _MAX_ROUNDS = 3, 30
SETTLED_BASINS = 8


def _seeded_starts(found: list[Seeds], rng: np.random.Generator, penalty: float) -> Iterator[Start]:
    ranked = [
        # Later choices of one slice wait a little, so that other slices get their turn.
        (cost + 0.02 * rank, x, seeds.reach)
        for seeds in found
        for rank, (cost, x) in enumerate(zip(seeds.cost, seeds.x, strict=True))
    ]
    for _, x, reach in sorted(ranked, key=lambda seed: seed[0])[:_SEEDED]:
        yield Start(new_key(rng), penalty, x, _REACH_STEPS * reach)


def prepare(problem: Problem) -> None:
    """Load or compile the kernels, which should not count against a time limit."""
    descend(problem, Start(0, 1.0), inf, -inf, np.ones(1, np.uint8))
    problem._compile_seeders()


def _starts(tally: Tally, workers: Workers, number: int, rng: np.random.Generator) -> list[Start]:
    problem, penalty = tally.problem, _PENALTIES[number % len(_PENALTIES)]
    starts = [Start(new_key(rng), penalty, traced=number == k == 0) for k in range(_BLIND)]
    # The first round is a short, blind one: it gives a result at once, and a ceiling for the seeds.
    if number:
        ceiling = tally.best_score + _SEED_MARGIN * problem._unit if tally.feasible else inf
        found = list(workers.results(problem._seeders(rng, penalty, ceiling)))
        starts += _seeded_starts(found, rng, penalty)
    return starts


def _settle(tally: Tally, workers: Workers, rng: np.random.Generator) -> None:
    """Follow the leading basins to their floors. Restarts far from the best end early, and may
    have stopped on the slope of another basin."""
    problem = tally.problem
    for _ in range(4):
        leaders = [basin for basin in tally.basins[:SETTLED_BASINS] if not basin.settled]
        starts = [Start(new_key(rng), 100.0, basin.x, 0.1 * problem._reach()) for basin in leaders]
        tasks = [partial(descend, problem, start, inf, -inf) for start in starts]
        for basin, found in zip(leaders, workers.results(tasks), strict=False):
            tally.evaluations += found.evaluations
            if found.score < basin.score and basin in tally.basins:
                tally.basins.remove(basin)
                moved = abs(problem._basin_coordinates(found.x) - basin.place).max() > 0.1
                tally.file(found.x, found.score, basin.scores).settled |= not moved
            else:
                basin.settled = True
        if workers.stopped_by or not tally.feasible:
            break


def search(
    tally: Tally,
    workers: Workers,
    seed: Sequence[int],
    stop_at: float | None,
    known: Sequence[Array] = (),
) -> None:
    """Search until `workers.stopped_by` says why not. With `stop_at`, converging is no reason.

    `known` vectors get a restart of their own.
    """
    problem, target, calm = tally.problem, -inf if stop_at is None else stop_at, 0
    for number in count():
        rng, before = np.random.default_rng([number, *seed]), tally.best_score
        starts = _starts(tally, workers, number, rng)
        if number == 0:
            starts += [Start(new_key(rng), _PENALTIES[0], x, problem._reach()) for x in known]
        tasks = [partial(descend, problem, start, before, target) for start in starts]
        for done, found in enumerate(workers.results(tasks), 1):
            tally.add(found.x, found.score, found.evaluations, found.trace)
            tally.share = (number + done / len(tasks)) / (number + 1 + max(PATIENCE - calm, 1))
            if found.score <= target:
                workers.stop("stop-at")
                break

        # Infeasible scores are violations, magnified.
        scale = problem._unit * (1.0 if tally.feasible else 1e5)
        calm = 0 if before - tally.best_score > _IMPROVEMENT * scale else calm + 1
        confirmed = tally.hits(tally.basins[0]) > 2 or calm >= 2 * PATIENCE
        if stop_at is None and ((calm >= PATIENCE and confirmed) or number >= _MAX_ROUNDS):
            _settle(tally, workers, rng)
            workers.stop("converged")
        if workers.stopped_by:
            break
