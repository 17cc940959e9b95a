"""A porkchop's default second axis, from a coarse sweep of the real geometry."""

from math import ceil, floor, inf
from typing import Any

import numpy as np

from swingby.astro._time import calendar_day
from swingby.base._units import YEAR_DAYS
from swingby.problems._impulsive.porkchop_cells import PorkchopCells
from swingby.problems._options import PORKCHOP_OBJECTIVES
from swingby.problems._requests.porkchop import PorkchopRequest

# The coarse sweep's steps in launch and arrival date, and its greatest size. It only has to locate
# a valley, which is weeks wide.
_ROW_DAYS = 8.0
_MOST_ROWS = 200
_COLUMN_DAYS = 2.0
_MOST_COLUMNS = 3000
# The shortest flight that it tries, and the least reach of its flights to or from a comet.
_SHORTEST_DAYS = 5.0
_COMET_DAYS = 25 * YEAR_DAYS
# A minimum beyond Hohmann's times counts if it is under this share of the best within them.
_CLEARLY_LESS = 0.7
# The axis spans the valley up to this many times its least C3.
_VALLEY = 6.0


def better_axis(request: PorkchopRequest) -> dict[str, Any]:
    """The keyword of an axis that holds the minimum, or none if the request's own does."""
    (first, last), (low, high) = request.spans
    mission = request.mission
    origin, target = request.itinerary.bodies
    has_comet = origin.is_comet_like or target.is_comet_like
    longest = 2 * (high if request.tof_days else high - last)
    longest = mission.max_tof_days or max(longest, _COMET_DAYS if has_comet else 0.0)
    opens, closes = target.coverage_near(first, last + longest)
    start, end = max(first + _SHORTEST_DAYS, opens + 1), min(last + longest, closes - 1)
    if start >= end:
        return {}
    launches = np.linspace(first, last, int(np.clip((last - first) / _ROW_DAYS, 12, _MOST_ROWS)))
    count = int(np.clip((end - start) / _COLUMN_DAYS, 50, _MOST_COLUMNS))
    arrivals = start + (end - start) * np.linspace(0, 1, count) ** (1.5 if has_comet else 1.0)

    layers = PorkchopCells(request, by_tof=False).patches(launches[None], arrivals[None])[0]
    days = arrivals - launches[:, None]
    cost = np.nan_to_num(layers[PORKCHOP_OBJECTIVES.index(request.objective)], nan=inf, posinf=inf)
    cost[(days < _SHORTEST_DAYS) | (days > longest)] = inf
    cost **= 1 if request.objective == "c3" else 2
    axis_values = days if request.tof_days else np.broadcast_to(arrivals, days.shape)
    within = cost[(low <= axis_values) & (axis_values <= high)].min(initial=inf)
    if not (least := cost.min()) < _CLEARLY_LESS * within:
        return {}

    row, column = np.unravel_index(cost.argmin(), cost.shape)
    by_tof = bool(request.tof_days) and not has_comet
    walls = np.flatnonzero((cost[row] if by_tof else cost.min(axis=0)) > _VALLEY * least + 10.0)
    ends = arrivals[
        [walls[walls < column].max(initial=0), walls[walls > column].min(initial=count - 1)]
    ]
    reach = 0.5 * days[row, column]
    ends = np.clip(ends, arrivals[column] - reach, arrivals[column] + reach)
    ends = np.clip(ends + np.array([-1, 1]) * max(0.15 * np.ptp(ends), 10.0), start, end)
    if by_tof:
        ends -= launches[row]
    if within < _VALLEY * least and by_tof == bool(request.tof_days):  # the usual one still matters
        ends = np.array([min(ends[0], low), max(ends[1], high)])
    if by_tof:
        room = min(closes - 1 - last, longest)
        return {"tof": [max(floor(ends[0]), _SHORTEST_DAYS), min(ceil(ends[1]), room)]}
    return {"arrive": [calendar_day(date + 0.5) for date in ends]}
