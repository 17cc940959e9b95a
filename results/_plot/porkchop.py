"""The porkchop plot, which thins a large grid so that every minimum survives."""

from collections.abc import Callable, Iterable, Sequence
from math import ceil
from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.colors import BoundaryNorm, ListedColormap
from matplotlib.dates import date2num
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.patheffects import withStroke
from matplotlib.ticker import MaxNLocator

from swingby.base._arrays import Array, Indices
from swingby.base._errors import InputError
from swingby.kernels_jit._impulsive.porkchop import APPROACH_LAYER
from swingby.problems._requests.porkchop import Axes, PorkchopRequest
from swingby.results._plot.style import calendar, calendar_axis, freeze_layout, place_labels
from swingby.results._survey import Transfer, shown_minima
from swingby.results._wording import LEAST, roman, route

# From the names of layers: the first row and column of each block, and those layers.
Blocks = Callable[[Sequence[str]], Iterable[tuple[int, int, np.ndarray]]]

_PIXELS = 1200, 600
_MARKERS = {"c3": "*", "arrival-vinf": "o", "dv": "D"}
_VINF = {"label": "Arrival v∞", "color": "#B2182B", "lw": 0.9}
_DLA = {"label": "Launch declination", "color": "#762A83", "lw": 1.1, "ls": "-."}
_TOF = {"label": "Flight time", "color": "0.45", "lw": 0.5, "ls": "--"}
_APPROACH = {"label": "Arrival declination", "color": "#1B5E20", "lw": 1.0, "ls": ":", "zorder": 3}
_SUN = "#E69F00"
_MOST_LABELS = 14


