"""Open any result: a file, or a batch's folder."""

from pathlib import Path
from typing import Any

from swingby.base._types import PathLike
from swingby.results._records.cells import summary_cells
from swingby.results._records.reading import Stored, read_result
from swingby.results._records.study import Study


def load(path: PathLike) -> Stored | Study:
    """The result in a file, of the class that made it, or the `Study` in a batch's folder.

    One that is foreign, damaged, unfinished or too new raises `InputError`.
    """
    from swingby.results._store.study_folder import listed_jobs, recorded_outcomes

    if (folder := Path(path)).is_dir():
        jobs = listed_jobs(folder)
        return Study(folder, jobs, recorded_outcomes(folder, jobs, cells_in))
    return read_result(path)


def cells_in(path: Path) -> dict[str, Any]:
    return summary_cells(load(path))
