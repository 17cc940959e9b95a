"""A stored porkchop's layers, which are read only as far as they are indexed."""

from pathlib import Path
from typing import Any

import h5py
import numpy as np

from swingby.base._errors import InputError
from swingby.problems._requests.porkchop import Axes, PorkchopRequest
from swingby.results._store.hdf5 import damage_named, open_file, own_dataset, read_array
from swingby.results._store.porkchop import share_done
from swingby.results._store.request import stored_request


class LazyLayer:
    """A window on a stored layer. Indexing reads only what is asked for."""

    def __init__(self, dataset: h5py.Dataset, window: tuple[range, range]) -> None:
        self._dataset = dataset
        self._window = window
        self.shape = tuple(map(len, window))
        self.dtype = dataset.dtype
        self.ndim = 2

    def __len__(self) -> int:
        return self.shape[0]

    def __getitem__(self, index: Any) -> Any:
        parts = index if isinstance(index, tuple) else (index,)
        simple = all(isinstance(part, int | np.integer | slice) for part in parts)
        if not simple or len(parts) > 2:
            return np.asarray(self)[index]
        picks = [
            whole[part] for whole, part in zip(self._window, (*parts, slice(None)), strict=False)
        ]
        flips = [
            k for k, pick in enumerate(p for p in picks if isinstance(p, range)) if pick.step < 0
        ]
        with damage_named(self._dataset.file.filename):
            return np.flip(self._dataset[tuple(map(_rising, picks))], tuple(flips))[()]

    def __array__(self, dtype: Any = None, copy: Any = None) -> np.ndarray:
        return np.asarray(self[:], dtype)

    def __repr__(self) -> str:
        return f"<{self._dataset.name[1:]}: {self.shape[0]} × {self.shape[1]}, read when indexed>"


def _rising(pick: Any) -> Any:
    if not isinstance(pick, range):
        return pick
    ends = sorted((pick[0], pick[-1])) if pick else (0, -1)
    return slice(ends[0], ends[1] + 1, abs(pick.step))


def read_porkchop(file: h5py.File) -> tuple[PorkchopRequest, Axes, dict[str, Any]]:
    if (share := share_done(file)) < 1:
        raise InputError(
            f"{Path(file.filename).name} is an unfinished grid, {int(100 * share)}% done. "
            "Run the same porkchop command again to finish it."
        )
    request = PorkchopRequest.stored(stored_request(file))
    launch, second = (read_array(file, name) for name in request.axis_names)
    # A handle of their own keeps the layers readable for as long as the grid lives.
    kept = open_file(file.filename)
    layers = {name: own_dataset(kept, name) for name in request.layers}
    for layer in layers.values():
        if layer.shape != (len(launch), len(second)) or layer.dtype != request.precision:
            raise ValueError(f"{layer.name} does not fit the axes")
    return request, (launch, second), layers
