"""Starts for the search, from the best paths through grids of dates.

The launch window is cut into slices, each with a grid of its own. That keeps good paths from all
over the window, lets a limit on the flight time prune them, and gives the cores separate work.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise
from math import ceil, sqrt

import numpy as np

from swingby.astro._bodies import Body, period_days
from swingby.kernels_jit._date_grid import (
    COST,
    CRANK,
    PARENT_DATE,
    PARENT_SLOT,
    VINF,
    Stage,
    extend,
    new_stage,
    pick_distinct,
)
from swingby.kernels_jit._memory import Array
from swingby.problems._bounds import Schedule
from swingby.problems._mission import Mission
from swingby.problems._problem import Halt

_SLICE_DAYS = 120.0
_MAX_SLICES = 96
_LEAST_DATES, _MAX_DATES = 12, 4000
_ARCS_PER_SLICE, _ARCS_PER_ROUND = 3e6, 1e8
# Each way into a flyby fans out into many resonant legs, which need room.
_LABELS, _RETURN_LABELS, _FINAL_LABELS = 48, 128, 8
_SEEDS_PER_SLICE = 32
# Paths that are nowhere this many steps apart count as one.
_DISTINCT_STEPS = 5.0


@dataclass(frozen=True)
class Grid:
    dates: list[Array]
    steps_days: Array


def natural_steps_days(bodies: Sequence[Body]) -> Array:
    """For each body, a step over which the arcs that meet it change little: 3 days at Earth."""
    return np.array([3.0 * (body.period_days / 365.25) ** 0.6 for body in bodies])


def _arc_count(mission: Mission, schedule: Schedule, windows: Array, steps: Array) -> float:
    """Roughly how many Lambert problems a grid holds."""
    spans, total = np.diff(windows)[:, 0], 0.0
    for leg, (start, end) in enumerate(pairwise(mission._bodies)):
        least, most = schedule.box[leg + 1]
        revs = 0.4 * (least + most) / period_days(0.8 * max(start.a_km, end.a_km))
        arcs = 1 + 2 * (revs if mission.max_revs is None else min(revs, mission.max_revs))
        arrivals = min(spans[leg + 1], most - least) / steps[leg + 1]
        total += (1 + spans[leg] / steps[leg]) * (1 + arrivals) * arcs
    return total


def date_grids(
    mission: Mission, schedule: Schedule, rng: np.random.Generator, effort: float
) -> list[Grid]:
    """A grid for each slice of the launch window, shifted at random so that no two rounds agree."""
    first, last = schedule.box[0]
    count = min(ceil((last - first) / _SLICE_DAYS) or 1, _MAX_SLICES)
    cuts = np.clip((np.arange(count + 2) - rng.uniform(0.2, 0.8)) / count, 0, 1)
    # The errors of the grid add up along a path, so a long one needs finer steps.
    length = max(1.0, (len(mission._bodies) - 1) / 3) ** 3
    budget = effort * min(length * _ARCS_PER_SLICE, _ARCS_PER_ROUND / count)
    coverage = np.array([body.ephemeris.coverage() for body in mission._bodies])
    grids = []
    for launch in pairwise(first + (last - first) * cuts):
        windows = schedule.windows(launch)
        windows = np.clip(windows, coverage[:, :1], coverage[:, 1:])
        spans = np.diff(windows)[:, 0]
        if (spans < 0).any():
            continue
        steps = natural_steps_days(mission._bodies)
        steps *= max(
            min(1.0, effort**-0.5), sqrt(_arc_count(mission, schedule, windows, steps) / budget)
        )
        # A short window, or a leg with tight bounds, still needs dates to choose from.
        room = np.minimum(spans, np.r_[np.inf, 4 * np.diff(schedule.box[1:])[:, 0]])
        steps = np.maximum(np.minimum(steps, room / _LEAST_DATES), spans / _MAX_DATES + 1e-6)
        dates = [
            np.arange(start + rng.random() * min(step, end - start), end + 1e-7, step)
            for (start, end), step in zip(windows, steps, strict=True)
        ]
        grids.append(Grid(dates, steps))
    return grids


def _best_paths(stages: list[Stage]) -> tuple[Array, Array, Array]:
    """Of every path that reached the end, cheapest first: the dates, each leg's two genes of a
    return, and the cost."""
    final = stages[-1]
    date, slot = np.nonzero(np.arange(final.labels.shape[1]) < final.counts[:, None])
    cost = final.labels[date, slot, COST]
    order = np.argsort(cost, kind="stable")
    date, slot = date[order], slot[order]
    paths, returns = np.empty((len(cost), len(stages))), np.zeros((len(cost), len(stages), 2))
    for index in range(len(stages) - 1, 0, -1):
        paths[:, index], labels = stages[index].dates[date], stages[index].labels[date, slot]
        returns[:, index] = labels[:, [VINF, CRANK]]
        date, slot = labels[:, [PARENT_DATE, PARENT_SLOT]].T.astype(int)
    paths[:, 0] = stages[0].dates[date]
    return paths, returns, cost[order]


def search_grid(
    rules: np.ndarray,
    stops: np.ndarray,
    table: Array,
    box: Array,
    grid: Grid,
    ceiling_kms: float,
    halt: Halt,
) -> tuple[Array, Array, Array]:
    """The best few distinct paths, as `_best_paths` gives them."""
    legs = len(box) - 1
    stages = [new_stage(grid.dates[0], 1, ceiling_kms)]
    for leg in range(legs):
        slots = _RETURN_LABELS if stops["return_gene"][leg + 1] else _LABELS
        stages.append(
            new_stage(grid.dates[leg + 1], _FINAL_LABELS if leg == legs - 1 else slots, ceiling_kms)
        )
        # Half a step of slack, or a leg of fixed length would fall between the dates.
        slack = 0.5 * grid.steps_days[leg + 1]
        days = max(box[leg + 1, 0] - slack, 1e-3), box[leg + 1, 1] + slack
        spare = box[leg + 2 :, 0].sum()
        extend(rules, stops, table, leg, days, spare, stages[-2], stages[-1], halt)

    paths, returns, cost = _best_paths(stages)
    picked = np.empty(_SEEDS_PER_SLICE, np.int64)
    picked = picked[: pick_distinct(paths, _DISTINCT_STEPS * grid.steps_days, picked)]
    return paths[picked], returns[picked], cost[picked]
