"""Global search by restarts of differential evolution, or by pygmo's algorithms."""

from swingby.optim._evolution.algorithm import DifferentialEvolution
from swingby.optim._evolution.archipelago import search_archipelago
from swingby.optim._evolution.callback import callback_space, search_space
from swingby.optim._evolution.descent import Found, Start, descend, new_key
from swingby.optim._evolution.search import evolve_restarts, prepare_descents
from swingby.optim._evolution.starts import (
    SEED_REACH_STEPS,
    bred_start,
    seeded_start,
    seeded_starts,
    thorough_start,
)

__all__ = [
    "SEED_REACH_STEPS",
    "DifferentialEvolution",
    "Found",
    "Start",
    "bred_start",
    "callback_space",
    "descend",
    "evolve_restarts",
    "new_key",
    "prepare_descents",
    "search_archipelago",
    "search_space",
    "seeded_start",
    "seeded_starts",
    "thorough_start",
]
