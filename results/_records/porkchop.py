"""`Porkchop`: a grid of transfers, in memory or read from its file as needed."""

from collections.abc import Iterator, Sequence
from dataclasses import asdict, replace
from functools import cached_property, partial
from pathlib import Path
from types import EllipsisType
from typing import TYPE_CHECKING, Any

import numpy as np

from swingby.base._errors import InputError, concerning, fault_in, unknown
from swingby.base._options import keywords, picked, without_none
from swingby.base._types import Dates, Duration, Durations, Number, PathLike
from swingby.base._values import parse_days, parse_range, plain
from swingby.problems._itinerary.limits.limit import parse_window
from swingby.problems._options.porkchop import ARRIVAL_LIMITS, PERIOD_LIMITS
from swingby.problems._requests.mission import stored_mission
from swingby.problems._requests.porkchop import Axes, PorkchopRequest
from swingby.problems._trajectory.notebook import optional_library
from swingby.results._export import write_days
from swingby.results._notebook import grid_html, transfers_frame
from swingby.results._records.result import Result, plotted
from swingby.results._report.blocks import Report
from swingby.results._report.porkchop import porkchop_report
from swingby.results._survey import LaunchPeriod, Survey, Transfer

if TYPE_CHECKING:
    from matplotlib.figure import Figure
    from pandas import DataFrame
    from xarray import Dataset

    from swingby.results._page.document import Page


_BLOCK = 256, 4096
_SLACK_DAYS = 1e-8


