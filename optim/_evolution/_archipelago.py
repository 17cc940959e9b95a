"""pygmo's own algorithms, on an archipelago.

Islands evolve side by side for a short epoch, and then each passes its champion to the next.
pygmo's built-in migration is asynchronous, which would make a seed's result depend on timing.
"""

import sys
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import count
from math import inf
from types import ModuleType
from typing import Any

import numpy as np

from swingby.base._errors import InputError
from swingby.optim._archive import Archive
from swingby.optim._parallel._workers import Workers
from swingby.optim._settings import Settings

DEFAULT_ISLANDS = 8
_SIZE, _GENERATIONS = 40, 50
_CALM_EPOCHS, _MAX_EPOCHS = 8, 200
_IMPROVEMENT = 1e-5


def require_pygmo() -> Any:
    try:
        import pygmo
    except ImportError:
        raise InputError(
            "this needs pygmo, which is not installed. PyPI has it for Linux, and conda-forge for "
            "other systems. The default search works without it."
        ) from None
    return pygmo


def _algorithm(name: str, seed: int) -> Any:
    pygmo = require_pygmo()
    if name == "mbh":
        local = pygmo.compass_search(max_fevals=400, start_range=0.02, stop_range=1e-7)
        return pygmo.mbh(local, stop=3, perturb=0.05, seed=seed)
    options: dict[str, Any] = {"memory": True} if name in ("sade", "de1220", "pso") else {}
    if name == "cmaes":
        options = {"memory": True, "force_bounds": True}
    return getattr(pygmo, name)(gen=_GENERATIONS, seed=seed, **options)


class _InProcessIsland:
    def run_evolve(self, algorithm: Any, population: Any) -> tuple[Any, Any]:
        return algorithm, algorithm.evolve(population)


@contextmanager
def _island_kind(processes: int) -> Iterator[Any]:
    if processes == 1:
        yield _InProcessIsland()
        return
    island = require_pygmo().mp_island
    # A spawned process would run the user's script again, unless it sees no script.
    main, sys.modules["__main__"] = sys.modules["__main__"], ModuleType("__main__")
    try:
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


def _evolve_until_calm(archipelago: Any, archive: Archive, workers: Workers, target: float) -> None:
    def epoch(_: object) -> None:
        archipelago.evolve()
        archipelago.wait_check()

    scorer = archive.problem._scorer()
    before, calm, best = archive.evaluations, 0, inf
    for number in count(1):
        list(workers.results([epoch]))
        populations = [island.get_population() for island in archipelago]
        scores = scorer(np.transpose([each.champion_x for each in populations]).copy()).tolist()
        archive.evaluations = before + sum(each.problem.get_fevals() for each in populations)
        archive.note_score(min(scores))
        calm = 0 if min(scores) < best - _IMPROVEMENT * archive.problem._unit else calm + 1
        best = min(best, *scores)
        if best <= target:
            workers.stop("stop-at")
        if workers.stopped_by or calm >= _CALM_EPOCHS or number == _MAX_EPOCHS:
            break
        if number % 4 == 0:
            _migrate(archipelago)
    for population, score in zip(populations, scores, strict=True):
        archive.add(population.champion_x, score, 0)


def search_archipelago(
    archive: Archive, workers: Workers, settings: Settings, processes: int
) -> None:
    """With `stop_at`, a fresh archipelago follows each one that has gone calm."""
    pygmo, rng = require_pygmo(), np.random.default_rng(settings.seed)
    islands = settings.islands or DEFAULT_ISLANDS
    target = settings.target(archive.problem)
    size = 1 if settings.algorithm == "mbh" else _SIZE
    with _island_kind(min(processes, islands)) as kind:
        while not workers.stopped_by:
            archipelago = pygmo.archipelago()
            for first, second in rng.integers(2**32, size=(islands, 2)).tolist():
                population = pygmo.population(archive.problem, size, seed=first)
                archipelago.push_back(
                    udi=kind, algo=_algorithm(settings.algorithm, second), pop=population
                )
            _evolve_until_calm(archipelago, archive, workers, -inf if target is None else target)
            if target is None:
                break
