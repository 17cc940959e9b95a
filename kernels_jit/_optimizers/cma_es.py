"""CMA-ES, the local search that minimizes a score f(x) after differential evolution.

Each generation samples xₖ = m + σ yₖ, where yₖ = A zₖ, zₖ is standard normal, and C = A Aᵀ. With
weights wₖ that fall with the rank of f(xₖ), and μ_eff = 1 / Σ wₖ², it updates

    m   ← m + σ Σ wₖ yₖ
    p_c ← (1 − c_c) p_c + √(c_c (2 − c_c) μ_eff) Σ wₖ yₖ
    p_σ ← (1 − c_σ) p_σ + √(c_σ (2 − c_σ) μ_eff) Σ wₖ zₖ
    C   ← (1 − c₁ − c_μ) C + c₁ p_c p_cᵀ + c_μ Σ wₖ yₖ yₖᵀ
    σ   ← σ exp(min(1, (c_σ / d_σ) (‖p_σ‖ / E‖z‖ − 1))).

In the code σ is `step`, and c_c, c_σ, c₁, c_μ and d_σ are `path_rate`, `step_rate`, `rank_one`,
`rank_mu` and `damping`. They are Hansen's defaults. Unlike his, A is the Cholesky factor, and no
weight is negative. Samples that leave the unit cube are reflected at its faces.

The optima lie in narrow valleys with non-smooth points, such as a burn of zero or an active limit.
Those defeat a gradient method, but not one that only ranks its samples. It is still slow along such
a valley.

Hansen, "The CMA Evolution Strategy: A Tutorial", arXiv:1604.00772 (2016).
"""

from math import exp, inf, log, sqrt
from typing import NamedTuple

import numpy as np

from swingby.base._arrays import Array, Halt
from swingby.kernels_jit._optimizers.differential_evolution import (
    Population,
    Termination,
    is_reached,
    score_genes,
)
from swingby.kernels_jit._optimizers.scoring import ScoreFunction
from swingby.kernels_jit._simd import (
    WIDTH,
    kernel,
    lane_sum,
    normal,
    read,
    rint,
    routine,
    splat,
    write,
)


class Strategy(NamedTuple):
    """The state of one run of CMA-ES."""

    covariance: Array
    factor: Array
    vectors: Array  # rows: the mean m, and the evolution paths p_c and p_σ
    draws: Array  # (gene, sample), standard normal
    moves: Array  # the draws times the factor
    weights: Array  # by sample
    rank_weights: Array  # the weights by rank


def new_strategy(covariance: Array, size: int) -> Strategy:
    """Start with this covariance of the genes, and draw `size` samples in each generation."""
    genes = len(covariance)
    rank_weights = np.maximum(log(0.5 * (size + 1)) - np.log(np.arange(1, size + 1)), 0.0)
    shapes = (genes, genes), (3, genes), (genes, size), (genes, size), (size,)
    factor, vectors, draws, moves, weights = map(np.zeros, shapes)
    return Strategy(
        covariance, factor, vectors, draws, moves, weights, rank_weights / rank_weights.sum()
    )


@routine
def _inner(a: Array, b: Array) -> float:
    total = 0.0
    for k in range(len(a)):
        total += a[k] * b[k]
    return total


@routine
def _weighted_inner(weights: Array, a: Array, b: Array) -> float:
    total = splat(0.0)
    for start in range(0, len(weights), WIDTH):
        total += read(weights, start) * read(a, start) * read(b, start)
    return lane_sum(total)


@routine
def _factorize(covariance: Array, factor: Array) -> None:
    """Write the Cholesky factor, from the lower triangle. A floor on the pivots keeps it
    regular."""
    for i in range(len(covariance)):
        for j in range(i):
            factor[i, j] = (covariance[i, j] - _inner(factor[i, :j], factor[j, :j])) / factor[j, j]
        pivot = covariance[i, i] - _inner(factor[i, :i], factor[i, :i])
        factor[i, i] = sqrt(max(pivot, 1e-14 * covariance[i, i], 1e-200))


@routine
def _sample(strategy: Strategy, step: float, counter: int, genes: Array) -> None:
    """Draw a generation's z and y, and write its points to `genes`."""
    draws = strategy.draws
    size = len(strategy.weights)
    for i in range(len(draws)):
        for start in range(0, size, WIDTH):
            first = counter + 2 * i * size + start
            write(draws[i], start, normal(first, first + size))
            move = splat(0.0)
            for j in range(i + 1):
                move += strategy.factor[i, j] * read(draws[j], start)
            write(strategy.moves[i], start, move)
            point = strategy.vectors[0, i] + step * move
            write(genes[i], start, abs(point - 2.0 * rint(0.5 * point)))


