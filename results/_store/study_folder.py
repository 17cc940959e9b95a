"""A batch's folder: a result file for each finished job, the list of jobs, and a journal.

The result files are the authority, since each gets its name only when it is complete. The journal
saves opening them all, and says why a job has none.
"""

import codecs
import json
import os
import re
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, suppress
from itertools import chain
from pathlib import Path
from typing import Any, Self

from swingby.base._errors import InputError, WriteError
from swingby.base._system.files import atomic, open_in_place, read_at, reason, write_file
from swingby.base._system.locks import wait_for_lock
from swingby.base._types import PathLike
from swingby.problems._requests.migrations import FORMAT_VERSION, migrated
from swingby.results._store.hdf5 import require_readable
from swingby.results._summary import BROKEN, SUMMARY, Job, Outcomes

JOBS = "jobs.jsonl"
JOURNAL = "journal.jsonl"
# The workers of a batch that was killed hold its lock for a moment more.
_LOCK_WAIT_S = 3.0
# The summary's cells for the result in a file.
CellsIn = Callable[[Path], dict[str, Any]]


def _lines(path: Path) -> Iterator[Any]:
    """Yield each line as JSON. One that a kill or a full disk has cut short is skipped."""
    with suppress(FileNotFoundError), path.open("rb") as file:
        for line in file:
            with suppress(ValueError):
                yield json.loads(line)


def _stamp(path: Path) -> list[int] | None:
    with suppress(FileNotFoundError):
        status = path.stat()
        return [status.st_size, status.st_mtime_ns]
    return None


def listed_jobs(folder: Path) -> list[Job]:
    try:
        header, *rows = [*_lines(folder / JOBS)] or [None]
        if not isinstance(header, dict) or header.get("kind") != "batch":
            raise InputError(f"{folder} is a folder that holds no batch.")
        require_readable(folder, header["format_version"])
        if len(rows) != header["jobs"]:
            raise KeyError
        jobs = []
        for row in rows:
            request = migrated(row["request"], header["format_version"])
            jobs.append(Job(row["name"], Path(row["file"]).name, json.dumps(request)))
        return jobs
    except (AttributeError, KeyError, TypeError):
        raise InputError(f"{folder / JOBS} is damaged. Run the batch again to mend it.") from None
    except OSError as error:
        raise InputError(f"cannot read {folder}: {reason(error)}.") from None


def recorded_outcomes(folder: Path, jobs: Iterable[Job], cells_in: CellsIn) -> Outcomes:
    """How each job last ended, by its file. A file that the journal does not match is opened."""

    files = {job.file for job in jobs}
    outcomes = {}
    try:
        for line in _lines(folder / JOURNAL):
            if isinstance(line, dict) and "status" in line and str(line.get("file")) in files:
                outcomes[line["file"]] = line
        for file in files:
            stamp = _stamp(folder / file)
            known = outcomes.get(file, {})
            if stamp != known.get("stamp"):
                outcomes.pop(file, None)
                with suppress(InputError):
                    outcomes[file] = cells_in(folder / file) | {"stamp": stamp, "new": True}
    except OSError as error:
        raise InputError(f"cannot read {folder}: {reason(error)}.") from None
    return outcomes


class StudyFolder:
    """The folder, locked for one batch."""

    def __init__(self, path: PathLike, jobs: list[Job], cells_in: CellsIn) -> None:
        self.path = Path(path)
        self._jobs = jobs
        self._cells_in = cells_in

    @contextmanager
    def _writing(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            raise WriteError(
                f"cannot write in {self.path}: {reason(error)}. Finished jobs are kept."
            ) from None

    def _take_lock(self) -> None:
        try:
            wait_for_lock(self.lock, _LOCK_WAIT_S)
        except TimeoutError:
            raise InputError(
                f"another batch is running in {self.path}. Wait, or choose another folder."
            ) from None

    def __enter__(self) -> Self:
        if self.path.exists() and not self.path.is_dir():
            raise InputError(f"{self.path} is a file. Give a folder for the results.")
        if (self.path / JOBS).exists():
            header = next(_lines(self.path / JOBS), None)
            if not isinstance(header, dict) or header.get("kind") != "batch":
                raise InputError(f"{self.path / JOBS} is not ours. Choose another folder.")
            require_readable(self.path, header.get("format_version", 1))
        elif (self.path / SUMMARY).exists() or (_stamp(self.path / JOURNAL) or [0])[0]:
            raise InputError(
                f"{self.path} has a {SUMMARY} or {JOURNAL} that is not ours. Choose another folder."
            )
        with self._writing():
            self.path.mkdir(parents=True, exist_ok=True)
            self.lock = open_in_place(self.path / JOURNAL, os.O_APPEND)
            try:
                self._take_lock()
                self._begin()
            except BaseException:
                os.close(self.lock)
                raise
        return self

    def _begin(self) -> None:
        self._sweep()
        with atomic(self.path / JOBS, force=True) as scratch, scratch.open("w", newline="") as file:
            header = {"kind": "batch", "format_version": FORMAT_VERSION, "jobs": len(self._jobs)}
            print(json.dumps(header), file=file)
            for job in self._jobs:
                row = {"name": job.name, "file": job.file, "request": json.loads(job.request)}
                print(json.dumps(row), file=file)
        size = os.fstat(self.lock).st_size
        if size and read_at(self.lock, 1, size - 1) != b"\n":
            os.write(self.lock, b"\n")
        self.outcomes = recorded_outcomes(self.path, self._jobs, self._cells_in)
        for job in self._jobs:
            outcome = self.outcomes.get(job.file)
            path = self.path / job.file
            if outcome is None and path.exists():
                path.replace(path.with_suffix(".damaged"))
            elif outcome and outcome.pop("new", False):
                self.record(job, outcome)

    def _sweep(self) -> None:
        """Remove what killed writers left."""
        for path in self.path.glob(".*.part"):
            if re.search(r"\.[0-9a-f]{8}\.part$", path.name):
                with suppress(PermissionError):  # on Windows, while its writer is still dying
                    path.unlink(missing_ok=True)

    def __exit__(self, *_: object) -> None:
        with suppress(OSError):
            self._sweep()
        os.close(self.lock)

    def missing(self) -> list[Job]:
        """The jobs still to run, each once. One that found no flight at all has no file."""
        done = {
            file
            for file, outcome in self.outcomes.items()
            if outcome.get("stamp") or outcome["status"] == "infeasible"
        }
        return list({job.file: job for job in self._jobs if job.file not in done}.values())

    def record(self, job: Job, outcome: dict[str, Any]) -> None:
        stamp = None if outcome["status"] in BROKEN else _stamp(self.path / job.file)
        self.outcomes[job.file] = line = outcome | {"file": job.file, "stamp": stamp}
        with self._writing(), open(self.lock, "ab", closefd=False) as journal:
            journal.write(json.dumps(line).encode() + b"\n")

    def save_summary(self, lines: Iterable[bytes]) -> None:
        # With the mark, spreadsheets read it as UTF-8.
        write_file(self.path / SUMMARY, chain([codecs.BOM_UTF8], lines), force=True)
