"""`Porkchop`: a grid of transfers, in memory or read from its file as needed."""

import json
from collections.abc import Iterator, Sequence
from dataclasses import asdict, replace
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

import h5py
import numpy as np

from swingby.base._errors import InputError, concerning, unknown
from swingby.base._files import PathLike
from swingby.base._values import parse_days, parse_range
from swingby.problems._requests._mission import Mission, parse_window
from swingby.problems._requests._porkchop import (
    LAYERS,
    LIMIT_KEYS,
    PORKCHOP_OBJECTIVES,
    PorkchopRequest,
)
from swingby.problems._trajectory._trajectory import plain
from swingby.results._store._hdf5 import damage_named, open_file, own_dataset, read_array
from swingby.results._store._porkchop import Axes, share_done

if TYPE_CHECKING:
    from swingby.results._survey import LaunchPeriod, Survey, Transfer

_BLOCK = 256, 4096
_SLACK_DAYS = 1e-8


class _LazyLayer:
    """A window on a stored layer. Indexing reads only what is asked for."""

    def __init__(self, dataset: h5py.Dataset, window: tuple[range, range]) -> None:
        self._dataset, self._window = dataset, window
        self.shape, self.dtype, self.ndim = tuple(map(len, window)), dataset.dtype, 2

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


class Porkchop:
    """Transfers by launch date and by arrival date or flight time.

    The axes are `launch_mjd2000`, and `arrive_mjd2000` or `tof_days`. The layers, indexed
    [launch, arrival], are `c3_km2s2`, `vinf_arrive_kms`, `total_dv_kms`, `dla_deg`, `rla_deg`,
    `transfer_angle_deg`, `revs` and with `max_revs` also `long_period`. Each is an attribute, and
    `grid[name]` gives it as an array. A stored layer is read only as far as it is indexed.
    """

    def __init__(
        self,
        request: PorkchopRequest,
        axes: Axes,
        layers: dict[str, Any],
        window: tuple[range, range] | None = None,
    ) -> None:
        self._request, self._all_axes, self._layers = request, axes, layers
        self._window = window or (range(len(axes[0])), range(len(axes[1])))
        self._axes = axes[0][_rising(self._window[0])], axes[1][_rising(self._window[1])]

    @property
    def shape(self) -> tuple[int, int]:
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
                return layer[tuple(map(_rising, self._window))]
            if layer is not None:
                return _LazyLayer(layer, self._window)
        raise AttributeError(f"this Porkchop has no '{name}'")

    def __dir__(self) -> list[str]:
        return [*super().__dir__(), *self._request.axis_names, *self._layers]

    def __getitem__(self, name: str) -> np.ndarray:
        if name not in (names := [*self._request.axis_names, *self._layers]):
            raise KeyError(str(unknown("layer", name, names)))
        return np.asarray(getattr(self, name))

    def __repr__(self) -> str:
        return "<Porkchop {} to {}, {} × {}>".format(*self._request.mission.sequence, *self.shape)

    def sel(self, launch: Any = None, *, arrive: Any = None, tof: Any = None) -> "Porkchop":
        """The part within ranges `A..B`. A single value picks the nearest line. Nothing is read."""
        by_tof = self._request.tof_days is not None
        if (arrive if by_tof else tof) is not None:
            raise InputError(f"this grid's second axis is {'tof' if by_tof else 'arrive'}.")
        asked = {"launch": launch} | ({"tof": tof} if by_tof else {"arrive": arrive})
        window = list(self._window)
        for k, (key, value) in enumerate(asked.items()):
            if value is not None:
                with concerning(key):
                    span = parse_range(value, parse_days) if key == "tof" else parse_window(value)
                    window[k] = window[k][
                        _within(self._axes[k], *span, self._request.steps_days[k])
                    ]
        return Porkchop(self._request, self._all_axes, self._layers, (window[0], window[1]))

    def with_limits(self, **limits: Any) -> "Porkchop":
        """The same cells, with other `max_c3`, `max_arrival_vinf`, `max_dla` or `max_tof`."""
        for key in limits.keys() - LIMIT_KEYS:
            raise unknown("limit", key, LIMIT_KEYS)
        mission = Mission._stored(self._request.mission.to_dict() | limits)
        request = replace(self._request, mission=mission)
        return Porkchop(request, self._all_axes, self._layers, self._window)

    def _blocks(self, names: Sequence[str]) -> Iterator[tuple[int, int, np.ndarray]]:
        """The first row and column of each block, and its layers."""
        layers = [getattr(self, name) for name in names]
        chunks = getattr(self._layers[names[0]], "chunks", None) or (1, 1)
        rows, columns = (
            max(1, size // chunk) * chunk for size, chunk in zip(_BLOCK, chunks, strict=True)
        )
        for row in range(0, self.shape[0], rows):
            for column in range(0, self.shape[1], columns):
                place = np.s_[row : row + rows, column : column + columns]
                yield row, column, np.array([layer[place] for layer in layers], order="C")

    @cached_property
    def _survey(self) -> "Survey":
        from swingby.results._survey import Survey

        def cell_at(row: int, column: int) -> np.ndarray:
            return np.array([getattr(self, name)[row, column] for name in self._layers], float)

        return Survey(self._request, self._axes, self._blocks(self._request.layers), cell_at)

    def minima(self) -> tuple["Transfer", ...]:
        """For each opportunity and type, the least C3, arrival v∞ and Δv, refined off the grid."""
        return self._survey.minima

    def launch_periods(self) -> tuple["LaunchPeriod", ...]:
        """The unbroken runs of launch dates that have a transfer within the limits."""
        return self._survey.periods

    def _figures(self) -> dict[str, Any]:
        """For the summary of a batch: the best transfer, within the limits if there are any."""
        objective = self._request.objective
        layer = list(LAYERS)[PORKCHOP_OBJECTIVES.index(objective)]
        transfers: Any = self.minima()
        if any(key in self.request for key in LIMIT_KEYS):
            transfers = [day for period in self.launch_periods() for day in period.days]
        best = min(map(asdict, transfers), key=lambda each: each[layer], default=None)
        if best is None:
            return {"status": "infeasible", "message": "no cell has a transfer within the limits"}
        same = ("launch_utc", "arrive_utc", "total_dv_kms", "c3_km2s2", "dla_deg", "tof_days")
        return {key: best[key] for key in same} | {
            "status": "feasible",
            "objective": objective,
            "objective_value": best[layer],
            "arrival_vinf_kms": best["vinf_arrive_kms"],
        }

    def to_dict(self) -> dict[str, Any]:
        """What `--json` prints."""
        limited = any(key in self.request for key in LIMIT_KEYS)
        return plain(
            {
                "sequence": self._request.mission.sequence,
                "shape": self.shape,
                "request": self.request,
                "minima": [asdict(minimum) for minimum in self.minima()],
                "launch_periods": [asdict(each) for each in self.launch_periods()]
                if limited
                else None,
            }
        )

    def report(self) -> str:
        """The text that the command line prints."""
        from swingby.results._report._porkchop import porkchop_report

        return porkchop_report(self._request, self._axes, self._survey)

    def save_csv(self, path: PathLike, *, force: bool = False) -> None:
        """Write the best transfer within the limits for each launch date that has one."""
        from swingby.results._report._porkchop import write_days

        write_days(self.launch_periods(), path, force)

    def plot(self, path: PathLike | None = None, *, force: bool = False, dla: bool = False) -> Any:
        """The Matplotlib figure, saved if given a path. `dla` adds lines of declination."""
        from swingby.results._plot._porkchop import porkchop_figure
        from swingby.results._plot._style import save_figure

        return save_figure(lambda: porkchop_figure(self, dla), path, force)


def _within(axis: np.ndarray, first: float, last: float, step: float) -> slice:
    if first == last and abs(axis - first).min() <= 0.5 * step + _SLACK_DAYS:
        first = last = axis[abs(axis - first).argmin()]
    start, stop = np.searchsorted(axis, [first - _SLACK_DAYS, last + _SLACK_DAYS])
    if start == stop:
        raise InputError("no line of the grid lies in that range.")
    return slice(start, stop)


def read_porkchop(file: h5py.File) -> Porkchop:
    if (share := share_done(file)) < 1:
        raise InputError(
            f"{Path(file.filename).name} is an unfinished grid, {int(100 * share)}% done. "
            "Run the same porkchop command again to finish it."
        )
    request = PorkchopRequest.stored(json.loads(file.attrs["request"]))
    launch, second = (read_array(file, name) for name in request.axis_names)
    # A handle of their own keeps the layers readable for as long as the grid lives.
    kept = open_file(file.filename)
    layers = {name: own_dataset(kept, name) for name in request.layers}
    for layer in layers.values():
        if layer.shape != (len(launch), len(second)) or layer.dtype != request.precision:
            raise ValueError(f"{layer.name} does not fit the axes")
    return Porkchop(request, (launch, second), layers)