@routine
def _weigh(scores: Array, rank_weights: Array, weights: Array) -> tuple[int, float]:
    """Weigh each sample by its rank. Give the best sample, and the score of the median one."""
    best = 0
    median = inf
    for sample in range(len(scores)):
        rank = 0
        for other in range(sample):
            rank += scores[other] <= scores[sample]
        for other in range(sample + 1, len(scores)):
            rank += scores[other] < scores[sample]
        weights[sample] = rank_weights[rank]
        best = sample if rank == 0 else best
        median = scores[sample] if rank == len(scores) // 2 else median
    return best, median


@kernel
def polish(
    objective: ScoreFunction,
    bounds: Array,
    population: Population,
    strategy: Strategy,
    goal: Termination,
    key: int,
    halt: Halt,
) -> int:
    """Improve the first member in place, and give the count of evaluations.

    The search starts there, with the covariance in `strategy`, and leaves its last one there.
    """
    members, trials, x = population
    covariance = strategy.covariance
    weights = strategy.weights
    rank_weights = strategy.rank_weights
    mean = strategy.vectors[0]
    path = strategy.vectors[1]
    step_path = strategy.vectors[2]
    n, size = x.shape
    for i in range(n):
        mean[i] = members[i, 0]

    mu_eff = 1.0 / _inner(rank_weights, rank_weights)
    step_rate = (mu_eff + 2.0) / (n + mu_eff + 5.0)
    damping = 1.0 + step_rate + 2.0 * max(0.0, sqrt((mu_eff - 1.0) / (n + 1.0)) - 1.0)
    path_rate = (4.0 + mu_eff / n) / (n + 4.0 + 2.0 * mu_eff / n)
    rank_one = 2.0 / ((n + 1.3) * (n + 1.3) + mu_eff)
    rank_mu = 2.0 * (mu_eff - 1.75 + 1.0 / mu_eff) / ((n + 2.0) * (n + 2.0) + mu_eff)
    rank_mu = min(1.0 - rank_one, rank_mu)
    expected_length = sqrt(n) * (1.0 - 0.25 / n + 1.0 / (21.0 * n * n))

    step = 1.0
    converged_generations = 0
    evaluations = 0
    for generation in range(goal.generations):
        if halt[0]:
            break
        _factorize(covariance, strategy.factor)
        _sample(strategy, step, key + 2 * generation * n * size, trials)
        score_genes(objective, bounds, trials, x, trials[-1])
        evaluations += size
        best, median = _weigh(trials[-1], rank_weights, weights)
        if trials[-1, best] < members[-1, 0]:
            for i in range(n):
                members[i, 0] = trials[i, best]
            members[-1, 0] = trials[-1, best]
        converged_generations = (
            converged_generations + 1
            if is_reached(goal, members[-1, 0], median - trials[-1, best])
            else 0
        )
        if converged_generations > 2 * n:
            break

        widest = 0.0
        for i in range(n):
            move = _inner(weights, strategy.moves[i])
            mean[i] += step * move
            path[i] += sqrt(path_rate * (2.0 - path_rate) * mu_eff) * move - path_rate * path[i]
            path_gain = sqrt(step_rate * (2.0 - step_rate) * mu_eff)
            step_path[i] += (
                path_gain * _inner(weights, strategy.draws[i]) - step_rate * step_path[i]
            )
            for j in range(i + 1):
                covariance[i, j] *= 1.0 - rank_one - rank_mu
                covariance[i, j] += rank_one * path[i] * path[j]
                spread = _weighted_inner(weights, strategy.moves[i], strategy.moves[j])
                covariance[i, j] += rank_mu * spread
            widest = max(widest, covariance[i, i])
        relative_length = sqrt(_inner(step_path, step_path)) / expected_length
        step *= exp(min(1.0, step_rate / damping * (relative_length - 1.0)))
        # Stop if the distribution has shrunk to rounding error, or has far outgrown the cube.
        if not 1e-26 < step * step * widest < 1e4:
            break
    for i in range(n):
        path[i] = step_path[i] = 0.0
        for j in range(i + 1):
            covariance[i, j] *= step * step
    return evaluations
