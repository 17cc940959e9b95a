"""The default search as a pygmo algorithm."""

from typing import Any

import numpy as np

from swingby.base._errors import InputError
from swingby.base._system.cores import worker_count
from swingby.optim._evolution.callback import callback_space, search_space
from swingby.optim._seeds.by_model import space_of
from swingby.optim._settings import Settings
from swingby.problems._models.problem import ScoredProblem, is_customized, model_of


class DifferentialEvolution:
    """swingby's search, for `pygmo.algorithm`.

    One `evolve` is a whole search, which stops by itself and puts the optima that it found in
    place of the population's worst members. On swingby's problems it runs compiled on `workers`
    threads. Any other box-bounded problem with one objective is called from a single thread, and
    so is a subclass of ours that overrides its fitness or its bounds.
    """

    __module__ = "swingby.optim"

    def __init__(
        self,
        seed: int = 0,
        *,
        time_limit: float | None = None,
        stop_at: float | None = None,
        workers: int | None = None,
    ) -> None:
        self._settings = Settings.parse(
            {"seed": seed, "time_limit": time_limit, "stop_at": stop_at}
        )
        self._workers = worker_count(workers)
        self._calls = 0

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_settings": self._settings.to_dict()}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state, _settings=Settings(**state["_settings"]))

    def get_name(self) -> str:
        """Its name, for pygmo to print."""
        return "swingby differential evolution"

    def set_seed(self, seed: int) -> None:
        """Start the random numbers afresh from this seed."""
        self._settings = Settings.parse(self._settings.to_dict() | {"seed": seed})
        self._calls = 0

    def evolve(self, population: Any) -> Any:
        """Run one whole search, and give the population with its optima."""
        if population.problem.get_nobj() != 1:
            raise InputError(
                "DifferentialEvolution needs one objective. For two, use nsga2 or moead."
            )
        problem = population.problem
        if (
            problem.get_nf() != 1
            or problem.get_nix()
            or not np.isfinite(problem.get_bounds()).all()
        ):
            raise InputError(
                "DifferentialEvolution needs one objective, finite bounds, and no constraints or "
                f"integers, which '{problem.get_name()}' does not have."
            )
        inner = problem.extract(object)
        is_compiled = isinstance(inner, ScoredProblem) and not is_customized(inner)
        if is_compiled:
            space = space_of(model_of(inner))
        else:
            space = callback_space(problem, problem.has_batch_fitness(), inner)
        known = [population.champion_x] if len(population) else []
        seed = self._settings.seed, self._calls
        self._calls += 1
        archive = search_space(space, self._settings, self._workers, seed, known)
        if archive.stop_reason == "interrupted":
            raise KeyboardInterrupt
        if is_compiled:
            problem.increment_fevals(archive.evaluations)

        if not len(population):
            population.push_back(archive.basins[0].x)
        worst_first = np.argsort(population.get_f()[:, 0])[::-1]
        for member, basin in zip(worst_first, archive.basins, strict=False):
            fitness = population.problem.fitness(basin.x)
            if not fitness[0] >= population.get_f()[member, 0]:
                population.set_xf(int(member), basin.x, fitness)
        return population
