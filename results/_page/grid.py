"""The page of a porkchop."""

from collections.abc import Sequence
from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.ticker import MaxNLocator

from swingby.base._arrays import Array
from swingby.problems._impulsive.porkchop import scan_limits
from swingby.problems._options.porkchop import PORKCHOP_OBJECTIVES
from swingby.problems._requests.porkchop import Axes, PorkchopRequest
from swingby.results._page.commands import cell_command
from swingby.results._page.document import Page, packed, packed_dates, sheet
from swingby.results._plot.porkchop import Blocks, c3_span, least_cells, round_levels
from swingby.results._report.blocks import Fact, Report
from swingby.results._survey import Transfer, shown_minima
from swingby.results._wording import LEAST, roman

# A grid of more cells, or with a longer axis, is thinned to about so many bins.
_MOST_CELLS = 160_000
_LONGEST_AXIS = 1200
_BINS = 48_000
# Each layer's label, unit and decimals. The first three are the costs.
_LAYERS = {
    "c3_km2s2": ("C3", "km²/s²", 3),
    "vinf_arrive_kms": ("Arrival v∞", "km/s", 3),
    "total_dv_kms": ("Total Δv", "km/s", 3),
    "tof_days": ("Flight time", "d", 3),
    "dla_deg": ("Launch declination", "°", 1),
    "rla_deg": ("Launch right ascension", "°", 1),
    "transfer_angle_deg": ("Transfer angle", "°", 1),
    "revs": ("Revolutions", "", 0),
    "long_period": ("Long-period branch", "", 0),
    "retrograde": ("Retrograde", "", 0),
    "arrival_dla_deg": ("Arrival declination", "°", 1),
    "sun_angle_deg": ("Sun angle", "°", 1),
}
# Over more opportunities, lines would hide the colours.
_MOST_LINED = 2
_COSTS = list(_LAYERS)[:3]
Cells = dict[str, Array]


def _shown_layers(request: PorkchopRequest) -> list[str]:
    """The grid's layers, without those that are constant or have no meaning for it."""
    mission = request.mission
    is_local = request.itinerary.is_about_planet
    says = {"revs": mission.max_revs, "long_period": mission.max_revs}
    says |= {"retrograde": mission.retrograde, "dla_deg": not is_local, "rla_deg": not is_local}
    return [key for key in _LAYERS if key in (*request.layers, "tof_days") and says.get(key, True)]


def _broken(request: PorkchopRequest, cells: Cells) -> Array:
    """A bit for each of the request's limits that a cell breaks."""
    bits = np.zeros(cells["tof_days"].shape)
    limits = request.period_limits
    lifted = request.itinerary.with_limits(**{limit.key: None for limit, _ in limits})
    keys = "c3_km2s2", "vinf_arrive_kms", "dla_deg", "tof_days", "arrival_dla_deg"
    for bit, (limit, bound) in enumerate(limits):
        *most, least_sun_deg = scan_limits(lifted.with_limits(**{limit.key: bound}))
        over = [abs(cells[key]) > top for key, top in zip(keys, most, strict=True) if key in cells]
        over += [cells["sun_angle_deg"] < least_sun_deg] if "sun_angle_deg" in cells else []
        bits += 2**bit * np.any(over, axis=0)
    return bits


def _packed_cells(request: PorkchopRequest, cells: Cells) -> dict[str, Any]:
    return {
        **{key: packed(cells[key], _LAYERS[key][2]) for key in _shown_layers(request)},
        "launch": packed_dates(cells["launch_mjd2000"], 1),
        "arrive": packed_dates(cells["arrive_mjd2000"], 1),
        "broken": packed(_broken(request, cells), 0),
    }


def _dated(request: PorkchopRequest, layers: Array) -> Cells:
    *values, launch, second = layers
    arrive = launch + second if request.tof_days else second
    dates = {"launch_mjd2000": launch, "arrive_mjd2000": arrive, "tof_days": arrive - launch}
    return dict(zip(request.layers, values, strict=True)) | dates


