"""The HDF5 files of searches, evaluations and families of periodic orbits.

Each kind of result has a writer, which stores the result's fields, and a reader, which returns them
by name. The classes of results lie in a higher layer, so the writers do not name their types.
"""

import json
from typing import Any

import h5py
import numpy as np

from swingby.astro._three_body.orbits import PeriodicOrbit
from swingby.base._options import picked, without_none
from swingby.base._types import PathLike
from swingby.problems._options import MISSION_OPTIONS, ROUTE_OPTIONS
from swingby.problems._requests.mission import Mission, itinerary_of, stored_mission
from swingby.problems._requests.routes import RouteRequest
from swingby.problems._trajectory.parts import Eclipse, LunarOrbit, Opportunity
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


_ORBIT_COLUMNS = ("mu", "period", "jacobi", "stability", "periapsis", "apoapsis")

Fields = dict[str, Any]


def _write_record(
    file: h5py.File, record: SearchRecord, kind: str, asked: Fields, ephemeris: str, units: str
) -> None:
    """Write the header, and how the search went. `units` are those of the objective."""
    command = "optimize" if kind in ("pareto", "gtop") else kind
    write_header(file, kind, {"command": command, **asked, **record.settings}, ephemeris)
    file.attrs.update({name: getattr(record, name) for name in _COUNTS})
    file.attrs.update(without_none({"seed": record.settings.get("seed"), "cost": record.cost}))
    history = file.create_group("history")
    write_array(history, "evaluations", np.array([count for count, _ in record.history], int), "1")
    write_array(history, "objective", np.array([best for _, best in record.history], float), units)


def _read_record(file: h5py.File) -> tuple[Fields, Fields]:
    """Return what was asked, and the fields of a `SearchRecord`."""
    request = stored_request(file)
    del request["command"]
    asked = picked(request, (*MISSION_OPTIONS, *ROUTE_OPTIONS))
    history = (read_array(file["history"], name).tolist() for name in ("evaluations", "objective"))
    return asked, {
        "settings": {key: value for key, value in request.items() if key not in asked},
        "history": tuple(zip(*history, strict=True)),
        "cost": file.attrs.get("cost"),
        **{name: kind(file.attrs[name]) for name, kind in _COUNTS.items()},
    }


def _ephemeris_and_units(mission: Mission) -> tuple[str, str]:
    itinerary = itinerary_of(mission)
    return itinerary.ephemeris, itinerary.objective.stored_unit


def _write_run(file: h5py.File, run: Any) -> None:
    kind = "evaluate" if run.stop_reason == "evaluated" else "optimize"
    ephemeris, units = _ephemeris_and_units(run.mission)
    if run.cost:
        units = f"as {run.cost}"
    _write_record(file, run, kind, run.mission.to_dict(), ephemeris, units)
    file.attrs["notes"] = json.dumps(run.notes)
    table = write_trajectories(file, [basin.trajectory for basin in run.basins])
    write_array(table, "objective", [basin.objective for basin in run.basins], units)
    write_array(table, "x", [basin.x for basin in run.basins], _VECTOR_UNITS)
    write_array(table, "found", [basin.found for basin in run.basins], "1")
    if run.launch_period:
        write_trajectories(file.create_group("launch_period"), run.launch_period)


def _read_run(file: h5py.File) -> Fields:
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


def _write_front(file: h5py.File, front: Any) -> None:
    mission = front.mission
    _write_record(file, front, "pareto", mission.to_dict(), *_ephemeris_and_units(mission))
    write_trajectories(file, front.solutions)


def _read_front(file: h5py.File) -> Fields:
    asked, record = _read_record(file)
    return record | {"mission": stored_mission(asked), "solutions": tuple(read_trajectories(file))}


def _write_routes(file: h5py.File, routes: Any) -> None:
    request: RouteRequest = routes._request  # noqa: SLF001
    _write_record(file, routes, "search", request.to_dict(), *_ephemeris_and_units(request.pattern))
    file.attrs["pruning"] = json.dumps(routes.pruning)
    paths = numbered(routes.solutions, routes.front)
    table = write_trajectories(file, paths)
    write_array(table, "ranked", [path in routes.solutions for path in paths], "1")
    write_array(file, "front", np.array([paths.index(path) for path in routes.front], int), "1")


