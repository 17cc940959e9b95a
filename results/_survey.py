"""The opportunities of a porkchop, their minima, and its launch periods."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise
from math import inf
from operator import attrgetter
from typing import Any

import numpy as np

from swingby.astro._time import utc
from swingby.base._arrays import Array
from swingby.base._errors import InputError
from swingby.base._values import plain
from swingby.kernels_jit._impulsive.porkchop import (
    ANGLE_LAYER,
    APPROACH_LAYER,
    C3_LAYER,
    RETROGRADE_LAYER,
    REVS_LAYER,
    scan,
)
from swingby.problems._edges.review import transfer_warnings
from swingby.problems._impulsive.porkchop import PorkchopCells, scan_limits
from swingby.problems._options.porkchop import PORKCHOP_OBJECTIVES
from swingby.problems._requests.porkchop import LAYERS, Axes, PorkchopRequest, synodic_days

_STENCIL = np.linspace(-1, 1, 15)
# A minimum is refined to about a minute, on at most so many local grids.
_FINEST_DAYS = 1e-3
_MAX_ZOOMS = 40


@dataclass(frozen=True, kw_only=True)
class Transfer:
    """One transfer of a porkchop.

    `type` is 1 for a transfer angle under 180° and 2 for one over it, plus 2 for each whole
    revolution. A minimum also has its `opportunity`, counted from 1, and the quantity in which it
    is `least`. If it is `on_edge` of the dates that were searched, a lower value may lie beyond
    them.

    `retrograde` is None unless the grid allows retrograde arcs. `arrival_dla_deg` and
    `sun_angle_deg` are None without `arrival_geometry`.
    """

    __module__ = "swingby.records"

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
    retrograde: bool | None = None
    arrival_dla_deg: float | None = None
    sun_angle_deg: float | None = None


@dataclass(frozen=True)
class LaunchPeriod:
    """A run of launch dates. `days` has the best transfer within the limits for each of them."""

    __module__ = "swingby.records"

    first_utc: str
    last_utc: str
    days: tuple[Transfer, ...]


def _transfers(request: PorkchopRequest, launch: Any, second: Any, cells: Any) -> list[Transfer]:
    """`cells` has a row of layers for each transfer."""
    arrive = launch + second if request.tof_days else second
    columns = launch, arrive, utc(launch), utc(arrive), cells
    rows = zip(*(column.tolist() for column in columns), strict=True)
    return [
        Transfer(
            launch_utc=launch_utc,
            arrive_utc=arrive_utc,
            tof_days=end - start,
            type=1 + 2 * int(cell[REVS_LAYER]) + (cell[ANGLE_LAYER] > 180),
            revs=int(cell[REVS_LAYER]),
            launch_mjd2000=start,
            arrive_mjd2000=end,
            retrograde=bool(cell[RETROGRADE_LAYER]) if request.mission.retrograde else None,
            **dict(zip(LAYERS, cell[:REVS_LAYER], strict=False)),
            **plain(
                dict(zip(request.layers[APPROACH_LAYER:], cell[APPROACH_LAYER:], strict=False))
            ),
        )
        for start, end, launch_utc, arrive_utc, cell in rows
    ]


def _opportunities(dates: Array, c3: Array, synodic: float) -> list[slice]:
    """Split the rows at the highest C3 between minima that are most of a synodic period apart."""
    dips: list[int] = []
    left = np.where(np.isfinite(c3), c3, inf)
    while left.min() < inf:
        row = int(left.argmin())
        # A point on the flank of a deeper minimum is no minimum itself.
        if not dips or c3[row] <= c3[abs(dates - dates[row]) <= 0.25 * synodic].min():
            dips.append(row)
            left[abs(dates - dates[row]) <= 0.6 * synodic] = inf
        else:
            left[abs(dates - dates[row]) <= 0.02 * synodic] = inf
    cuts = [a + int(c3[a:b].argmax()) + 1 for a, b in pairwise(sorted(dips))]
    return [slice(a, b) for a, b in pairwise([0, *cuts, len(dates)])] if dips else []


def _refine(
    cells: PorkchopCells, points: Array, steps_days: Any, box: Array, kinds: Any, costs: Any
) -> None:
    """Refine each minimum on ever finer local grids, within its type and the box.

    A local grid keeps its size while the minimum lies near its edge, and so can follow it.
    """
    reach = np.tile(2 * np.array(steps_days), (len(points), 1))
    for _ in range(_MAX_ZOOMS):
        if not len(live := np.flatnonzero(reach.max(axis=1) > _FINEST_DAYS)):
            break
        lines = points[live, :, None] + reach[live, :, None] * _STENCIL
        lines = np.clip(lines, box[:, :1], box[:, 1:])
        layers = cells.patches(lines[:, 0], lines[:, 1])
        each = np.arange(len(live))
        is_same_kind = (
            2 * layers[:, REVS_LAYER] + (layers[:, ANGLE_LAYER] > 180) == kinds[live, None, None]
        )
        values = np.where(is_same_kind, layers[each, costs[live]], inf).reshape(len(live), -1)
        row, column = np.divmod(values.argmin(axis=1), len(_STENCIL))
        moved = np.column_stack([lines[each, 0, row], lines[each, 1, column]])
        moved = np.where(is_same_kind.any(axis=(1, 2))[:, None], moved, points[live])
        far = (abs(moved - points[live]) > 0.7 * reach[live]).any(axis=1, keepdims=True)
        points[live] = moved
        reach[live] *= np.where(far, 1.0, 0.35)


class Survey:
    """One pass over the grid finds each row's best cell of each type, and within the limits."""

    def __init__(
        self, request: PorkchopRequest, axes: Axes, blocks: Iterable[Any], cell_at: Any
    ) -> None:
        self._request = request
        self._axes = axes
        self._cell_at = cell_at
        mission = request.mission
        rows = len(axes[0])
        limits = scan_limits(request.itinerary)
        self._least = np.full((rows, 2 * (mission.max_revs or 0) + 2, 3), inf)
        self._columns = np.zeros(self._least.shape, np.int64)
        self._allowed = np.full((rows, len(request.layers) + 1), inf)
        offsets = np.zeros(rows) if request.tof_days else axes[0]
        choose_by = PORKCHOP_OBJECTIVES.index(request.objective)
        for row, column, block in blocks:
            records = self._least[row:], self._columns[row:], self._allowed[row:]
            scan(block, axes[1][column:], offsets[row:], limits, choose_by, column, *records)

    def _each_minimum(self) -> Iterator[Transfer]:
        request = self._request
        dates, second = self._axes
        cells: PorkchopCells | None
        try:
            cells = PorkchopCells(request)
            synodic = synodic_days(request.mission)
            cells.patches(dates[None, :1], second[None, :1])
        except InputError:  # its kernels are gone, so the grid's own cells must do
            cells = None
            synodic = inf
        self.refined = cells is not None
        lowest = self._least[:, :, C3_LAYER].min(axis=1)
        for number, rows in enumerate(_opportunities(dates, lowest, synodic), 1):
            box = np.array([dates[rows][[0, -1]], second[[0, -1]]])
            kinds, costs = np.nonzero(self._least[rows].min(axis=0) < inf)
            best = rows.start + self._least[rows, kinds, costs].argmin(axis=0)
            columns = self._columns[best, kinds, costs]
            points = np.column_stack([dates[best], second[columns]])
            if cells:
                _refine(cells, points, request.steps_days, box, kinds, costs)
                found = cells.patches(points[:, :1], points[:, 1:])[..., 0, 0]
            else:
                found = np.array(list(map(self._cell_at, best, columns)))
            # A zoom may end just short of the edge that it was heading for.
            near = abs(box - points[..., None]) < 0.25 * np.array(request.steps_days)[:, None]
            on_edge = near.any(axis=(1, 2)).tolist()
            transfers = _transfers(request, points[:, 0], points[:, 1], found)
            for transfer, cost, edge in zip(transfers, costs, on_edge, strict=True):
                yield replace(
                    transfer, opportunity=number, least=PORKCHOP_OBJECTIVES[cost], on_edge=edge
                )

    @cached_property
    def minima(self) -> tuple[Transfer, ...]:
        return tuple(self._each_minimum())

    @cached_property
    def warnings(self) -> tuple[str, ...]:
        """What the model leaves out at the best minimum."""
        request = self._request
        candidates = (each for each in self.minima if each.least == request.objective)
        figure = attrgetter(list(LAYERS)[PORKCHOP_OBJECTIVES.index(request.objective)])
        if (best := min(candidates, key=figure, default=None)) is None or not self.refined:
            return ()
        return transfer_warnings(request.itinerary, best.launch_mjd2000, best.arrive_mjd2000)

    @cached_property
    def periods(self) -> tuple[LaunchPeriod, ...]:
        rows = np.flatnonzero(self._allowed[:, -1] < inf)
        periods = []
        for run in np.split(rows, np.flatnonzero(np.diff(rows) > 1) + 1) if len(rows) else []:
            second = self._axes[1][self._allowed[run, -1].astype(int)]
            days = _transfers(self._request, self._axes[0][run], second, self._allowed[run])
            periods.append(LaunchPeriod(days[0].launch_utc, days[-1].launch_utc, tuple(days)))
        return tuple(periods)


def shown_minima(request: PorkchopRequest, minima: Sequence[Transfer]) -> list[Transfer]:
    """If the arrival costs nothing, the least Δv is at the least C3, and is not shown again."""
    free = request.itinerary.stops[-1].burn_speeds_kms is None
    return [each for each in minima if not (free and each.least == "dv")]
