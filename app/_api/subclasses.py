"""`optimize` on a subclass of one of our problems, which has a fitness or bounds of its own."""

from typing import Any

from swingby._api.work import Context
from swingby.base._errors import InputError
from swingby.optim._archive import SHOWN_BASINS
from swingby.optim._evolution.callback import callback_space, search_space
from swingby.optim._settings import Settings
from swingby.problems._impulsive.gtop import GtopProblem
from swingby.problems._models.problem import MissionProblem, ScoredProblem, model_of
from swingby.results._findings import Basin
from swingby.results._records.gtop_run import GtopRun
from swingby.results._records.run import Run


def _obstacle(problem: Any, settings: Settings, context: Context) -> str | None:
    """What keeps the default search from minimizing the subclass's fitness, if anything."""
    mission = getattr(problem, "mission", None)
    counts = (getattr(problem, name, int)() for name in ("get_nec", "get_nic", "get_nix"))
    obstacles = {
        "constraints or integers": not isinstance(problem, ScoredProblem) or any(counts),
        "two objectives": mission and problem.get_nobj() != 1,
        "a launch period": mission and mission.launch_period_days,
        "the n-body model": mission and mission.dynamics,
        "a vector of another length": len(problem.get_bounds()[0])
        != model_of(problem).bounds.shape[1],
        "start_from": settings.start_from,
        "another algorithm": settings.algorithm != "default",
        "a cluster": context.cores.remote,
    }
    return next((name for name, applies in obstacles.items() if applies), None)


def subclass_run(
    problem: MissionProblem[Any] | GtopProblem, settings: Settings, context: Context
) -> Run | GtopRun:
    """The result's objective and history are the subclass's fitness, which its `cost` names."""
    name = type(problem).__name__
    if obstacle := _obstacle(problem, settings, context):
        raise InputError(
            f"{name} has a fitness or bounds of its own, and optimize cannot minimize such a "
            f"problem with {obstacle}. Hand it to one of pygmo's algorithms."
        )
    assert isinstance(problem, ScoredProblem)
    space = callback_space(problem, problem.has_batch_fitness(), problem)
    archive = search_space(space, settings, 1, (settings.seed,), on_progress=context.show_search)
    if not archive.basins:
        raise KeyboardInterrupt
    record = {"settings": settings.to_dict(), "cost": f"{name}.fitness", **vars(archive.effort())}
    if isinstance(problem, GtopProblem):
        best = archive.basins[0]
        return GtopRun(name=problem.name, objective=best.score, x=tuple(best.x.tolist()), **record)
    basins = []
    for basin in archive.basins[:SHOWN_BASINS]:
        path = problem.trajectory(basin.x)
        if basins and not path.feasible:
            break
        basins.append(Basin(path, basin.score, tuple(basin.x.tolist()), archive.hits(basin)))
    return Run(mission=problem.mission, basins=tuple(basins), **record)
