"""What a porkchop says: its opportunities, their minima, and the launch periods."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from math import inf
from typing import Any

import numpy as np

from swingby.astro._errors import InputError
from swingby.astro._time import utc
from swingby.kernels_jit._memory import Array
from swingby.kernels_jit._porkchop import ANGLE, C3, REVS, scan
from swingby.problems._grid_cells import Cells
from swingby.problems._grid_request import GRID_OBJECTIVES, LAYERS, GridRequest, synodic_days
from swingby.results._grid_store import Axes

_STENCIL = np.linspace(-1, 1, 17)
_FINEST_DAYS, _MAX_ZOOMS = 1e-3, 40


@dataclass(frozen=True, kw_only=True)
class Transfer:
    """One transfer. `type` is 1 under 180° and 2 over it, plus 2 for each revolution.

    A minimum also has its `opportunity`, counted from 1; what it is the `least` of; and whether
    it lies `on_edge` of the dates that it was sought in, so that a lower one may lie beyond.
    """

    launch_utc: str
    arrive_utc: str
    tof_days: float
    type: int
    c3_km2s2: float
    vinf_arrive_kms: float
    total_dv_kms: float
    dla_deg: float
    rla_deg: float
    transfer_angle_deg: float
    revs: int
    launch_mjd2000: float
    arrive_mjd2000: float
    opportunity: int | None = None
    least: str | None = None
    on_edge: bool | None = None


@dataclass(frozen=True)
class LaunchPeriod:
    """`days` has the best transfer within the limits for each launch date of the grid."""

    first_utc: str
    last_utc: str
    days: tuple[Transfer, ...]


def _transfers(
    request: GridRequest, launch: Any, second: Any, cells: Any, **more: Any
) -> list[Transfer]:
    """`cells` has a row of layers for each transfer."""
    arrive = launch + second if request.tof_days else second
    rows = zip(
        launch.tolist(),
        arrive.tolist(),
        utc(launch).tolist(),
        utc(arrive).tolist(),
        cells.tolist(),
        strict=True,
    )
    return [
        Transfer(
            launch_utc=launch_utc,
            arrive_utc=arrive_utc,
            tof_days=end - start,
            type=1 + 2 * int(cell[REVS]) + (cell[ANGLE] > 180),
            revs=int(cell[REVS]),
            launch_mjd2000=start,
            arrive_mjd2000=end,
            **dict(zip(LAYERS, cell[:REVS], strict=False)),
            **more,
        )
        for start, end, launch_utc, arrive_utc, cell in rows
    ]


def _opportunities(dates: Array, c3: Array, synodic: float) -> list[slice]:
    """Rows parted at the highest C3 between dips that are most of a synodic period apart."""
    dips: list[int] = []
    left = np.where(np.isfinite(c3), c3, inf)
    while left.min() < inf:
        row = int(left.argmin())
        # The flank of a deeper dip is none itself.
        if not dips or c3[row] <= c3[abs(dates - dates[row]) <= 0.25 * synodic].min():
            dips.append(row)
            left[abs(dates - dates[row]) <= 0.6 * synodic] = inf
        else:
            left[abs(dates - dates[row]) <= 0.02 * synodic] = inf
    cuts = [a + int(c3[a:b].argmax()) + 1 for a, b in pairwise(sorted(dips))]
    return [slice(a, b) for a, b in pairwise([0, *cuts, len(dates)])] if dips else []


def _refine(cells: Cells, point: Array, reach: Array, box: Array, kind: int, cost: int) -> Array:
    """Zoom in on a minimum within its type, and follow it where it leaves the view."""
    for _ in range(_MAX_ZOOMS):
        lines = np.clip(point[:, None] + reach[:, None] * _STENCIL, box[:, :1], box[:, 1:])
        layers = cells.at(*lines)
        values = np.where(2 * layers[REVS] + (layers[ANGLE] > 180) == kind, layers[cost], inf)
        best = np.unravel_index(values.argmin(), values.shape)
        if reach.max() < _FINEST_DAYS or values[best] == inf:
            break
        moved = np.array([lines[0, best[0]], lines[1, best[1]]])
        reach = reach * (1.0 if (abs(moved - point) > 0.7 * reach).any() else 0.35)
        point = moved
    return point


class Survey:
    """One pass over the cells finds each row's best of each type, and within the limits."""

    def __init__(
        self, request: GridRequest, axes: Axes, blocks: Iterable[Any], cell_at: Any
    ) -> None:
        self._request, self._axes, self._cell_at = request, axes, cell_at
        mission, rows = request.mission, len(axes[0])
        most = mission.max_c3_km2s2, mission.max_arrival_vinf_kms, mission.max_dla_deg
        # A flight of whole UTC days may hold a few leap seconds.
        limits: Any = *(limit or inf for limit in most), (mission.max_tof_days or inf) + 1e-4
        self._least = np.full((rows, 2 * (mission.max_revs or 0) + 2, 3), inf)
        self._columns = np.zeros(self._least.shape, np.int64)
        self._allowed = np.full((rows, len(request.layers) + 1), inf)
        offsets = np.zeros(rows) if request.tof_days else axes[0]
        choose_by = GRID_OBJECTIVES.index(request.objective)
        for row, column, block in blocks:
            records = self._least[row:], self._columns[row:], self._allowed[row:]
            scan(block, axes[1][column:], offsets[row:], limits, choose_by, column, *records)

    def _each_minimum(self) -> Iterator[Transfer]:
        request, (dates, second) = self._request, self._axes
        cells: Cells | None
        try:
            cells, synodic = Cells(request), synodic_days(request.mission)
            cells.at(dates[:1], second[:1])
        except InputError:  # its kernels are gone, so the grid's own cells must do
            cells, synodic = None, inf
        self.refined = cells is not None
        lowest = self._least[:, :, C3].min(axis=1)
        for number, rows in enumerate(_opportunities(dates, lowest, synodic), 1):
            box = np.array([dates[rows][[0, -1]], second[[0, -1]]])
            for kind, cost in np.argwhere(self._least[rows].min(axis=0) < inf).tolist():
                row = rows.start + self._least[rows, kind, cost].argmin()
                column = self._columns[row, kind, cost]
                point = np.array([dates[row], second[column]])
                if cells:
                    point = _refine(cells, point, 2 * np.array(request.steps_days), box, kind, cost)
                cell = (
                    cells.at(point[:1], point[1:]).ravel() if cells else self._cell_at(row, column)
                )
                on_edge = bool((abs(box - point[:, None]) < 1e-6).any())
                more = {"opportunity": number, "least": GRID_OBJECTIVES[cost], "on_edge": on_edge}
                yield from _transfers(request, point[:1], point[1:], cell[None], **more)

    @cached_property
    def minima(self) -> tuple[Transfer, ...]:
        return tuple(self._each_minimum())

    @cached_property
    def periods(self) -> tuple[LaunchPeriod, ...]:
        rows = np.flatnonzero(self._allowed[:, -1] < inf)
        periods = []
        for run in np.split(rows, np.flatnonzero(np.diff(rows) > 1) + 1) if len(rows) else []:
            second = self._axes[1][self._allowed[run, -1].astype(int)]
            days = _transfers(self._request, self._axes[0][run], second, self._allowed[run])
            periods.append(LaunchPeriod(days[0].launch_utc, days[-1].launch_utc, tuple(days)))
        return tuple(periods)
