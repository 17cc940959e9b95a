"""A porkchop as an xarray `Dataset`."""

import json
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from swingby.astro._time import text_datetimes, utc
from swingby.problems._requests.porkchop import LAYERS, Axes, PorkchopRequest
from swingby.problems._trajectory.notebook import optional_library

if TYPE_CHECKING:
    from xarray import Dataset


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


def grid_dataset(request: PorkchopRequest, axes: Axes, layers: Mapping[str, Any]) -> "Dataset":
    xarray = optional_library("xarray")
    from swingby.results._notebook.lazy import lazy_array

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
