"""Differential evolution and CMA-ES, for any model that scores a batch through a pointer."""

from swingby.kernels_jit._optimizers.cma_es import new_strategy, polish
from swingby.kernels_jit._optimizers.differential_evolution import Population, Termination, evolve
from swingby.kernels_jit._optimizers.scoring import (
    CALLBACK,
    SIGNATURE,
    ScoreFunction,
    pointer,
    score,
)

__all__ = [
    "CALLBACK",
    "SIGNATURE",
    "Population",
    "ScoreFunction",
    "Termination",
    "evolve",
    "new_strategy",
    "pointer",
    "polish",
    "score",
]
