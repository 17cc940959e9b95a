"""pygmo's own algorithms, on an archipelago.

Islands evolve side by side for a short epoch, and then each passes its champion to the next.
pygmo's built-in migration is asynchronous, which would make a seed's result depend on timing.
"""

import multiprocessing
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from math import inf
from types import ModuleType
from typing import Any

import numpy as np

from swingby.base._system.processes import children_ignore_sigterm
from swingby.optim._archive import Archive
from swingby.optim._parallel.workers import Workers
from swingby.optim._rounds import Rounds
from swingby.optim._settings import Settings, require_pygmo
from swingby.problems._models.mission_model import ScoredProblem
from swingby.problems._models.model import ScoredModel

DEFAULT_ISLANDS = 8
# An island's population, and the generations of an epoch. A time limit is checked between epochs,
# so they are short. Set by trial.
_SIZE = 40
_GENERATIONS = 50
# The search ends after this many consecutive epochs that gain less than so many km/s, or after the
# most epochs. The first spans two migrations.
_STALLED_EPOCHS = 8
_IMPROVEMENT = 1e-5
_MAX_EPOCHS = 200


def _algorithm(name: str, seed: int) -> Any:
    pygmo = require_pygmo()
    if name == "mbh":
        local = pygmo.compass_search(max_fevals=400, start_range=0.02, stop_range=1e-7)
        return pygmo.mbh(local, stop=3, perturb=0.05, seed=seed)
    options: dict[str, Any] = {"memory": True} if name in ("sade", "de1220", "pso") else {}
    if name == "cmaes":
        options = {"memory": True, "force_bounds": True}
    return getattr(pygmo, name)(gen=_GENERATIONS, seed=seed, **options)


class _IslandProblem(ScoredProblem):
    """A model as pygmo's islands get it. It goes whole to their processes, tables and all."""

    def __init__(self, model: ScoredModel) -> None:
        self._model = model

    def __getstate__(self) -> dict[str, Any]:
        return vars(self)


class _InProcessIsland:
    def run_evolve(self, algorithm: Any, population: Any) -> tuple[Any, Any]:
        return algorithm, algorithm.evolve(population)


@contextmanager
def _island_kind(processes: int) -> Iterator[Any]:
    if processes == 1:
        yield _InProcessIsland()
        return
    island = require_pygmo().mp_island
    multiprocessing.get_context("spawn").Lock()  # starts a tracker, which resets the signal mask
    # A spawned process would run the user's script again, unless it sees no script.
    main = sys.modules["__main__"]
    sys.modules["__main__"] = ModuleType("__main__")
    try:
        with children_ignore_sigterm():  # else the wait for an epoch would never end
            island.init_pool(processes)
    finally:
        sys.modules["__main__"] = main
    try:
        yield island()
    finally:
        island.shutdown_pool()


def _migrate(archipelago: Any) -> None:
    populations = [island.get_population() for island in archipelago]
    champions = [(each.champion_x, each.champion_f) for each in populations]
    for k, (island, population) in enumerate(zip(archipelago, populations, strict=True)):
        if champions[k - 1][1][0] < population.champion_f[0]:
            population.set_xf(population.worst_idx(), *champions[k - 1])
            island.set_population(population)


class _Epochs(Rounds):
    stall_rounds, most_rounds = _STALLED_EPOCHS, _MAX_EPOCHS

    def __init__(self, archipelago: Any, archive: Archive, workers: Workers, target: float) -> None:
        self._archipelago = archipelago
        self._archive = archive
        self._workers = workers
        self._target = target
        self._scorer = archive.model.scorer()
        self._spent = archive.evaluations
        self._best = inf

    def _epoch(self, _: object) -> None:
        self._archipelago.evolve()
        self._archipelago.wait_check()

    def play(self, number: int) -> Iterator[float]:
        if number and number % 4 == 0:
            _migrate(self._archipelago)
        list(self._workers.results([self._epoch]))
        populations = [island.get_population() for island in self._archipelago]
        self.champions = [each.champion_x for each in populations]
        self.scores = self._scorer(np.transpose(self.champions).copy()).tolist()
        self._archive.evaluations = self._spent + sum(
            each.problem.get_fevals() for each in populations
        )
        self._archive.note_score(min(self.scores))
        if min(self.scores) <= self._target:
            self._workers.stop("stop-at")
        yield 1.0

    def has_gained(self) -> bool:
        before = self._best
        self._best = min(self._best, *self.scores)
        return self._best < before - _IMPROVEMENT * self._archive.model.unit


def search_archipelago(
    archive: Archive, workers: Workers, settings: Settings, processes: int
) -> None:
    """With `stop_at`, a fresh archipelago follows each one that has converged."""
    pygmo = require_pygmo()
    rng = np.random.default_rng(settings.seed)
    problem = _IslandProblem(archive.model)
    islands = settings.islands or DEFAULT_ISLANDS
    target = settings.target(archive.model)
    size = 1 if settings.algorithm == "mbh" else _SIZE
    with _island_kind(min(processes, islands)) as kind:
        while True:
            archipelago = pygmo.archipelago()
            for first, second in rng.integers(2**32, size=(islands, 2)).tolist():
                population = pygmo.population(problem, size, seed=first)
                archipelago.push_back(
                    udi=kind, algo=_algorithm(settings.algorithm, second), pop=population
                )
            epochs = _Epochs(archipelago, archive, workers, -inf if target is None else target)
            epochs.run(workers)
            for x, score in zip(epochs.champions, epochs.scores, strict=True):
                archive.add(x, score, 0)
            if target is None or workers.stopped_by:
                break