class Porkchop(Result):
    """A grid of transfers, by launch date and by arrival date or flight time.

    The axes are `launch_mjd2000`, and `arrive_mjd2000` or `tof_days`. The layers are indexed
    [launch, arrival]. Every grid has `c3_km2s2`, `vinf_arrive_kms`, `total_dv_kms`, `dla_deg`,
    `rla_deg`, `transfer_angle_deg` and `revs`. `max_revs` adds `long_period`. Retrograde arcs add
    `long_period` and `retrograde`. `arrival_geometry` adds those two, `arrival_dla_deg` and
    `sun_angle_deg`.

    Each axis and layer is an attribute, and `grid[name]` returns it as an array. Indexing a layer
    of a stored grid reads only the cells that are asked for.
    """

    __module__ = "swingby"

    # The files that define its bodies, if they are known, which the command on its page names.
    _body_files: Sequence[Path] = ()

    def __init__(
        self,
        request: PorkchopRequest,
        axes: Axes,
        layers: dict[str, Any],
        window: tuple[range, range] | None = None,
    ) -> None:
        self._request = request
        self._all_axes = axes
        self._layers = layers
        self._set_window(window or (range(len(axes[0])), range(len(axes[1]))))

    def _set_window(self, window: tuple[range, range]) -> None:
        self._window = window
        self._part = tuple(slice(each.start, each.stop) for each in self._window)
        self._axes = self._all_axes[0][self._part[0]], self._all_axes[1][self._part[1]]

    def __getstate__(self) -> dict[str, Any]:
        derived = ("_part", "_axes", "_survey")
        state = {name: value for name, value in vars(self).items() if name not in derived}
        layers = {name: np.asarray(layer) for name, layer in self._layers.items()}  # from any file
        return state | {"_request": vars(self._request), "_layers": layers}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state, _request=PorkchopRequest(**state["_request"]))
        self._set_window(self._window)

    @property
    def shape(self) -> tuple[int, int]:
        """The number of launch dates, and the number of arrival dates or flight times."""
        return len(self._axes[0]), len(self._axes[1])

    @property
    def request(self) -> dict[str, Any]:
        """The keywords of `swingby.porkchop` that made the whole grid."""
        return self._request.to_dict()

    def __getattr__(self, name: str) -> Any:
        if not name.startswith("_"):
            if name in self._request.axis_names:
                return self._axes[self._request.axis_names.index(name)]
            if isinstance(layer := self._layers.get(name), np.ndarray):
                return layer[self._part]
            if layer is not None:
                from swingby.results._store.porkchop import LazyLayer

                return LazyLayer(layer, self._window)
        raise AttributeError(f"this Porkchop has no '{name}'")

    def __dir__(self) -> list[str]:
        return [*super().__dir__(), *self._request.axis_names, *self._layers]

    def __getitem__(self, name: str) -> np.ndarray:
        if name not in (names := [*self._request.axis_names, *self._layers]):
            raise KeyError(str(unknown("layer", name, names)))
        return np.asarray(getattr(self, name))

    def __repr__(self) -> str:
        return "<Porkchop {} to {}, {} × {}>".format(*self._request.mission.sequence, *self.shape)

    def _repr_html_(self) -> str:
        return grid_html(self._request, self._axes, self._report)

    def sel(
        self,
        launch: Dates | None = None,
        *,
        arrive: Dates | None = None,
        tof: Durations | None = None,
    ) -> "Porkchop":
        """Select the part within ranges `A..B`, without reading any cell.

        A single value selects the nearest row or column.
        """
        by_tof = self._request.tof_days is not None
        if (arrive if by_tof else tof) is not None:
            raise InputError(f"this grid's second axis is {'tof' if by_tof else 'arrive'}.")
        asked = {"launch": launch} | ({"tof": tof} if by_tof else {"arrive": arrive})
        window = list(self._window)
        for k, (key, value) in enumerate(asked.items()):
            if value is not None:
                with concerning(key):
                    span = parse_range(value, parse_days) if key == "tof" else parse_window(value)
                    part = _within(self._axes[k], *span, self._request.steps_days[k])
                window[k] = window[k][part]
        return Porkchop(self._request, self._all_axes, self._layers, (window[0], window[1]))

    @keywords(PERIOD_LIMITS)
    def with_limits(
        self,
        *,
        max_c3: Number | EllipsisType | None = ...,
        max_arrival_vinf: Number | EllipsisType | None = ...,
        max_entry_speed: Number | EllipsisType | None = ...,
        max_dla: Number | EllipsisType | None = ...,
        max_tof: Duration | EllipsisType | None = ...,
        max_arrival_declination: Number | EllipsisType | None = ...,
        min_sun_angle: Number | EllipsisType | None = ...,
    ) -> "Porkchop":
        """Return the same cells with new limits. One left out is kept, and None removes one."""
        limits = {k: v for k, v in picked(locals(), PERIOD_LIMITS).items() if v is not ...}
        for key in without_none(picked(limits, ARRIVAL_LIMITS)):
            if not self._request.arrival_geometry:
                raise fault_in(
                    key, "this grid lacks that layer. Make it again with --arrival-geometry."
                )
        mission = stored_mission(self._request.mission.to_dict() | limits)
        request = replace(self._request, mission=mission)
        return Porkchop(request, self._all_axes, self._layers, self._window)

    def _blocks(self, names: Sequence[str]) -> Iterator[tuple[int, int, np.ndarray]]:
        """Yield the first row and column of each block of cells, and its values in these layers."""
        layers = [getattr(self, name) for name in names]
        chunks = getattr(self._layers[names[0]], "chunks", None) or (1, 1)
        rows, columns = (
            max(1, size // chunk) * chunk for size, chunk in zip(_BLOCK, chunks, strict=True)
        )
        for row in range(0, self.shape[0], rows):
            for column in range(0, self.shape[1], columns):
                place = np.s_[row : row + rows, column : column + columns]
                yield row, column, np.array([layer[place] for layer in layers], order="C")

    def _cell_at(self, row: int, column: int) -> np.ndarray:
        return np.array([getattr(self, name)[row, column] for name in self._layers], float)

    @cached_property
    def _survey(self) -> Survey:
        return Survey(self._request, self._axes, self._blocks(self._request.layers), self._cell_at)

    def minima(self) -> tuple[Transfer, ...]:
        """Return the transfers of least C3, arrival v∞ and Δv for each opportunity and type.

        Their dates are refined between those of the grid.
        """
        return self._survey.minima

    @property
    def warnings(self) -> tuple[str, ...]:
        """The warnings about the model's validity for the best of the minima."""
        return self._survey.warnings

    def launch_periods(self) -> tuple[LaunchPeriod, ...]:
        """Return the runs of consecutive launch dates that have a transfer within the limits."""
        return self._survey.periods

    def to_dict(self) -> dict[str, Any]:
        request = self._request
        data: dict[str, Any] = {"sequence": request.mission.sequence}
        if request.mission.centre:
            centre = request.itinerary.centre
            data |= {"centre": centre.name, "mu_km3s2": centre.mu}
        data |= {
            "shape": self.shape,
            "request": self.request,
            "minima": [asdict(minimum) for minimum in self.minima()],
            "launch_periods": None,
            "warnings": self.warnings,
        }
        if request.period_limits:
            data["launch_periods"] = [asdict(period) for period in self.launch_periods()]
        return plain(data)

    def to_pandas(self, table: str = "minima") -> "DataFrame":
        """Return a table of the `minima`, or of the `launch-days` that `save_csv` writes."""
        return transfers_frame(table, self.minima, self.launch_periods)

    def to_xarray(self) -> "Dataset":
        """Return the layers over UTC dates, with units. A stored layer is read only when used."""
        optional_library("xarray")
        from swingby.results._xarray import grid_dataset

        layers = {name: getattr(self, name) for name in self._layers}
        return grid_dataset(self._request, self._axes, layers)

    def _report(self) -> Report:
        return porkchop_report(self._request, self._axes, self._survey)

    def save_csv(self, path: PathLike, *, force: bool = False) -> None:
        """Write the best transfer within the limits for each launch date that has one."""

        write_days(self.launch_periods(), path, force)

    def _figure(self, dla: bool = False) -> "Figure":
        from swingby.results._plot.porkchop import porkchop_figure

        return porkchop_figure(self._request, self._axes, self._blocks, self.minima(), dla)

    def _page(self, dla: bool = False) -> "Page":
        from swingby.results._page.grid import grid_page

        grid = self._request, self._axes, self._blocks, self.minima()
        return grid_page(self._report(), *grid, dla, self._body_files)

    def plot(
        self, path: PathLike | None = None, *, force: bool = False, dla: bool = False
    ) -> "Figure | Any":
        """Return the Matplotlib figure, and save it if given a path.

        `dla` adds contours of the launch declination. If the path ends in .html, write an
        interactive page instead, and return its `Path`.
        """
        if dla and self._request.itinerary.is_about_planet:
            raise InputError(
                "a launch declination is for a launch from Earth, and not from a moon."
            )
        return plotted(partial(self._figure, dla), partial(self._page, dla), path, force)


def note_body_files(grid: Porkchop, paths: Sequence[str]) -> None:
    vars(grid)["_body_files"] = [Path(path).absolute() for path in paths]


def _within(axis: np.ndarray, first: float, last: float, step: float) -> slice:
    if first == last and abs(axis - first).min() <= 0.5 * step + _SLACK_DAYS:
        first = last = axis[abs(axis - first).argmin()]
    start, stop = np.searchsorted(axis, [first - _SLACK_DAYS, last + _SLACK_DAYS])
    if start == stop:
        raise InputError("no line of the grid lies in that range.")
    return slice(start, stop)
