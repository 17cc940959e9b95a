"""A porkchop as an xarray `Dataset`. xarray is optional, so import this only on demand."""

import json
from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray
from xarray.backends import BackendArray
from xarray.core import indexing

from swingby.astro._time import text_datetimes, utc
from swingby.problems._requests.porkchop import LAYERS, Axes, PorkchopRequest


class _StoredLayer(BackendArray):
    def __init__(self, layer: Any) -> None:
        self._layer = layer
        self.shape = layer.shape
        self.dtype = layer.dtype

    def __getitem__(self, key: Any) -> Any:
        return indexing.explicit_indexing_adapter(
            key, self.shape, indexing.IndexingSupport.BASIC, self._layer.__getitem__
        )

    def __deepcopy__(self, memo: Any) -> "_StoredLayer":
        """It is read only, and its open file could not be copied."""
        return self


def lazy_array(layer: Any) -> Any:
    lazy = indexing.LazilyIndexedArray(_StoredLayer(layer))
    return indexing.MemoryCachedArray(indexing.CopyOnWriteArray(lazy))


def _coordinates(request: PorkchopRequest, axes: Axes) -> tuple[list[str], dict[str, Any]]:
    """The names of the dimensions, and all coordinates along them."""
    dimensions = []
    coordinates: dict[str, Any] = {}
    for name, axis in zip(request.axis_names, axes, strict=True):
        dimensions.append(along := name.replace("mjd2000", "utc"))
        if along == name:
            coordinates[name] = along, axis, {"units": "day", "long_name": "flight time"}
            continue
        event = "launch" if name.startswith("launch") else "arrival"
        dates = text_datetimes(utc(axis).tolist())
        coordinates[along] = along, dates, {"long_name": f"{event} (UTC)"}
        coordinates[name] = along, axis, {"long_name": f"{event} in TDB days from 2000-01-01"}
    return dimensions, coordinates


def grid_dataset(request: PorkchopRequest, axes: Axes, layers: Mapping[str, Any]) -> xarray.Dataset:

    dimensions, coordinates = _coordinates(request, axes)
    variables = {
        name: xarray.Variable(
            dimensions,
            layer if isinstance(layer, np.ndarray) else lazy_array(layer),
            dict(zip(("units", "long_name"), LAYERS[name], strict=True)),
        )
        for name, layer in layers.items()
    }
    return xarray.Dataset(variables, coordinates, {"request": json.dumps(request.to_dict())})
