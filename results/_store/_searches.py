"""The HDF5 files of searches and evaluations."""

import json
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import h5py
import numpy as np

from swingby.base._files import PathLike
from swingby.problems._itinerary._objectives import OBJECTIVES
from swingby.problems._nbody._lunar import Opportunity
from swingby.problems._requests._mission import MISSION_KEYS, Mission
from swingby.problems._requests._routes import ROUTE_KEYS, RouteRequest
from swingby.results._records._gtop_run import GtopRun
from swingby.results._records._lunar_run import LunarRun
from swingby.results._records._routes import Routes
from swingby.results._records._run import Basin, Run, SearchRecord
from swingby.results._records._solutions import Solutions
from swingby.results._records._verification import Verification
from swingby.results._store._hdf5 import creating, read_array, write_array, write_header
from swingby.results._store._tables import (
    read_columns,
    read_trajectories,
    write_columns,
    write_trajectories,
)

_COUNTS = {"stop_reason": str, "evaluations": int, "restarts": int, "seconds": float}
_VECTOR_UNITS = "as the decision vector"


@contextmanager
def _recording(
    record: SearchRecord,
    path: PathLike,
    force: bool,
    kind: str,
    asked: dict[str, Any],
    ephemeris: str,
    units: str,
) -> Iterator[h5py.File]:
    command = "optimize" if kind in ("pareto", "gtop") else kind
    with creating(path, force) as file:
        write_header(file, kind, {"command": command, **asked, **record.settings}, ephemeris)
        file.attrs.update({name: getattr(record, name) for name in _COUNTS})
        if "seed" in record.settings:
            file.attrs["seed"] = record.settings["seed"]
        write_array(file, "history/evaluations", np.array([n for n, _ in record.history], int), "1")
        write_array(
            file, "history/objective", np.array([f for _, f in record.history], float), units
        )
        yield file


def _read_record(file: h5py.File) -> tuple[dict[str, Any], dict[str, Any]]:
    """What was asked, and the fields of a SearchRecord."""
    settings = json.loads(file.attrs["request"])
    del settings["command"]
    asked = {key: settings.pop(key) for key in (*MISSION_KEYS, *ROUTE_KEYS) if key in settings}
    history = (
        read_array(file, f"history/{name}").tolist() for name in ("evaluations", "objective")
    )
    counts = {name: kind(file.attrs[name]) for name, kind in _COUNTS.items()}
    return asked, {"settings": settings, "history": tuple(zip(*history, strict=True)), **counts}


def save_run(run: Run, path: PathLike, force: bool) -> None:
    mission, units = run.mission, OBJECTIVES[run.mission.objective].stored_unit
    with _recording(
        run, path, force, run._command, mission.to_dict(), mission._ephemeris(), units
    ) as file:
        file.attrs["notes"] = json.dumps(run.notes)
        table = write_trajectories(file, [basin.trajectory for basin in run.basins])
        write_array(table, "objective", [basin.objective for basin in run.basins], units)
        write_array(table, "x", [basin.x for basin in run.basins], _VECTOR_UNITS)
        write_array(table, "found", [basin.found for basin in run.basins], "1")


def read_run(file: h5py.File) -> Run:
    asked, record = _read_record(file)
    objectives, vectors, found = (
        read_array(file["trajectories"], name).tolist() for name in ("objective", "x", "found")
    )
    rows = zip(read_trajectories(file), objectives, map(tuple, vectors), found, strict=True)
    basins, notes = tuple(Basin(*row) for row in rows), tuple(json.loads(file.attrs["notes"]))
    return Run(mission=Mission._stored(asked), basins=basins, notes=notes, **record)


def save_solutions(front: Solutions, path: PathLike, force: bool) -> None:
    mission, units = front.mission, OBJECTIVES[front.mission.objective].stored_unit
    with _recording(
        front, path, force, "pareto", mission.to_dict(), mission._ephemeris(), units
    ) as file:
        write_trajectories(file, front.solutions)


def read_solutions(file: h5py.File) -> Solutions:
    asked, record = _read_record(file)
    return Solutions(
        mission=Mission._stored(asked), solutions=tuple(read_trajectories(file)), **record
    )


def save_routes(routes: Routes, path: PathLike, force: bool) -> None:
    request, paths = routes._request, routes._numbered
    units, ephemeris = (
        OBJECTIVES[request.pattern.objective].stored_unit,
        request.pattern._ephemeris(),
    )
    with _recording(routes, path, force, "search", request.to_dict(), ephemeris, units) as file:
        file.attrs["pruning"] = json.dumps(routes.pruning)
        table = write_trajectories(file, paths)
        write_array(table, "ranked", [each in routes.solutions for each in paths], "1")
        write_array(file, "front", np.array([paths.index(each) for each in routes.front], int), "1")


def read_routes(file: h5py.File) -> Routes:
    (asked, record), paths = _read_record(file), read_trajectories(file)
    return Routes(
        _request=RouteRequest.stored(asked),
        solutions=tuple(paths[: read_array(file, "trajectories/ranked").sum()]),
        front=tuple(paths[k] for k in read_array(file, "front")),
        pruning=json.loads(file.attrs["pruning"]),
        **record,
    )


def save_verification(run: Verification, path: PathLike, force: bool) -> None:
    with _recording(run, path, force, "verify", run.mission.to_dict(), "DE440", "km/s") as file:
        file.attrs.update(gap_km=run.gap_km, gap_kms=run.gap_kms)
        write_trajectories(file, [run.best, run.conic])


def read_verification(file: h5py.File) -> Verification:
    (asked, record), (best, conic) = _read_record(file), read_trajectories(file)
    gaps: dict[str, Any] = {name: float(file.attrs[name]) for name in ("gap_km", "gap_kms")}
    basins = (Basin(best, best.total_dv_kms, (), 1),)
    return Verification(
        mission=Mission._stored(asked), basins=basins, conic=conic, **gaps, **record
    )


def save_lunar(run: LunarRun, path: PathLike, force: bool) -> None:
    with _recording(run, path, force, "lunar", {}, "DE440", "km/s") as file:
        write_trajectories(file, [run.best])
        write_columns(file.create_group("opportunities"), Opportunity, run.opportunities)


def read_lunar(file: h5py.File) -> LunarRun:
    asked, record = _read_record(file)
    record["settings"] = asked | record["settings"]
    days = tuple(Opportunity(**row) for row in read_columns(file["opportunities"], Opportunity))
    return LunarRun(best=read_trajectories(file)[0], opportunities=days, **record)


def save_gtop(run: GtopRun, path: PathLike, force: bool) -> None:
    asked, units = {"sequence": f"gtop:{run.name}"}, "as the problem's objective"
    with _recording(run, path, force, "gtop", asked, "GTOP's analytic planets", units) as file:
        write_array(file, "objective", run.objective, units)
        write_array(file, "x", run.x, _VECTOR_UNITS)


def read_gtop(file: h5py.File) -> GtopRun:
    asked, record = _read_record(file)
    objective, x = float(read_array(file, "objective")), tuple(read_array(file, "x").tolist())
    return GtopRun(name=asked["sequence"].removeprefix("gtop:"), objective=objective, x=x, **record)
