"""The HDF5 files of searches, evaluations and families of periodic orbits.

The HDF5 files of searches and evaluations. A reader gives the fields of its result.

The HDF5 file of a family of periodic orbits. All its figures are normalized.
"""

import json
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any

import h5py
import numpy as np

from swingby.astro._three_body.orbits import PeriodicOrbit
from swingby.base._arrays import Array
from swingby.base._options import picked
from swingby.base._types import PathLike
from swingby.problems._options import MISSION_OPTIONS, ROUTE_OPTIONS
from swingby.problems._requests.mission import Mission, itinerary_of, stored_mission
from swingby.problems._requests.routes import RouteRequest
from swingby.problems._trajectory.parts import Eclipse, LunarOrbit, Opportunity
from swingby.problems._trajectory.trajectory import Trajectory
from swingby.results._findings import Basin, SearchRecord, numbered
from swingby.results._store.hdf5 import (
    creating,
    read_array,
    stored_request,
    write_array,
    write_header,
)
from swingby.results._store.tables import (
    read_columns,
    read_trajectories,
    write_columns,
    write_trajectories,
)

_COUNTS = {"stop_reason": str, "evaluations": int, "restarts": int, "seconds": float}
_LUNAR_TABLES: dict[str, type] = {
    "opportunities": Opportunity,
    "eclipses": Eclipse,
    "orbit": LunarOrbit,
}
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
        if record.cost:
            file.attrs["cost"] = record.cost
        write_array(file, "history/evaluations", np.array([n for n, _ in record.history], int), "1")
        write_array(
            file, "history/objective", np.array([f for _, f in record.history], float), units
        )
        yield file


def _read_record(file: h5py.File) -> tuple[dict[str, Any], dict[str, Any]]:
    """What was asked, and the fields of a SearchRecord."""
    settings = stored_request(file)
    del settings["command"]
    asked = picked(settings, (*MISSION_OPTIONS, *ROUTE_OPTIONS))
    settings = {key: value for key, value in settings.items() if key not in asked}
    history = (
        read_array(file, f"history/{name}").tolist() for name in ("evaluations", "objective")
    )
    counts = {name: kind(file.attrs[name]) for name, kind in _COUNTS.items()}
    counts["cost"] = file.attrs.get("cost")
    return asked, {"settings": settings, "history": tuple(zip(*history, strict=True)), **counts}


def _of_mission(mission: Mission) -> tuple[dict[str, Any], str, str]:
    itinerary = itinerary_of(mission)
    return mission.to_dict(), itinerary.ephemeris, itinerary.objective.stored_unit


def save_run(
    record: SearchRecord,
    mission: Mission,
    basins: Sequence[Basin],
    notes: Sequence[str],
    days: Sequence[Trajectory],
    path: PathLike,
    force: bool,
) -> None:
    kind = "evaluate" if record.stop_reason == "evaluated" else "optimize"
    asked, ephemeris, units = _of_mission(mission)
    if record.cost:
        units = f"as {record.cost}"
    with _recording(record, path, force, kind, asked, ephemeris, units) as file:
        file.attrs["notes"] = json.dumps(notes)
        table = write_trajectories(file, [basin.trajectory for basin in basins])
        write_array(table, "objective", [basin.objective for basin in basins], units)
        write_array(table, "x", [basin.x for basin in basins], _VECTOR_UNITS)
        write_array(table, "found", [basin.found for basin in basins], "1")
        if days:
            write_trajectories(file.create_group("launch_period"), days)


def read_run(file: h5py.File) -> dict[str, Any]:
    asked, record = _read_record(file)
    objectives, vectors, found = (
        read_array(file["trajectories"], name).tolist() for name in ("objective", "x", "found")
    )
    rows = zip(read_trajectories(file), objectives, map(tuple, vectors), found, strict=True)
    basins = tuple(Basin(*row) for row in rows)
    notes = tuple(json.loads(file.attrs["notes"]))
    if "launch_period" in file:
        record["launch_period"] = tuple(read_trajectories(file["launch_period"]))
    return record | {"mission": stored_mission(asked), "basins": basins, "notes": notes}


def save_solutions(
    record: SearchRecord, mission: Mission, paths: Sequence[Trajectory], path: PathLike, force: bool
) -> None:
    with _recording(record, path, force, "pareto", *_of_mission(mission)) as file:
        write_trajectories(file, paths)


def read_solutions(file: h5py.File) -> dict[str, Any]:
    asked, record = _read_record(file)
    return record | {"mission": stored_mission(asked), "solutions": tuple(read_trajectories(file))}


