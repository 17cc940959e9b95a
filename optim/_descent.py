"""One restart: differential evolution under soft limits, then a polish under hard ones."""

from dataclasses import dataclass
from math import inf

import numpy as np

from swingby.kernels_jit._evolution import Goal, Population, evolve
from swingby.kernels_jit._memory import Array, aligned_empty
from swingby.kernels_jit._polish import new_strategy, polish
from swingby.problems._problem import INFEASIBLE, Halt, Problem

_SIZE = 32
_EVOLVE_TOLERANCE, _POLISH_TOLERANCE = 3e-3, 1e-7
# A run may end once its scores agree to this share of the way down to the best known.
_EVOLVE_SLACK, _POLISH_SLACK = 0.05, 1e-3


@dataclass(frozen=True)
class Start:
    """Where a restart begins: round `x` within `reach`, or with None anywhere in the bounds."""

    key: int
    penalty: float
    x: Array | None = None
    reach: Array | None = None


@dataclass(frozen=True)
class Found:
    x: Array
    score: float
    evaluations: int


def _first_population(problem: Problem, start: Start, rng: np.random.Generator) -> Population:
    lower, upper = problem._bounds
    genes = len(lower)
    size = _SIZE if start.x is not None else 2 * _SIZE
    members = aligned_empty(genes + 3, size)
    members[:genes] = rng.random((genes, size))
    if start.x is not None and start.reach is not None:
        x = problem._scatter(start.x, start.reach * (2 * members[:genes].T - 1))
        x[0] = start.x
        members[:genes] = np.clip((x - lower) / np.maximum(upper - lower, 1e-300), 0, 1).T
    members[genes:] = [[0.6], [0.9], [inf]]
    return Population(members, aligned_empty(genes + 3, size), aligned_empty(genes, size))


def descend(problem: Problem, start: Start, record: float, target: float, halt: Halt) -> Found:
    """`record` is the best score known, and reaching `target` is enough."""
    rng = np.random.default_rng(start.key)
    bounds, unit = problem._bounds, problem._unit
    genes = bounds.shape[1]
    population = _first_population(problem, start, rng)
    members = population.members

    soft = problem._scorer(start.penalty, tie_break=True)
    goal = Goal(60 * genes, _EVOLVE_TOLERANCE * unit, record, _EVOLVE_SLACK, -inf)
    evaluations = evolve(soft.objective, bounds, population, goal, int(rng.integers(2**62)), halt)

    hard = problem._scorer(tie_break=True)
    leaders = members[:genes, np.argsort(members[-1], kind="stable")[: _SIZE // 2]]
    spread = leaders - leaders[:, :1]
    covariance = np.einsum("ik,jk->ij", spread, spread) / spread.shape[1] + 1e-16 * np.eye(genes)
    members = np.zeros((genes + 3, _SIZE))
    members[:genes, 0] = leaders[:, 0]

    def vector() -> Array:
        return np.minimum(bounds[0] + (bounds[1] - bounds[0]) * members[:genes, 0], bounds[1])

    members[-1, 0] = hard(vector()[:, None])[0]
    samples = Population(members, aligned_empty(genes + 3, _SIZE), aligned_empty(genes, _SIZE))
    goal = Goal(100 * genes, _POLISH_TOLERANCE * unit, record, _POLISH_SLACK, target)
    strategy, key = new_strategy(covariance, _SIZE), int(rng.integers(2**62))
    evaluations += polish(hard.objective, bounds, samples, strategy, goal, key, halt)
    return Found(vector(), float(members[-1, 0]), evaluations + 1)
