"""Open any result file."""

from pathlib import Path
from typing import Any

from swingby.base._errors import InputError, fault_in, quote
from swingby.base._files import PathLike
from swingby.results._records._porkchop import read_porkchop
from swingby.results._records._run import Run
from swingby.results._records._study import read_study
from swingby.results._store._hdf5 import opening
from swingby.results._store._porkchop import part_path
from swingby.results._store._searches import (
    read_gtop,
    read_lunar,
    read_routes,
    read_run,
    read_solutions,
    read_verification,
)

_READERS = {
    "optimize": read_run,
    "evaluate": read_run,
    "pareto": read_solutions,
    "search": read_routes,
    "verify": read_verification,
    "lunar": read_lunar,
    "gtop": read_gtop,
    "porkchop": read_porkchop,
}


def load(path: PathLike) -> Any:
    """The result in a file, of the class that made it, or the `Study` in a batch's folder.

    One that is foreign, damaged, unfinished or too new raises `InputError`.
    """
    if Path(path).is_dir():
        return read_study(Path(path))
    if not Path(path).exists() and part_path(path).exists():
        raise InputError(f"{path} is unfinished. Run the same porkchop command again to finish it.")
    with opening(path) as file:
        kind = str(file.attrs["kind"])
        if kind not in _READERS:
            raise InputError(f"{path} holds a {quote(kind)}, which needs a newer swingby.")
        return _READERS[kind](file)


def one_run(result: Any, solution: Any = None) -> Run | None:
    """A result that has one trajectory, or one row of a result with many."""
    if hasattr(result, "solutions"):
        return result._single(1 if solution is None else solution)
    if solution is not None:
        raise fault_in("solution", "this result has no numbered rows.")
    return result if isinstance(result, Run) else None