def save_routes(
    record: SearchRecord,
    request: RouteRequest,
    ranked: Sequence[Trajectory],
    front: Sequence[Trajectory],
    pruning: dict[str, Any],
    path: PathLike,
    force: bool,
) -> None:
    _, ephemeris, units = _of_mission(request.pattern)
    paths = numbered(ranked, front)
    with _recording(record, path, force, "search", request.to_dict(), ephemeris, units) as file:
        file.attrs["pruning"] = json.dumps(pruning)
        write_array(
            write_trajectories(file, paths), "ranked", [each in ranked for each in paths], "1"
        )
        write_array(file, "front", np.array([paths.index(each) for each in front], int), "1")


def read_routes(file: h5py.File) -> dict[str, Any]:
    asked, record = _read_record(file)
    paths = read_trajectories(file)
    return record | {
        "_request": RouteRequest.stored(asked),
        "solutions": tuple(paths[: read_array(file, "trajectories/ranked").sum()]),
        "front": tuple(paths[k] for k in read_array(file, "front")),
        "pruning": json.loads(file.attrs["pruning"]),
    }


def save_verification(
    record: SearchRecord,
    mission: Mission,
    paths: Sequence[Trajectory],
    gap_km: float,
    gap_kms: float,
    path: PathLike,
    force: bool,
) -> None:
    """`paths` are the corrected trajectory and the conic."""
    with _recording(record, path, force, "verify", mission.to_dict(), "DE440", "km/s") as file:
        file.attrs.update(gap_km=gap_km, gap_kms=gap_kms)
        write_trajectories(file, paths)


def read_verification(file: h5py.File) -> dict[str, Any]:
    asked, record = _read_record(file)
    best, conic = read_trajectories(file)
    record |= {name: float(file.attrs[name]) for name in ("gap_km", "gap_kms")}
    basins = (Basin(best, best.total_dv_kms, (), 1),)
    return record | {"mission": stored_mission(asked), "basins": basins, "conic": conic}


def save_lunar(
    record: SearchRecord, best: Trajectory, tables: dict[str, Any], path: PathLike, force: bool
) -> None:
    with _recording(record, path, force, "lunar", {}, "DE440", "km/s") as file:
        write_trajectories(file, [best])
        for name, kind in _LUNAR_TABLES.items():
            if tables[name] is not None:
                write_columns(file.create_group(name), kind, tables[name])


def read_lunar(file: h5py.File) -> dict[str, Any]:
    asked, record = _read_record(file)
    record["settings"] = asked | record["settings"]
    for name, kind in _LUNAR_TABLES.items():
        if name in file or name == "opportunities":
            rows = tuple(kind(**row) for row in read_columns(file[name], kind))
            record[name] = rows[0] if name == "orbit" else rows
    return record | {"best": read_trajectories(file)[0]}


def save_gtop(
    record: SearchRecord,
    name: str,
    objective: float,
    x: Sequence[float],
    path: PathLike,
    force: bool,
) -> None:
    asked = {"sequence": f"gtop:{name}"}
    units = "as the problem's objective"
    with _recording(record, path, force, "gtop", asked, "GTOP's analytic planets", units) as file:
        write_array(file, "objective", objective, units)
        write_array(file, "x", x, _VECTOR_UNITS)


def read_gtop(file: h5py.File) -> dict[str, Any]:
    asked, record = _read_record(file)
    objective = float(read_array(file, "objective"))
    x = tuple(read_array(file, "x").tolist())
    return record | {
        "name": asked["sequence"].removeprefix("gtop:"),
        "objective": objective,
        "x": x,
    }


_FIGURES = ("mu", "period", "jacobi", "stability", "periapsis", "apoapsis")


def save_family(
    request: dict[str, Any],
    orbits: Sequence[PeriodicOrbit],
    manifolds: Mapping[str, Array],
    path: PathLike,
    force: bool,
) -> None:
    with creating(path, force) as file:
        write_header(file, "periodic", {"command": "periodic", **request}, "circular")
        file.attrs.update(frame="barycentric rotating", time_scale="normalized")
        for name in ("state", *_FIGURES):
            write_array(file, f"orbits/{name}", [getattr(each, name) for each in orbits], "1")
        for kind, states in manifolds.items():
            write_array(file, f"manifolds/{kind}", states, "1")


def read_family(file: h5py.File) -> dict[str, Any]:
    request = stored_request(file)
    states = read_array(file["orbits"], "state")
    del request["command"]
    if states.shape[1:] != (6,) or not len(states):
        raise ValueError("it has no states")
    rows = zip(*(read_array(file["orbits"], name).tolist() for name in _FIGURES), strict=True)
    orbits = tuple(
        PeriodicOrbit(
            family=request["family"], state=state, **dict(zip(_FIGURES, row, strict=True))
        )
        for state, row in zip(states, rows, strict=True)
    )
    kinds = ("stable", "unstable") if "manifolds" in file else ()
    manifolds = {kind: read_array(file["manifolds"], kind) for kind in kinds}
    return {"request": request, "orbits": orbits, "manifolds": manifolds}