def _read_routes(file: h5py.File) -> Fields:
    asked, record = _read_record(file)
    paths = read_trajectories(file)
    return record | {
        "_request": RouteRequest.stored(asked),
        "solutions": tuple(paths[: read_array(file, "trajectories/ranked").sum()]),
        "front": tuple(paths[k] for k in read_array(file, "front")),
        "pruning": json.loads(file.attrs["pruning"]),
    }


def _write_verification(file: h5py.File, result: Any) -> None:
    _write_record(file, result, "verify", result.mission.to_dict(), "DE440", "km/s")
    file.attrs.update(gap_km=result.gap_km, gap_kms=result.gap_kms)
    write_trajectories(file, [result.best, result.conic])


def _read_verification(file: h5py.File) -> Fields:
    asked, record = _read_record(file)
    best, conic = read_trajectories(file)
    record |= {name: float(file.attrs[name]) for name in ("gap_km", "gap_kms")}
    basins = (Basin(best, best.total_dv_kms, (), 1),)
    return record | {"mission": stored_mission(asked), "basins": basins, "conic": conic}


def _write_lunar(file: h5py.File, run: Any) -> None:
    _write_record(file, run, "lunar", {}, "DE440", "km/s")
    write_trajectories(file, [run.best])
    for name, kind in _LUNAR_TABLES.items():
        if (rows := getattr(run, name)) is not None:
            write_columns(file.create_group(name), kind, [rows] if name == "orbit" else rows)


def _read_lunar(file: h5py.File) -> Fields:
    asked, record = _read_record(file)
    record["settings"] = asked | record["settings"]
    for name, kind in _LUNAR_TABLES.items():
        if name in file or name == "opportunities":
            rows = tuple(kind(**row) for row in read_columns(file[name], kind))
            record[name] = rows[0] if name == "orbit" else rows
    return record | {"best": read_trajectories(file)[0]}


def _write_gtop(file: h5py.File, run: Any) -> None:
    asked = {"sequence": f"gtop:{run.name}"}
    units = "as the problem's objective"
    _write_record(file, run, "gtop", asked, "GTOP's analytic planets", units)
    write_array(file, "objective", run.objective, units)
    write_array(file, "x", run.x, _VECTOR_UNITS)


def _read_gtop(file: h5py.File) -> Fields:
    asked, record = _read_record(file)
    return record | {
        "name": asked["sequence"].removeprefix("gtop:"),
        "objective": float(read_array(file, "objective")),
        "x": tuple(read_array(file, "x").tolist()),
    }


def _write_family(file: h5py.File, family: Any) -> None:
    """All its quantities are in the normalized units of the three-body problem."""
    write_header(file, "periodic", {"command": "periodic", **family.request}, "circular")
    file.attrs.update(frame="barycentric rotating", time_scale="normalized")
    table = file.create_group("orbits")
    for name in ("state", *_ORBIT_COLUMNS):
        write_array(table, name, [getattr(orbit, name) for orbit in family.orbits], "1")
    for kind, states in family.manifolds.items():
        write_array(file.require_group("manifolds"), kind, states, "1")


def _read_family(file: h5py.File) -> Fields:
    request = stored_request(file)
    del request["command"]
    states = read_array(file["orbits"], "state")
    if states.shape[1:] != (6,) or not len(states):
        raise ValueError("it has no states")
    columns = {name: read_array(file["orbits"], name).tolist() for name in _ORBIT_COLUMNS}
    orbits = tuple(
        PeriodicOrbit(family=request["family"], state=state, **dict(zip(columns, row, strict=True)))
        for state, *row in zip(states, *columns.values(), strict=True)
    )
    kinds = ("stable", "unstable") if "manifolds" in file else ()
    manifolds = {kind: read_array(file["manifolds"], kind) for kind in kinds}
    return {"request": request, "orbits": orbits, "manifolds": manifolds}


# The writer and the reader for each `kind` of file.
_LAYOUTS = {
    "optimize": (_write_run, _read_run),
    "evaluate": (_write_run, _read_run),
    "pareto": (_write_front, _read_front),
    "search": (_write_routes, _read_routes),
    "verify": (_write_verification, _read_verification),
    "lunar": (_write_lunar, _read_lunar),
    "gtop": (_write_gtop, _read_gtop),
    "periodic": (_write_family, _read_family),
}


def save_result(result: Any, kind: str, path: PathLike, force: bool) -> None:
    write, _ = _LAYOUTS[kind]
    with creating(path, force) as file:
        write(file, result)


def read_fields(file: h5py.File, kind: str) -> Fields:
    _, read = _LAYOUTS[kind]
    return read(file)
