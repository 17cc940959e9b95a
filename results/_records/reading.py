"""Open a result file, and pick one trajectory from a result."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

from swingby.base._errors import InputError, fault_in, quote
from swingby.base._types import PathLike
from swingby.problems._requests.routes import RouteRequest
from swingby.results._findings import numbered
from swingby.results._records.family import Family
from swingby.results._records.porkchop import Porkchop
from swingby.results._records.result import note_file
from swingby.results._records.routes import Routes
from swingby.results._records.run import (
    GtopRun,
    LunarRun,
    Run,
    Solutions,
    Verification,
    chosen_row,
    lone_run,
    one_day,
)

Stored = Run | Solutions | Routes | Verification | LunarRun | GtopRun | Porkchop | Family


# The class of each `kind` of file but a porkchop's.
_CLASSES: dict[str, Callable[..., Stored]] = {
    "optimize": Run,
    "evaluate": Run,
    "pareto": Solutions,
    "search": Routes,
    "verify": Verification,
    "lunar": LunarRun,
    "periodic": Family,
    "gtop": GtopRun,
}


def read_result(path: PathLike) -> Stored:
    from swingby.results._store.hdf5 import opening
    from swingby.results._store.porkchop import part_path, read_porkchop
    from swingby.results._store.searches import read_fields

    if not Path(path).exists() and part_path(path).exists():
        raise InputError(f"{path} is unfinished. Run the same porkchop command again to finish it.")
    with opening(path) as file:
        kind = str(file.attrs["kind"])
        if kind == "porkchop":
            result: Stored = Porkchop(*read_porkchop(file))
        elif kind in _CLASSES:
            result = _CLASSES[kind](**read_fields(file, kind))
        else:
            raise InputError(f"{path} holds a {quote(kind)}, which needs a newer swingby.")

    note_file(result, path)
    return result


def one_run(result: object, solution: Any = None) -> Run | None:
    """The result itself if it is a run, or a run for one of its rows, or else None."""
    number = 1 if solution is None else solution
    if isinstance(result, Solutions):
        return lone_run(result.mission, chosen_row(result.solutions, number))
    if isinstance(result, Routes):
        path = chosen_row(numbered(result.solutions, result.front), number)
        return lone_run(RouteRequest.stored(result.request).mission(path.sequence), path)
    if isinstance(result, Run) and result.launch_period and solution is not None:
        return lone_run(one_day(result.mission), chosen_row(result.launch_period, number))
    if solution is not None:
        raise fault_in("solution", "this result has no numbered rows.")
    return result if isinstance(result, Run) else None
