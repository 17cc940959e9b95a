"""The HDF5 file of a family of periodic orbits. All its figures are normalized."""

from collections.abc import Mapping, Sequence
from typing import Any

import h5py

from swingby.astro._three_body.orbits import PeriodicOrbit
from swingby.base._arrays import Array
from swingby.base._types import PathLike
from swingby.results._store.hdf5 import creating, read_array, write_array, write_header
from swingby.results._store.request import stored_request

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
