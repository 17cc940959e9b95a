"""`optimize`: from a mission to a run."""

from collections.abc import Callable, Iterator
from typing import Any

from swingby.astro._errors import InputError, quote
from swingby.optim._archipelago import require_pygmo, search_archipelago
from swingby.optim._search import SETTLED_BASINS, prepare, search
from swingby.optim._settings import Settings
from swingby.optim._tally import Progress, Tally
from swingby.optim._workers import Workers, worker_count
from swingby.problems._mga import MgaProblem
from swingby.problems._mission import Mission
from swingby.problems._trajectory import objective_value
from swingby.results._run import Basin, Run


def _basins(tally: Tally, mission: Mission) -> Iterator[Basin]:
    for rank, basin in enumerate(tally.basins[:SETTLED_BASINS]):
        if rank == 0 or basin.score < tally.problem._infeasible:
            trajectory = tally.problem._trajectory(basin.x)
            value = objective_value(trajectory, mission.objective)
            yield Basin(trajectory, value, tuple(basin.x.tolist()), tally.hits(basin))


def run_search(
    problem: MgaProblem,
    settings: Settings,
    workers: Any,
    on_progress: Callable[[Progress], None] = lambda _: None,
) -> Run:
    count, tally = worker_count(workers), Tally(problem)
    if settings.algorithm != "default":
        require_pygmo()
    prepare(problem)
    with Workers(count, settings.time_limit_s, lambda: on_progress(tally.progress())) as pool:
        if settings.algorithm == "default":
            search(tally, pool, (settings.seed,), settings.stop_at)
        else:
            search_archipelago(tally, pool, settings, count)
    if not tally.basins:
        raise KeyboardInterrupt
    return Run(
        mission=problem.mission,
        seconds=pool.seconds,
        basins=tuple(_basins(tally, problem.mission)),
        settings=settings.to_dict(),
        stop_reason=pool.stopped_by or "converged",
        evaluations=tally.evaluations,
        restarts=tally.restarts,
        history=tuple(tally.history),
        notes=tuple(problem._notes(tally.basins[0].x)),
    )


def optimize(
    mission: Mission | MgaProblem,
    *,
    seed: int = 0,
    time_limit: float | str | None = None,
    stop_at: float | None = None,
    algorithm: str = "default",
    islands: int | None = None,
    workers: int | None = None,
) -> Run:
    """Search for a mission's best trajectory.

    The search stops by itself, or after `time_limit` seconds. With `stop_at` it goes on until it
    reaches that objective, or the time limit, which then defaults to 10 minutes. Ctrl-C returns the
    best so far, with `stop_reason` set. `seed` fixes the result, whatever `workers` is.

    If nothing is feasible, `run.best` is the closest trajectory, with `feasible` False.
    """
    settings = Settings.parse(
        seed=seed, time_limit=time_limit, stop_at=stop_at, algorithm=algorithm, islands=islands
    )
    if not isinstance(mission, Mission | MgaProblem):
        raise InputError(f"optimize takes a swingby.Mission, not {quote(mission)}.")
    problem = MgaProblem(mission) if isinstance(mission, Mission) else mission
    return run_search(problem, settings, workers)
