"""One restart: differential evolution under soft limits, then a polish under hard ones."""

from dataclasses import dataclass
from math import inf

import numpy as np

from swingby.kernels_jit._evolution import Goal, Population, evolve
from swingby.kernels_jit._memory import Array, aligned_empty
from swingby.kernels_jit._polish import new_strategy, polish
from swingby.problems._problem import Halt, Problem

_SIZE = 32
_PAUSES = (0, 1, 2, 3, 5, 8, 13, 21)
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
    traced: bool = False


@dataclass(frozen=True)
class Found:
    x: Array
    score: float
    evaluations: int
    trace: tuple[tuple[int, float], ...]  # evaluations and hard score, along the way


def new_key(rng: np.random.Generator) -> int:
    return int(rng.integers(2**62))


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


def _vectors(bounds: Array, genes: Array) -> Array:
    lower, upper = bounds[..., None]
    return np.minimum(lower + (upper - lower) * genes, upper)


def descend(problem: Problem, start: Start, record: float, target: float, halt: Halt) -> Found:
    """`record` is the best score known, and reaching `target` is enough."""
    rng = np.random.default_rng(start.key)
    bounds, unit = problem._bounds, problem._unit
    genes = bounds.shape[1]
    soft, hard = problem._scorer(start.penalty, tie_break=True), problem._scorer(tie_break=True)
    population = _first_population(problem, start, rng)
    members, evaluations, trace = population.members, 0, []

    # A search's first restart pauses now and then, to give the history its beginning.
    for generations in [*(_PAUSES if start.traced else ()), 60 * genes]:
        goal = Goal(generations, _EVOLVE_TOLERANCE * unit, record, _EVOLVE_SLACK, -inf)
        evaluations += evolve(soft.objective, bounds, population, goal, new_key(rng), halt)
        if start.traced:
            evaluations += members.shape[1]
            trace.append((evaluations, float(hard(_vectors(bounds, members[:genes])).min())))

    leaders = members[:genes, np.argsort(members[-1], kind="stable")[: _SIZE // 2]]
    spread = leaders - leaders[:, :1]
    covariance = np.einsum("ik,jk->ij", spread, spread) / spread.shape[1] + 1e-16 * np.eye(genes)
    members = np.zeros((genes + 3, _SIZE))
    members[:genes, 0] = leaders[:, 0]
    members[-1, 0] = hard(_vectors(bounds, members[:genes, :1]))[0]
    samples = Population(members, aligned_empty(genes + 3, _SIZE), aligned_empty(genes, _SIZE))
    goal = Goal(100 * genes, _POLISH_TOLERANCE * unit, record, _POLISH_SLACK, target)
    strategy = new_strategy(covariance, _SIZE)
    evaluations += 1 + polish(hard.objective, bounds, samples, strategy, goal, new_key(rng), halt)
    score = float(members[-1, 0])
    passed = tuple(point for point in trace if point[1] > score)
    return Found(_vectors(bounds, members[:genes, :1])[:, 0], score, evaluations, passed)
