"""The default search: rounds of restarts, from the problem's own seeds, from anywhere, and from
crosses and mutations of the best distinct results so far.

What a round does depends only on the seed and on the rounds before it, and its results are taken
in order. So the outcome does not depend on the number of workers.
"""

from collections.abc import Callable, Iterator, Sequence
from functools import partial
from itertools import chain, count
from math import inf

import numpy as np

from swingby.base._arrays import Array, Halt
from swingby.optim._archive import SHOWN_BASINS, Archive
from swingby.optim._evolution._descent import Found, Start, descend, new_key
from swingby.optim._evolution._starts import (
    SEED_REACH_STEPS,
    bred_start,
    seeded_start,
    thorough_start,
)
from swingby.optim._parallel._workers import Workers
from swingby.optim._rounds import Patience
from swingby.problems._models._model import Problem, Seeds

_FIRST, _SEEDED, _BLIND, _BRED = 8, 40, 8, 8
_UNSEEDED_BLIND, _UNSEEDED_BRED = 12, 48
# How much a km/s of violation costs before the polish, round by round.
_PENALTIES = (10.0, 4.0, 30.0)
# Seeds whose rough cost is this many km/s above the best are not worth a look.
_SEED_MARGIN = 3.0
_IMPROVEMENT = 5e-4
_CALM_ROUNDS = 3
_MOST_EFFORT = 4.0
_PARENTS, _LEADERS = 100, 4


def prepare(problem: Problem) -> None:
    """Load or compile the kernels, which should not count against a time limit."""
    descend(problem, Start(0, 1.0), inf, -inf, np.ones(1, np.uint8))
    problem._compile_seeders()


def _seeded_starts(
    problem: Problem, found: list[Seeds], rng: np.random.Generator, penalty: float
) -> Iterator[Start]:
    ranked = [
        # Later choices of one slice wait a little, so that other slices get their turn.
        (cost + 0.02 * rank, x, reach)
        for seeds in found
        for rank, (cost, x, reach) in enumerate(zip(seeds.cost, seeds.x, seeds.reach, strict=True))
    ]
    for _, x, reach in sorted(ranked, key=lambda seed: seed[0])[:_SEEDED]:
        yield seeded_start(problem, x, SEED_REACH_STEPS * reach, rng, penalty)


def _bred_start(archive: Archive, rng: np.random.Generator, penalty: float) -> Start:
    return bred_start(
        archive.problem, archive.parent(_PARENTS), archive.basins[:_PARENTS], rng, penalty
    )


def _round(
    archive: Archive, number: int, rng: np.random.Generator, effort: float
) -> tuple[list[Start], list[Callable[[Halt], Seeds]]]:
    """The restarts that need no seeds, and the tasks that look for those."""
    problem, penalty = archive.problem, _penalty(number)
    # The first round is a short, blind one: it gives a result at once, and a ceiling for the seeds.
    if number == 0:
        return [Start(new_key(rng), penalty, traced=k == 0) for k in range(_FIRST)], []
    ceiling = archive.best_score + _SEED_MARGIN * problem._unit if archive.feasible else inf
    seeders = problem._seeders(rng, penalty, ceiling, effort)
    blind, bred = (_BLIND, _BRED) if seeders else (_UNSEEDED_BLIND, _UNSEEDED_BRED)
    # Long, narrow valleys need more than a restart's polish, so the leaders get more.
    leaders = [basin for basin in archive.basins[:_LEADERS] if not basin.settled][:1]
    for basin in leaders:
        basin.settled = True
    return [
        *(thorough_start(problem, basin, rng) for basin in leaders),
        *(Start(new_key(rng), penalty) for _ in range(blind)),
        *(_bred_start(archive, rng, penalty) for _ in range(bred)),
    ], seeders


def _penalty(number: int) -> float:
    return _PENALTIES[number % len(_PENALTIES)]


def _settle(archive: Archive, workers: Workers, rng: np.random.Generator) -> None:
    """Follow the leading basins to their floors. Restarts far from the best end early, and may
    have stopped on the slope of another basin."""
    problem = archive.problem
    for _ in range(4):
        leaders = [basin for basin in archive.basins[:SHOWN_BASINS] if not basin.settled]
        starts = [thorough_start(problem, basin, rng) for basin in leaders]
        tasks = [partial(descend, problem, start, inf, -inf) for start in starts]
        for basin, found in zip(leaders, workers.results(tasks), strict=False):
            archive.evaluations += found.evaluations
            if found.score < basin.score and basin in archive.basins:
                archive.basins.remove(basin)
                moved = abs(problem._basin_coordinates(found.x) - basin.place).max() > 0.1
                archive.file(found.x, found.score, basin.scores).settled |= not moved
            else:
                basin.settled = True
        if workers.stopped_by or not archive.feasible:
            break


def search(
    archive: Archive,
    workers: Workers,
    seed: Sequence[int],
    target: float | None,
    known: Sequence[Array] = (),
) -> None:
    """Search until it converges, or until `workers.stopped_by` says why not.

    With a `target` score, converging is no reason to stop. `known` vectors get a restart each.
    """
    problem, enough, effort = archive.problem, -inf if target is None else target, 1.0
    genes = int(np.count_nonzero(problem._bounds[1] > problem._bounds[0]))
    # The more genes, the more often every restart of a round misses the best basin.
    calm_rounds = max(_CALM_ROUNDS, (genes - 6) * problem._rounds_per_gene)
    patience = Patience(archive, calm_rounds, _IMPROVEMENT)
    for number in count():
        rng, before = np.random.default_rng([number, *seed]), archive.best_score
        starts, seeders = _round(archive, number, rng, effort)
        if number == 0:
            starts += [
                seeded_start(problem, x, problem._reach(), rng, _PENALTIES[0]) for x in known
            ]

        def begun(starts: list[Start], record: float = before) -> Iterator[tuple[Start, Found]]:
            tasks = [partial(descend, problem, start, record, enough) for start in starts]
            return zip(starts, workers.results(tasks), strict=False)

        # The other restarts queue behind the seeders, and so fill the cores that finish first.
        seeds, unseeded = workers.results(seeders), begun(starts)
        seeded = list(_seeded_starts(problem, list(seeds), rng, _penalty(number)))
        for done, (start, found) in enumerate(chain(unseeded, begun(seeded)), 1):
            archive.add(found.x, found.score, found.evaluations, found.trace, not start.bred)
            patience.show(done / len(starts + seeded))
            if found.score <= enough:
                workers.stop("stop-at")
                break
        if workers.stopped_by:
            return
        if patience.ends_after_round() and target is None:
            return _settle(archive, workers, rng)
        effort = 1.0 if patience.sure or number < 2 else min(1.4 * effort, _MOST_EFFORT)