def _levels(request: PorkchopRequest, key: str, cells: Cells, minima: Sequence[Transfer]) -> Any:
    """The edges of a layer's bands of colour. Those of a cost are closer near its minimum."""
    values = cells[key]
    low, high = float(np.nanmin(values)), float(np.nanmax(values))
    if not _LAYERS[key][2]:
        return np.arange(max(high, 1) + 2).tolist()
    if key not in _COSTS:
        ticks = MaxNLocator(12, steps=[1, 1.5, 2, 3, 5, 10]).tick_values(low, max(high, low + 1e-3))
        return np.round(ticks, 9).tolist()
    least_c3, most_c3 = c3_span(request, cells["c3_km2s2"], minima)
    if key == "c3_km2s2":
        return [least_c3, *round_levels(least_c3, most_c3, 11)]
    high = float(np.nanquantile(values[cells["c3_km2s2"] <= most_c3], 0.9))
    return [low, *round_levels(low, max(high, 1.01 * low + 1e-3), 11)]


def _bins(shape: tuple[int, int]) -> tuple[int, int]:
    """The number of bins on each axis. A short axis leaves more bins for the other."""
    rows, columns = shape
    if rows * columns <= _MOST_CELLS and max(shape) <= _LONGEST_AXIS:
        return shape
    rows = min(rows, _LONGEST_AXIS, _BINS // min(columns, 180))
    return rows, min(columns, _LONGEST_AXIS, _BINS // rows)


def _minima(request: PorkchopRequest, minima: Sequence[Transfer]) -> dict[str, Any]:
    rows = [asdict(each) for each in minima]
    keys = [*request.layers, "tof_days", "launch_mjd2000", "arrive_mjd2000"]
    cells = {key: np.array([row.get(key) for row in rows], float) for key in keys}
    return {
        "cells": _packed_cells(request, cells),
        "names": [f"Least {LEAST[each.least or '']}, type {roman(each.type)}" for each in minima],
        "costs": [PORKCHOP_OBJECTIVES.index(each.least or "") for each in minima],
    }


def grid_page(
    report: Report,
    request: PorkchopRequest,
    axes: Axes,
    blocks: Blocks,
    minima: Sequence[Transfer],
    with_dla: bool,
    body_files: Sequence[Path],
) -> Page:
    """A thinned grid has a set of cells for each cost. Any other has one set for all costs."""
    shape = len(axes[0]), len(axes[1])
    costs = 1 if _bins(shape) == shape else len(_COSTS)
    (launch, second), layers = least_cells(axes, blocks, request.layers, costs, _bins(shape))
    if not np.isfinite(layers[0, 0]).any():
        return Page({"kind": "sheet", **sheet(report.blocks)})
    sets = [_dated(request, each) for each in layers]
    objective = PORKCHOP_OBJECTIVES.index(request.objective)
    layer_places = {
        key: (_COSTS.index(key) if key in _COSTS else objective) % costs
        for key in _shown_layers(request)
    }
    thinning = Fact(
        "Thinned",
        f"to {len(launch):,} × {len(second):,} bins. Each shows one real cell: its least in the "
        f"cost that is drawn, or for another layer its least in {LEAST[request.objective]}",
    )
    lines = "vinf_arrive_kms" if request.tof_days else "tof_days"
    if len({each.opportunity for each in minima}) > _MOST_LINED:
        lines = ""
    view = {
        "kind": "grid",
        **sheet([*report.blocks, *([thinning] if costs > 1 else [])]),
        "by_tof": bool(request.tof_days),
        "launch": packed_dates(launch, 1),
        "second": packed(second, 6) if request.tof_days else packed_dates(second, 1),
        "layers": [
            dict(zip(("label", "unit", "digits"), _LAYERS[key], strict=True))
            | {"key": key, "set": k, "levels": _levels(request, key, sets[k], minima)}
            for key, k in layer_places.items()
        ],
        "colour": _COSTS[objective],
        "lines": "dla_deg" if with_dla else lines,
        "sets": [_packed_cells(request, cells) for cells in sets],
        "minima": _minima(request, shown_minima(request, minima)),
        "command": cell_command(request, body_files),
    }
    return Page(view)
