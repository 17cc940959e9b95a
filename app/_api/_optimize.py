"""`optimize`: from a mission or a problem to its result."""

from typing import Any

from swingby.base._errors import InputError, quote
from swingby.optim._archive import SHOWN_BASINS, Archive
from swingby.optim._drive import OnProgress, run_search_of
from swingby.optim._parallel._cluster import cores_for
from swingby.optim._parallel._workers import Cores
from swingby.optim._pareto import trace_front
from swingby.optim._settings import Settings
from swingby.problems._by_model import MODELS
from swingby.problems._impulsive._gtop import GtopProblem, gtop_name
from swingby.problems._itinerary._objectives import OBJECTIVES
from swingby.problems._models._mission_model import MissionProblem
from swingby.problems._models._schedule import most_revolutions, schedule
from swingby.problems._requests._mission import MISSION_KEYS, Mission
from swingby.results._records._gtop_run import GtopRun
from swingby.results._records._run import Basin, Run


def _search_record(archive: Archive, settings: Settings) -> dict[str, Any]:
    value = archive.problem._scale.value
    return {
        "settings": settings.to_dict(),
        "stop_reason": archive.stop_reason,
        "evaluations": archive.evaluations,
        "restarts": archive.restarts,
        "seconds": archive.seconds,
        "history": tuple((count, float(value(score))) for count, score in archive.history),
    }


def _mission_run(problem: MissionProblem, archive: Archive, settings: Settings) -> Run:
    objective = OBJECTIVES[problem.mission.objective]
    basins: list[Basin] = []
    for basin in archive.basins[:SHOWN_BASINS]:
        if not basins or basin.score < problem._infeasible:
            path = problem._trajectory(basin.x)
            basins.append(
                Basin(
                    path,
                    objective.of(path),
                    tuple(problem._vector_of(basin.x).tolist()),
                    archive.hits(basin),
                )
            )
    return Run(
        mission=problem.mission,
        basins=(basins[0], *(basin for basin in basins[1:] if basin.trajectory.feasible)),
        notes=tuple(problem._notes(basins[0].trajectory)),
        **_search_record(archive, settings),
    )


def run_search(
    problem: MissionProblem | GtopProblem,
    settings: Settings,
    cores: Cores,
    on_progress: OnProgress = lambda _: None,
) -> Any:
    settings.require_fit(problem.mission if isinstance(problem, MissionProblem) else None)
    if isinstance(problem, MissionProblem) and problem.mission.pareto:
        return trace_front(problem, settings, cores, on_progress)
    archive = run_search_of(problem, settings, cores, on_progress)
    if isinstance(problem, MissionProblem):
        return _mission_run(problem, archive, settings)
    best = archive.basins[0]
    return GtopRun(
        name=problem.name,
        objective=float(problem.fitness(best.x)[0]),
        x=tuple(best.x.tolist()),
        **_search_record(archive, settings),
    )


def search_request(options: dict[str, Any]) -> tuple[Mission | str, Settings]:
    """The mission or the GTOP problem's name, and the settings, in the keys of a mission file."""
    asked = {key: value for key, value in options.items() if key in MISSION_KEYS}
    settings = Settings.parse(**{key: options[key] for key in options.keys() - asked})
    kind, colon, name = str(asked.get("sequence")).partition(":")
    if colon and kind.lower() == "gtop":
        for key in asked.keys() - {"sequence"}:
            raise InputError(f"a GTOP problem has its own bounds and rules, and takes no {key}.")
        settings.require_fit(None)
        return gtop_name(name), settings
    mission = Mission(**asked)
    settings.require_fit(mission)
    most_revolutions(mission, schedule(mission).box[1:, 1])
    return mission, settings


def problem_for(subject: Mission | str) -> MissionProblem | GtopProblem:
    return GtopProblem(subject) if isinstance(subject, str) else MODELS[subject.model](subject)


def optimize(
    mission: Mission | MissionProblem | GtopProblem,
    *,
    seed: int = 0,
    time_limit: float | str | None = None,
    stop_at: float | None = None,
    algorithm: str = "default",
    islands: int | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    client: Any = None,
) -> Any:
    """Search for a mission's best trajectory, and give a `Run`.

    The search stops by itself, or after `time_limit` seconds. With `stop_at` it goes on until it
    reaches that objective, or the time limit, which then defaults to 10 minutes. Ctrl-C returns the
    best so far, with `stop_reason` set. `seed` fixes the result, whatever `workers` is.
    With the address of a Dask `scheduler`, or a Dask `client`, it runs on that cluster.

    If nothing is feasible, `run.best` is the closest trajectory, with `feasible` False.
    A mission with `pareto` gives `Solutions`, and a GTOP problem a `GtopRun`.
    """
    settings = Settings.parse(
        seed=seed, time_limit=time_limit, stop_at=stop_at, algorithm=algorithm, islands=islands
    )
    if not isinstance(mission, Mission | MissionProblem | GtopProblem):
        raise InputError(f"optimize takes a swingby.Mission, not {quote(mission)}.")
    problem = problem_for(mission) if isinstance(mission, Mission) else mission
    with cores_for(workers, scheduler, client) as cores:
        return run_search(problem, settings, cores)
