"""The default search on a fitness that is written in Python, and as a pygmo algorithm."""

import ctypes
from collections.abc import Callable, Sequence
from math import inf
from typing import Any

import numpy as np

from swingby.base._arrays import Array, Halt
from swingby.base._errors import InputError
from swingby.base._system.processes import worker_count
from swingby.kernels_jit._optimizers.scoring import CALLBACK
from swingby.optim._archive import Archive, OnProgress
from swingby.optim._evolution.search import evolve_restarts, prepare_descents
from swingby.optim._parallel.workers import Workers
from swingby.optim._seeds.by_model import space_of
from swingby.optim._seeds.date_grid import GridPaths
from swingby.optim._seeds.space import GridGoal, GridSearch, Seeds, Space
from swingby.optim._settings import Settings
from swingby.problems._models.mission_model import ScoredProblem, is_customized, model_of
from swingby.problems._models.model import ScoredModel, Scorer

_WORST = 1e300


class _CallbackModel(ScoredModel):
    """`fitness_of` takes rows of vectors. An error in it stops the search, and is kept."""

    infeasible = inf

    def __init__(self, fitness_of: Callable[[Array], Any], bounds: Array) -> None:
        self._fitness_of = fitness_of
        self.bounds = bounds
        self._callback = CALLBACK(self._score)
        self.error: BaseException | None = None
        self.workers: Workers | None = None

    def _score(self, _: int, x: int, count: int, out: int) -> None:
        genes = self.bounds.shape[1]
        columns = np.ctypeslib.as_array((ctypes.c_double * (genes * count)).from_address(x))
        scores = np.ctypeslib.as_array((ctypes.c_double * count).from_address(out))
        try:
            values = np.ravel(self._fitness_of(columns.reshape(genes, count).T.copy()))
            if len(values) != count:
                raise InputError("this search needs a fitness of one number for each vector.")
            scores[:] = np.fmin(values, _WORST)
        except BaseException as error:  # it cannot pass through the kernel
            scores[:] = _WORST
            self.error = self.error or error
            if self.workers:
                self.workers.stop("error")

    def scorer(
        self, penalty: float | None = None, tie_break: bool = False, rounding_kms: float = 0.0
    ) -> Scorer:
        return Scorer((ctypes.cast(self._callback, ctypes.c_void_p).value or 0, 0), ())


class _CallbackSpace(Space):
    rounds_per_variable = 0.25  # an evaluation in Python takes long


class _SubclassSpace(_CallbackSpace):
    """The search space of a subclass of one of our problems, whose vectors mean what its
    `parent`'s do."""

    def __init__(self, model: _CallbackModel, parent: Space) -> None:
        super().__init__(model)
        self._parent = parent

    def basin_coordinates(self, x: Array) -> Array:
        return self._parent.basin_coordinates(x)

    def dates(self, x: Array) -> Array:
        return self._parent.dates(x)

    def grid_searches(self, goal: GridGoal, rng: np.random.Generator) -> list[GridSearch]:
        """The parent's tasks, without the ceiling, which is in the units of another objective."""
        return self._parent.grid_searches(goal._replace(ceiling_kms=inf), rng)

    def path_seeds(self, paths: GridPaths, cutoff: float, halt: Halt) -> Seeds:
        return self._parent.path_seeds(paths, inf, halt)

    def compile_seeders(self) -> None:
        self._parent.compile_seeders()

    def reach(self) -> Array:
        return self._parent.reach()

    def scatter(self, x: Array, offsets: Array) -> Array:
        return self._parent.scatter(x, offsets)

    def mutants(self, x: Array, rng: np.random.Generator, count: int) -> Array:
        return self._parent.mutants(x, rng, count)


def callback_space(problem: Any, has_batch_fitness: bool, ours: object = None) -> Space:
    """The search space of anything with pygmo's `fitness` and `get_bounds`.

    If `ours` is the instance of one of our classes behind it, the search keeps that one's seeds.
    """

    def fitness_of(vectors: Array) -> Any:
        if has_batch_fitness:
            return problem.batch_fitness(vectors.ravel())
        return [problem.fitness(x) for x in vectors]

    bounds = np.array(problem.get_bounds(), float)
    if not np.isfinite(bounds).all():
        raise InputError("this search needs finite bounds.")
    model = _CallbackModel(fitness_of, bounds)
    if isinstance(ours, ScoredProblem) and model_of(ours).bounds.shape == bounds.shape:
        return _SubclassSpace(model, space_of(model_of(ours)))
    return _CallbackSpace(model)


def search_space(
    space: Space,
    settings: Settings,
    threads: int,
    seed: Sequence[int],
    known: Sequence[Array] = (),
    on_progress: OnProgress = lambda _: None,
) -> Archive:
    """One whole search on this machine. A fitness in Python is called from a single thread."""
    archive = Archive(space)
    model = space.model
    callback = model if isinstance(model, _CallbackModel) else None
    prepare_descents(space)
    space.compile_seeders()
    with Workers(
        1 if callback else threads, settings.time_limit_s, lambda: on_progress(archive.progress())
    ) as workers:
        if callback:
            callback.workers = workers
        evolve_restarts(archive, workers, seed, settings.target(model), known)
    if callback and callback.error:
        raise callback.error
    archive.stop_reason = workers.stop_reason
    archive.seconds = workers.seconds
    return archive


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
