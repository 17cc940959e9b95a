"""Checked jobs, each with the name of its file."""

import hashlib
import json
import re
import sys
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import lru_cache
from pathlib import Path
from typing import Any

from swingby._api.commands import COMMANDS
from swingby._batch.sources import (
    COMMAND_KEYS,
    JOB_KEYS,
    OPTIONS,
    SINGLE_RUN_KEYS,
    JobEntry,
    Reader,
)
from swingby.astro._ephemerides.spice.files import kernel_digest
from swingby.base._errors import InputError, UnknownBodyError, all_of, concerning, fault_in, quote
from swingby.base._options import whole
from swingby.base._system.files import reason
from swingby.base._text_files import printable
from swingby.base._values import parse_range, parse_seconds
from swingby.problems._itinerary.launchers import parse_launcher
from swingby.problems._options.mission import MISSION_OPTIONS
from swingby.problems._requests.migrations import identity
from swingby.results._summary import Job, requested_bodies
from swingby.results._wording import symbols

_MOST_NAME_BYTES = 120
_MOST_NAME_LENGTH = 1000
_LAST_YEAR = 9000
_ABOUT_BODIES = ("leg_tof", "dates", *(each.key for each in MISSION_OPTIONS if each.is_by_body))
_STAND_IN = {"launch": "2030-01-01", "sequence": "E-Ma"}
_Curves = Callable[[str], Any]


def _launcher(word: str) -> Any:
    with suppress(InputError):  # the job's own check will say why
        return parse_launcher(word)
    return word


def _file_name(name: str, request: dict[str, Any]) -> str:
    """The job's name, made safe, and a digest of its request. A changed job has a new file.

    So has a job that relies on a default which has changed, since its old result answers another
    request.
    """
    kernels = [kernel_digest(path) for path in request.get("kernel", ())]
    text = json.dumps(identity(request) | {"kernel": kernels}, sort_keys=True)
    slug = re.sub(r"[^\w.-]+|\.{2,}", "_", name).encode(errors="ignore")[:_MOST_NAME_BYTES]
    stem = slug.decode(errors="ignore").strip("._-") or "job"
    if sys.platform == "win32" and re.match(r"(?i)(con|prn|aux|nul|com\d|lpt\d)\.", stem):
        stem = stem.replace(".", "_", 1)  # it would name a device
    return f"{stem}-{hashlib.sha256(text.encode()).hexdigest()[:10]}.h5"


def _name(entry: JobEntry, request: dict[str, Any]) -> str:
    given = str(entry.options.get("name", entry.stem))
    if len(given) > _MOST_NAME_LENGTH:
        raise fault_in("name", f"it is longer than {_MOST_NAME_LENGTH:,} characters.")
    parts = [given]
    swept = dict(entry.swept)
    if not given:
        bodies = requested_bodies(request)
        parts = [bodies if isinstance(bodies, str) else symbols(bodies)]
        if request["command"] != "optimize":
            parts.append(request["command"])
        if "launch_year" in entry.options:
            parts.append(str(entry.options["launch_year"]))
        elif isinstance(request.get("launch"), str):
            parts.append(request["launch"][:10])
        swept = {k: v for k, v in swept.items() if k not in ("sequence", "launch", "launch_year")}
    for key, value in swept.items():
        text = (
            Path(value).stem
            if key in ("launcher", "thruster", "bodies", "kernel") and isinstance(value, str)
            else value
        )
        # A name is part of its file's, so a sweep of min_altitude keeps its released spelling.
        if isinstance(value, dict) and key in _ABOUT_BODIES and key != "min_altitude":
            text = ",".join(f"{body}={each}" for body, each in value.items())
        if key != "name":
            parts.append(f"{key.replace('_', '-')}-{text}")
    return printable("_".join(parts))


def _with_year(options: dict[str, Any]) -> dict[str, Any]:
    if "launch_year" not in options:
        return options
    with concerning("launch_year"):
        if "launch" in options:
            raise InputError("give this or launch, not both.")
        first, last = parse_range(options["launch_year"], whole(1, _LAST_YEAR))
    return options | {"launch": f"{first:04}-01-01..{last:04}-12-31T23:59"}


def _job(entry: JobEntry, options: dict[str, Any], timeout_s: float | None, curves: _Curves) -> Job:
    with concerning("command"):
        command = OPTIONS["command"].parse(options.get("command", "optimize"))
    if "timeout" in options:
        with concerning("timeout"):
            timeout_s = parse_seconds(options["timeout"])
    asked = {k: v for k, v in _with_year(options).items() if k not in JOB_KEYS + SINGLE_RUN_KEYS}
    for key in sorted(asked.keys() - COMMAND_KEYS[command]):
        raise fault_in(key, f"the command {command} does not take this.")
    if isinstance(asked.get("launcher"), str):
        asked["launcher"] = curves(asked["launcher"])
    request = {"command": command, **COMMANDS[command].work.check(asked).to_dict()}
    name = _name(entry, request)
    return Job(name, _file_name(name, request), json.dumps(request), timeout_s)


def _every_error(entry: JobEntry, first: InputError, curves: _Curves) -> Iterator[str]:
    """Yield a job's errors. A check ends at its first, so each bad key is set aside in turn."""
    options = dict(entry.options)
    error = first
    while True:
        in_sequence = isinstance(error, UnknownBodyError) and error.subject is None
        key = "sequence" if in_sequence else error.subject or ""
        if key in options or error is first:
            yield f"sequence: {error}" if in_sequence and key in options else str(error)
        if key not in options or key == "command" or options[key] is _STAND_IN.get(key):
            return
        # What depends on the bodies cannot be judged without them.
        for dependent in _ABOUT_BODIES if key == "sequence" else ():
            options.pop(dependent, None)
        options.pop(key)
        options |= {key: _STAND_IN[key]} if key in _STAND_IN else {}
        try:
            _job(entry, options, None, curves)
        except InputError as later:
            error = later
        else:
            return


def read_jobs(source: Any, timeout: Any = None) -> tuple[list[Job], list[str]]:
    """All the jobs of a source, and notes on them. If any is bad, the error lists their faults."""
    with concerning("timeout"):
        timeout_s = None if timeout is None else parse_seconds(timeout)
    try:
        path = Path(source)
    except TypeError:
        raise InputError(f"{quote(source)} is not the name of a file or a folder.") from None
    reader = Reader()
    jobs = []
    unused = set()
    curves = lru_cache(256)(_launcher)  # many jobs share a table, which is read once
    try:
        for entry in reader.entries(path):
            unused |= entry.options.keys() & SINGLE_RUN_KEYS
            try:
                jobs.append(_job(entry, entry.options, timeout_s, curves))
            except InputError as error:
                for message in _every_error(entry, error, curves):
                    reader.fault(f"{entry.place}: {message}")
    except OSError as error:
        raise InputError(f"cannot read {path}: {reason(error)}.") from None
    if reader.errors:
        raise all_of(reader.errors)
    if not jobs:
        raise InputError(" ".join([f"{path} holds no jobs.", *reader.notes]))
    notes = list(reader.notes)
    if unused:
        notes.append(f"{', '.join(sorted(unused))}: for single runs only, and not used in a batch.")
    return jobs, notes
