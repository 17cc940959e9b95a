"""The kinds of run that a job can be. A new command becomes one by an entry in COMMANDS."""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from swingby._api._evaluate import checked_dates, evaluate_run
from swingby._api._lunar import run_lunar
from swingby._api._optimize import problem_for, run_search, search_request
from swingby._api._porkchop import sweep_porkchop
from swingby._api._verify import VERIFY_KEYS, run_verification, verify_request
from swingby.optim._evolution._archipelago import require_pygmo
from swingby.optim._parallel._workers import Cores
from swingby.optim._routes._search import SEARCH_KEYS, search_options, search_routes
from swingby.optim._settings import SETTING_KEYS
from swingby.problems._impulsive._named import with_named
from swingby.problems._requests._lunar import LUNAR_KEYS, lunar_request
from swingby.problems._requests._mission import MISSION_KEYS, Mission
from swingby.problems._requests._porkchop import PORKCHOP_KEYS, porkchop_request

Options = dict[str, Any]


@dataclass(frozen=True)
class Command:
    """`check` turns options into a request: plain data, in one spelling, that needs no file but
    SPK kernels. `run` takes such a request, and gives a result that it has stored in a file."""

    keys: tuple[str, ...]
    check: Callable[[Options], Options]
    run: Callable[[Options, Path, Cores], Any]


def _saved(result: Any, path: Path) -> Any:
    result.save(path, force=True)
    return result


def _check_optimize(options: Options) -> Options:
    subject, settings = search_request(with_named(options))
    if settings.algorithm != "default":
        require_pygmo()
    asked = {"sequence": f"gtop:{subject}"} if isinstance(subject, str) else subject.to_dict()
    return asked | settings.to_dict()


def _optimize(request: Options, path: Path, cores: Cores) -> Any:
    subject, settings = search_request(request)
    return _saved(run_search(problem_for(subject), settings, cores), path)


def _dated(options: Options) -> tuple[Mission, list[float]]:
    mission = Mission(**{key: value for key, value in options.items() if key != "dates"})
    return mission, checked_dates(mission, options.get("dates"))


def _check_evaluate(options: Options) -> Options:
    mission, dates = _dated(with_named(options))
    return mission.to_dict() | {"dates": dates}


def _check_search(options: Options) -> Options:
    request, settings = search_options(options)
    return request.to_dict() | {k: v for k, v in settings.to_dict().items() if k in SEARCH_KEYS}


COMMANDS = {
    "optimize": Command((*MISSION_KEYS, *SETTING_KEYS), _check_optimize, _optimize),
    "evaluate": Command(
        (*MISSION_KEYS, "dates"),
        _check_evaluate,
        lambda request, path, cores: _saved(evaluate_run(*_dated(request), cores), path),
    ),
    "porkchop": Command(
        ("sequence", *PORKCHOP_KEYS),
        lambda options: porkchop_request(options).to_dict(),
        lambda request, path, cores: sweep_porkchop(porkchop_request(request), path, False, cores),
    ),
    "lunar": Command(
        LUNAR_KEYS,
        lambda options: lunar_request(options).to_dict(),
        lambda request, path, _: _saved(run_lunar(lunar_request(request)), path),
    ),
    "verify": Command(
        VERIFY_KEYS,
        verify_request,
        lambda request, path, _: _saved(run_verification(request), path),
    ),
    "search": Command(
        SEARCH_KEYS,
        _check_search,
        lambda request, path, cores: _saved(search_routes(*search_options(request), cores), path),
    ),
}


def run_request(request: Options, path: Path, cores: Cores) -> dict[str, Any]:
    """Store a job's result, and give its figures for the summary."""
    options = {key: value for key, value in request.items() if key != "command"}
    return COMMANDS[request["command"]].run(options, path, cores)._figures()
