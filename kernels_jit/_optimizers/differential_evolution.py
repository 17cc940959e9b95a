"""Self-adapting differential evolution, which minimizes a score f(x) over a box.

The genes are the variables scaled to the unit cube. In each generation, member i gets the mutant

    m = xᵢ + Fᵢ (x_b − xᵢ + x_r1 − x_r2),

where b is the best of a few random members, and r1 ≠ r2 are random. A gene that leaves the cube is
put halfway between xᵢ and the face. The trial takes each gene from m with probability Cᵢ, and at
least one. It replaces the member if it is no worse. Now and then a trial draws a new step F or
crossover rate C, which survives only with it. The SIMD lanes are members.

The population contracts into one basin, which need not be the best, and converges slowly within it.
So callers restart it often, and finish with CMA-ES.

Storn and Price, J. Global Optimization 11 (1997). The mutation is a variant of current-to-pbest/1
in Zhang and Sanderson, "JADE", IEEE Trans. Evolutionary Computation 13 (2009). The adaptation is
that of Brest et al., "Self-Adapting Control Parameters in Differential Evolution", same journal, 10
(2006).
"""

from math import inf
from typing import NamedTuple

from swingby.base._arrays import Array, Halt
from swingby.kernels_jit._optimizers.scoring import ScoreFunction, score
from swingby.kernels_jit._simd import (
    WIDTH,
    Lanes,
    floor,
    gather,
    inline,
    kernel,
    minimum,
    read,
    routine,
    splat,
    uniform,
    where,
    write,
)

# The count of members among which b is the best. More converge sooner, but into a worse basin. Set
# by trial.
_TOURNAMENT_SIZE = 3
# The probability that a trial draws a new F, and likewise a new C. Set by trial.
_RENEWAL_PROBABILITY = 0.2


class Population(NamedTuple):
    """Members are columns, and their count is a multiple of WIDTH.

    The rows of `members` and `trials` are the genes, then the step, the crossover rate, the score.
    """

    members: Array
    trials: Array
    x: Array  # scratch: trials as the objective sees them


class Termination(NamedTuple):
    """When a run ends.

    It ends after `generations`, or when its best score reaches `target`. It also ends when the
    spread of its scores is under `tolerance`, or under `slack` times their distance from `record`,
    the best score known.
    """

    generations: int
    tolerance: float
    record: float
    slack: float
    target: float


@inline
def is_reached(goal: Termination, best: float, span: float) -> bool:
    return best <= goal.target or span < max(goal.tolerance, goal.slack * (best - goal.record))


@routine
def score_genes(
    objective: ScoreFunction, bounds: Array, genes: Array, x: Array, out: Array
) -> None:
    """Score the points of the box `bounds` (lower and upper rows) that `genes` stand for."""
    for k in range(len(x)):
        lower, upper = bounds[0, k], bounds[1, k]
        for start in range(0, len(out), WIDTH):
            write(x[k], start, minimum(lower + (upper - lower) * read(genes[k], start), upper))
    score(objective, x, out)


@routine
def extremes(values: Array) -> tuple[float, float]:
    least, most = inf, -inf
    for value in values:
        least, most = min(least, value), max(most, value)
    return least, most


@inline
def _random_member(counter: int, size: int) -> Lanes:
    return floor(uniform(counter) * size)


@inline
def _breed(members: Array, trials: Array, start: int, counter: int) -> None:
    """Write the trials of the block of members at `start`. Each draw takes one random counter
    for each member of the population."""
    genes = len(members) - 3
    size = members.shape[1]
    best_rival = splat(0.0)
    best_score = splat(inf)
    for draw in range(_TOURNAMENT_SIZE):
        rival = _random_member(counter + draw * size, size)
        value = gather(members[-1], rival)
        best_rival = where(value < best_score, rival, best_rival)
        best_score = minimum(value, best_score)
    counter += _TOURNAMENT_SIZE * size
    first = _random_member(counter, size)
    second = first + 1.0 + floor(uniform(counter + size) * (size - 1))
    second = where(second >= size, second - size, second)
    forced = floor(uniform(counter + 2 * size) * genes)

    # One draw decides on a renewal and, rescaled, gives the new value. F is uniform from 0.3 to 1.
    # C is mostly near 1, since the variables of a trajectory are strongly coupled.
    fresh = uniform(counter + 3 * size) * (1.0 / _RENEWAL_PROBABILITY)
    step = where(fresh < 1.0, 0.3 + 0.7 * fresh, read(members[-3], start))
    fresh = uniform(counter + 4 * size) * (1.0 / _RENEWAL_PROBABILITY)
    rate = where(fresh < 1.0, 1.0 - fresh * fresh * fresh, read(members[-2], start))
    write(trials[-3], start, step)
    write(trials[-2], start, rate)

    for k in range(genes):
        row = members[k]
        current = read(row, start)
        gene = current + step * (
            gather(row, best_rival) - current + gather(row, first) - gather(row, second)
        )
        gene = where(gene < 0.0, 0.5 * current, where(gene > 1.0, 0.5 + 0.5 * current, gene))
        crosses = (uniform(counter + (5 + k) * size) < rate) | (forced == k)
        write(trials[k], start, where(crosses, gene, current))


@kernel
def evolve(
    objective: ScoreFunction,
    bounds: Array,
    population: Population,
    goal: Termination,
    key: int,
    halt: Halt,
) -> int:
    """Evolve in place, and give the count of evaluations. A member scored `inf` is scored first."""
    members, trials, x = population
    size = members.shape[1]
    scores = members[-1]
    draws = _TOURNAMENT_SIZE + 5 + len(x)
    evaluations = 0
    if extremes(scores)[1] == inf:
        score_genes(objective, bounds, members, x, scores)
        evaluations += size
    for generation in range(goal.generations):
        best, worst = extremes(scores)
        if halt[0] or is_reached(goal, best, worst - best):
            break
        for start in range(0, size, WIDTH):
            _breed(members, trials, start, key + generation * draws * size + start)
        score_genes(objective, bounds, trials, x, trials[-1])
        evaluations += size
        for start in range(0, size, WIDTH):
            wins = read(trials[-1], start) <= read(scores, start)
            for row in range(len(members)):
                survivor = where(wins, read(trials[row], start), read(members[row], start))
                write(members[row], start, survivor)
    return evaluations
