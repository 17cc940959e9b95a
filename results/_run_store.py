"""A run's HDF5 file."""

import json

import h5py
import numpy as np

from swingby.problems._mission import MISSION_KEYS, Mission
from swingby.problems._trajectory import OBJECTIVES
from swingby.results._files import PathLike
from swingby.results._hdf5 import creating, read_array, write_array, write_header
from swingby.results._run import Basin, Run
from swingby.results._tables import read_trajectories, write_trajectories


def save_run(run: Run, path: PathLike, force: bool) -> None:
    request = {"command": run._command, **run.mission.to_dict(), **run.settings}
    units = OBJECTIVES[run.mission.objective][2].replace("²", "2")
    units = "day" if units == "d" else units
    with creating(path, force) as file:
        write_header(file, run._command, request, run.mission._ephemeris())
        file.attrs.update(
            stop_reason=run.stop_reason,
            evaluations=run.evaluations,
            restarts=run.restarts,
            seconds=run.seconds,
            notes=json.dumps(run.notes),
        )
        if "seed" in run.settings:
            file.attrs["seed"] = run.settings["seed"]
        table = write_trajectories(file, [basin.trajectory for basin in run.basins])
        write_array(table, "objective", [basin.objective for basin in run.basins], units)
        write_array(table, "x", [basin.x for basin in run.basins], "as the decision vector")
        write_array(table, "found", [basin.found for basin in run.basins], "1")
        history = file.create_group("history")
        write_array(history, "evaluations", np.array([n for n, _ in run.history], int), "1")
        write_array(history, "objective", np.array([f for _, f in run.history], float), units)


def read_run(file: h5py.File) -> Run:
    request = json.loads(file.attrs["request"])
    del request["command"]
    mission = Mission._stored({key: request.pop(key) for key in MISSION_KEYS if key in request})
    objectives, vectors, found = (
        read_array(file["trajectories"], name).tolist() for name in ("objective", "x", "found")
    )
    rows = zip(read_trajectories(file), objectives, map(tuple, vectors), found, strict=True)
    history = (read_array(file["history"], name).tolist() for name in ("evaluations", "objective"))
    return Run(
        mission=mission,
        basins=tuple(Basin(*row) for row in rows),
        settings=request,
        stop_reason=str(file.attrs["stop_reason"]),
        evaluations=int(file.attrs["evaluations"]),
        restarts=int(file.attrs["restarts"]),
        seconds=float(file.attrs["seconds"]),
        history=tuple(zip(*history, strict=True)),
        notes=tuple(json.loads(file.attrs["notes"])),
    )