def _bins(axes: Axes, most: tuple[int, int]) -> list[Indices]:
    """For each date of each axis, the number of its bin."""
    return [np.arange(n) // ceil(n / size) for n, size in zip(map(len, axes), most, strict=True)]


def _middles(axes: Axes, bins: list[Indices]) -> list[Array]:
    return [np.bincount(b, axis) / np.bincount(b) for b, axis in zip(bins, axes, strict=True)]


def _least(block: Any, corner: Sequence[int], bins: list[Indices]) -> tuple[tuple[Any, ...], Any]:
    """The bins that a block touches, and its least value in each."""
    place: list[Any] = [slice(None)]
    for axis, (start, numbers) in enumerate(zip(corner, bins, strict=True), 1):
        touched, firsts = np.unique(numbers[start : start + block.shape[axis]], return_index=True)
        block = np.fmin.reduceat(block, firsts, axis)
        place.append(slice(touched[0], touched[-1] + 1))
    return tuple(place), block


def thinned(
    axes: Axes, blocks: Blocks, names: list[str], most: tuple[int, int]
) -> tuple[list[Array], Array]:
    """Reduce the axes and layers to at most `most` bins, each with the least value of its cells."""
    bins = _bins(axes, most)
    layers = np.full((len(names), bins[0][-1] + 1, bins[1][-1] + 1), np.nan)
    for *corner, block in blocks(names):
        place, least = _least(block, corner, bins)
        layers[place] = np.fmin(layers[place], least)
    return _middles(axes, bins), layers


def least_cells(
    axes: Axes, blocks: Blocks, names: list[str], costs: int, most: tuple[int, int]
) -> tuple[list[Array], Array]:
    """Like `thinned`, but each bin keeps all the layers of one cell.

    For each of the first `costs` layers, that is the cell which is least in it. The result is
    indexed [cost, layer, launch, arrival], and has the cell's place on both axes as two more
    layers.
    """
    bins = _bins(axes, most)
    cells = np.full((costs, len(names) + 2, bins[0][-1] + 1, bins[1][-1] + 1), np.nan)
    for row, column, block in blocks(names):
        place, least = _least(block[:costs], (row, column), bins)
        across = bins[0][row:][: block.shape[1]]
        down = bins[1][column:][: block.shape[2]]
        for cost, values in enumerate(least):
            values[values >= cells[cost, cost][place[1:]]] = np.nan
            i, j = np.nonzero(block[cost] == values[:, down - down[0]][across - across[0]])
            found = np.vstack([block[:, i, j], axes[0][row + i], axes[1][column + j]])
            cells[cost][:, across[i], down[j]] = found
    return _middles(axes, bins), cells


def round_levels(low: float, high: float, count: int) -> list[float]:
    """Round values, closer together at the low end."""
    shares = np.linspace(0, 1, count + 1) ** 2 * 0.8 + np.linspace(0, 0.2, count + 1)
    wanted = low + (high - low) * shares
    levels = []
    for value, gap in zip(wanted[1:], np.diff(wanted), strict=True):
        power = 10.0 ** np.floor(np.log10(gap))
        step = power * max(digit for digit in (1, 2, 5) if digit * power <= gap * 1.001)
        levels.append(round(float(step * round(value / step)), 9))
    return sorted({level for level in levels if level > low})


def _least_c3s(minima: Sequence[Transfer]) -> list[float]:
    """The least C3 of each whole opportunity."""
    least_c3s: dict[Any, float] = {}
    for each in minima:
        if each.least == "c3" and not each.on_edge:
            least_c3s[each.opportunity] = min(
                each.c3_km2s2, least_c3s.get(each.opportunity, np.inf)
            )
    return list(least_c3s.values())


def c3_span(request: PorkchopRequest, c3: Any, minima: Sequence[Transfer]) -> tuple[float, float]:
    """The range of C3 that is coloured, which reaches into every whole opportunity."""
    low = float(np.nanmin(c3))
    is_local = request.itinerary.is_about_planet
    high = min(max(5 * low, low + (0.5 if is_local else 35)), np.nanquantile(c3, 0.6))
    return low, max(high, 1.001 * low + 1e-6, *(1.3 * least for least in _least_c3s(minima)))


def _lines(axes: Any, xy: Any, values: Any, levels: Any, text: str, **style: Any) -> Line2D:
    """Draw labelled contours in the style of a `Line2D`, and return that for the legend."""
    key = Line2D([], [], **style)
    if np.isfinite(values).any():
        look = {"colors": style["color"], "linewidths": style["lw"], "linestyles": style.get("ls")}
        lines = axes.contour(*xy, values.T, levels, zorder=key.zorder, **look)
        for label in axes.clabel(lines, fmt=text.format, fontsize=7, inline=False):
            label.set_path_effects([withStroke(linewidth=2.2, foreground="white")])
    return key


def _draw_arrival(
    axes: Any, xy: Any, request: PorkchopRequest, shown: Any, declination: Any, sun_angle: Any
) -> list[Any]:
    """Draw the arrival's declination, and a band for each conjunction. Return their legend keys."""
    handles: list[Any] = []
    if np.isfinite(declination := np.where(shown, declination, np.nan)).any():
        levels: Any = MaxNLocator(5).tick_values(*np.nanquantile(declination, [0.05, 0.95]))
        if limit := request.mission.max_arrival_declination_deg:
            levels = [-limit, 0, limit]
        handles.append(_lines(axes, xy, declination, levels, "δ {:g}°", **_APPROACH))
    if request.mission.sequence[1] != "earth":
        least = request.mission.min_sun_angle_deg or 5.0
        axes.contourf(*xy, sun_angle.T, [0, least], colors=_SUN, alpha=0.45)
        levels = [deg for deg in (30, 90, 150) if deg > least]
        _lines(axes, xy, sun_angle, levels, "Sun {:g}°", color=_SUN, lw=0.9)
        handles.append(Patch(color=_SUN, alpha=0.45, label=f"Sun angle under {least:g}°"))
    return handles


def _mark_minima(
    axes: Any, request: PorkchopRequest, found: Sequence[Transfer], highest_c3: float
) -> list[Any]:
    minima = shown_minima(request, found)
    lowest = min(minima, key=lambda each: each.c3_km2s2, default=None)
    minima = [each for each in minima if each.c3_km2s2 <= highest_c3]
    minima = [each for each in minima if each is lowest or not each.on_edge]
    if len(minima) > _MOST_LABELS:  # only each opportunity's best
        best = sorted((each for each in minima if each.least == "c3"), key=lambda e: -e.c3_km2s2)
        minima = list({each.opportunity: each for each in best}.values())
    labels = []
    handles = {}
    for each in minima:
        x, y = date2num(calendar([each.launch_mjd2000, each.arrive_mjd2000]))
        xy = (x, each.tof_days if request.tof_days else y)
        least = each.least or ""
        style = {"mfc": "white", "mec": "black", "mew": 0.8, "clip_on": False}
        style["ms"] = 11 if least == "c3" else 5.5
        (handles[least],) = axes.plot(*xy, _MARKERS[least], **style, label=f"Least {LEAST[least]}")
        value = {"c3": f"C3 {each.c3_km2s2:.4g}", "dv": f"Δv {each.total_dv_kms:.2f}"}
        text = value.get(least, f"v∞ {each.vinf_arrive_kms:.2f}")
        labels.append(
            (f"{roman(each.type)}: {text}" + (", on the edge" if each.on_edge else ""), xy)
        )
    return [list(handles.values()), labels if len(labels) <= 2 * _MOST_LABELS else []]


def porkchop_figure(
    request: PorkchopRequest,
    dates: Axes,
    blocks: Blocks,
    minima: Sequence[Transfer],
    with_dla: bool,
) -> Figure:
    names = ["c3_km2s2", "vinf_arrive_kms", "dla_deg", *request.layers[APPROACH_LAYER:]]
    (launch, second), (c3, vinf, dla, *arrival) = thinned(dates, blocks, names, _PIXELS)
    if min(c3.shape) < 2 or np.isfinite(c3).sum() < 4:
        raise InputError("a porkchop plot needs transfers on at least two dates of each axis.")
    xy = date2num(calendar(launch)), second if request.tof_days else date2num(calendar(second))

    is_local = request.itinerary.is_about_planet
    least_c3s = _least_c3s(minima)
    low, high = c3_span(request, c3, minima)
    many = len(least_c3s) > 2
    levels = round_levels(low, high, 7 if many else 11)

    figure = Figure(figsize=(13 if many else 9.5, 7), layout="constrained")
    axes = figure.subplots()
    colours = ListedColormap(colormaps["YlGnBu_r"](np.linspace(0.4, 0.98, len(levels))))
    bounds = [low * (1 - 1e-6), *levels]
    filled = axes.contourf(*xy, c3.T, bounds, cmap=colours, norm=BoundaryNorm(bounds, len(levels)))
    figure.colorbar(filled, ticks=levels, format="%g", label="C3 (km²/s²)", pad=0.015, aspect=35)
    shown = c3 <= levels[-1]
    # These come first, as they have few labels to lose.
    handles = _draw_arrival(axes, xy, request, shown, *arrival) if arrival else []
    _lines(axes, xy, c3, levels[1::2] if many else levels, "{:g}", color="0.1", lw=0.45)

    speeds = np.where(shown, vinf, np.nan)
    slowest = float(np.nanmin(speeds))
    fastest = max(np.nanquantile(speeds, 0.8), slowest + 0.01)
    speed_levels = round_levels(slowest, fastest, 2 if many else 5)
    handles.append(_lines(axes, xy, speeds, speed_levels, "{:g} km/s", **_VINF))
    if with_dla:
        limit = request.mission.max_dla_deg or 28.5
        angles = sorted({-limit, 0.0, limit})
        handles.append(_lines(axes, xy, np.where(shown, dla, np.nan), angles, "{:g}°", **_DLA))
    if request.tof_days:
        axes.grid(axis="y", color=_TOF["color"], lw=_TOF["lw"], ls=_TOF["ls"])
        axes.set_ylabel("Flight time (days)")
    else:
        days = second - launch[:, None]
        marks = MaxNLocator(8, steps=[1, 2, 5, 10]).tick_values(max(days.min(), 0), days.max())
        handles.append(_lines(axes, xy, days, [d for d in marks if d > 0], "{:g} d", **_TOF))
        calendar_axis(axes.yaxis, 11, " ")
        axes.set_ylabel("Arrival date")
    calendar_axis(axes.xaxis, 13)
    about = f", about {request.itinerary.centre.name.title()}" if is_local else ""
    axes.set(xlabel="Launch date", title=route(request.itinerary.titles) + about)

    markers, labels = _mark_minima(axes, request, minima, levels[-1])
    figure.legend(handles=handles + markers, loc="outside lower center", ncols=4 if arrival else 6)
    freeze_layout(figure)
    taken: list[Any] = []
    for text in list(axes.texts):  # of contour labels that collide, the first stays
        box = text.get_window_extent()
        if box.count_overlaps(taken) or not all(axes.bbox.contains(*c) for c in box.corners()):
            text.remove()
        else:
            taken.append(box)
    place_labels(axes, labels, np.empty((0, 2)), taken)
    return figure
