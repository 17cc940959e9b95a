"""The step of the date grid that waits at a body, from the dates of arrival to those of leaving."""

from math import floor
from typing import Any

from swingby.base._arrays import Halt
from swingby.kernels_jit._impulsive.grid.joins import Step
from swingby.kernels_jit._impulsive.grid.partial_paths import (
    COST,
    LABEL_DATE,
    LAUNCH_DATE,
    PARENT,
    POST_LAUNCH_DV,
    TO_GO,
    CandidatePool,
    Labels,
    reserve_slot,
)
from swingby.kernels_jit._impulsive.records import TOF
from swingby.kernels_jit._simd import kernel

# After a stay, labels differ only in their launch date, which decides how much time is left. The
# slots cover 320 days of launch dates, which is more than a slice or a season of them.
STAY_SLOTS = 32
_SLOT_DAYS = 10.0


@kernel
def wait(
    rule_array: Any, step: Step, source: Labels, first_route: int, target: CandidatePool, halt: Halt
) -> None:
    """Extend the labels by a stay, as `extend` does by a leg. The new labels are at rest at the
    body, and the departure burn belongs to the next leg."""
    rules = rule_array[0]
    dates = target.dates
    first = 0
    per_day = rules.weights[TOF] / rules.unit
    routes = len(target.costs) // max(len(dates), 1)
    for date, arrival in enumerate(source.dates):
        if halt[0]:
            break
        while first < len(dates) and dates[first] < arrival + step.least_days:
            first += 1
        for route in range(routes):
            row = (first_route + route) * len(source.dates) + date
            for parent in range(source.starts[row], source.starts[row + 1]):
                old = source.values[parent]
                slot = floor(old[LAUNCH_DATE] / _SLOT_DAYS) % target.costs.shape[1]
                deadline = old[LAUNCH_DATE] + rules.max_tof - step.spare_days
                for later in range(first, len(dates)):
                    if dates[later] > min(arrival + step.most_days, deadline):
                        break
                    cost = old[COST] + per_day * (dates[later] - arrival)
                    place = reserve_slot(target, route * len(dates) + later, slot, cost)
                    if place >= 0:
                        new = target.pool[place]
                        new[:] = 0.0
                        new[COST] = cost
                        new[TO_GO] = old[TO_GO]
                        new[POST_LAUNCH_DV] = old[POST_LAUNCH_DV]
                        new[LAUNCH_DATE] = old[LAUNCH_DATE]
                        new[LABEL_DATE] = dates[later]
                        new[PARENT] = parent
