"""The date grid's labels: the cheapest partial path to each date of a body, for each cell of v∞.

Several routes may end at the same body. Each has a row of labels for each date, and route k's row
for date d is k × (count of dates) + d. Within a row, the cell of a label's v∞ is hashed to a slot,
and each slot keeps its cheapest label. So a label displaces those with nearly its v∞, and by a
collision of hashes a few others. This takes the place of an exact test of dominance.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from swingby.base._arrays import Array, Indices
from swingby.kernels_jit._impulsive.costs import Asymptote
from swingby.kernels_jit._simd import (
    WIDTH,
    Lanes,
    floor,
    gather,
    inline,
    kernel,
    maximum,
    minimum,
    rint,
    routine,
)

# The first seven fields of a label are the `Asymptote` of its incoming v∞. Its COST is the cost so
# far plus TO_GO, the estimate of the cost to go. PARENT is the index of the label that it extends.
# If the leg from there is a return, it has RETURN_VINF and CRANK. If it is a leveraging transfer,
# its burn comes after BURN_DAYS, and CRANK holds the pump angle instead.
SPEED, PERIAPSIS_SPEED = 3, 4
COST, TO_GO, POST_LAUNCH_DV, LAUNCH_DATE, LABEL_DATE, PARENT, RETURN_VINF, CRANK = range(7, 15)
BURN_DAYS = 15
FIELDS = 16
# The capacity of a pool that several routes share, which limits it to about 50 MB.
POOL_LABELS = 400_000
# The size of a cell of v∞: in speed, and in angle as a share of the flyby's greatest turn. Smaller
# cells keep more labels and take longer. Both were set by trial.
SAME_SPEED_KMS = 0.5
_SHARE_OF_TURN = 0.5


class Labels(NamedTuple):
    """Row r is values[starts[r] : starts[r + 1]], in rising order of the cost so far."""

    dates: Array
    starts: Indices
    values: Array


class CostToGo(NamedTuple):
    """An estimate from below of the cost from a body to the end, in km/s, for any direction of
    v∞."""

    costs: Any  # (season of the launch, date, bin of the speed at periapsis), in single precision
    first_launch: float
    season_days: float


NO_COST_TO_GO = CostToGo(np.zeros((0, 0, 0), np.float32), 0.0, 1.0)
# The bins of the periapsis speed. They reach 19 km/s above the escape speed, and the last one takes
# all faster flybys. Their width was set by trial.
BINS = 96
BIN_KMS = 0.2
ANY_SPEED = BINS - 1  # this extra bin holds the minimum over all the others
# For the cost to go, leveraging is assumed to cost at least this share of the change of speed, and
# to shift the return by at most this share of the body's period. Both were set by trial.
LEVERAGED_COST = 0.15
LEVERAGED_SHIFT_PERIODS = 0.3


class CandidatePool(NamedTuple):
    """The rows of labels at the end of a leg, while candidates still compete for their slots."""

    dates: Array
    costs: Any  # (row, slot), in single precision: what a new label must undercut
    places: NDArray[np.int32]  # (row, slot): where its label is in the pool, counted from 1
    pool: Array
    counts: Indices  # of the labels in each row, followed by their total
    pending: Array  # (field, lane): a block of new labels, with their slots as one more field
    cost_to_go: CostToGo


def new_candidate_pool(
    dates: Array, routes: int, slots: int, ceiling: float, cost_to_go: CostToGo
) -> CandidatePool:
    """An empty pool. Only the part that is used takes memory. With several routes it may run
    full."""
    shape = routes * len(dates), slots
    tables = np.full(shape, ceiling, np.float32), np.zeros(shape, np.int32)
    room = min(shape[0] * slots, max(len(dates) * slots, POOL_LABELS))
    pool = np.empty((room + 1, FIELDS))
    counts = np.zeros(shape[0] + 1, np.int64)
    return CandidatePool(dates, *tables, pool, counts, np.empty((FIELDS + 1, WIDTH)), cost_to_go)


def launch_labels(dates: Array, routes: Indices) -> Labels:
    """One label for each launch date, in the route that `routes` gives it. Both must be sorted."""
    counts = np.zeros((routes.max(initial=0) + 1, len(dates)), np.int64)
    counts[routes, np.arange(len(dates))] = 1
    values = np.zeros((len(dates), FIELDS))
    values[:, LAUNCH_DATE] = values[:, LABEL_DATE] = dates
    return Labels(dates, np.r_[0, np.cumsum(counts)], values)


@inline
def bin_of(stop: Any, periapsis_speed: Lanes) -> Lanes:
    """The bin of a periapsis speed, counted from the escape speed at the lowest periapsis."""
    above = periapsis_speed - (2.0 * stop.mu / stop.least_periapsis) ** 0.5
    return minimum(maximum(rint(above * (1.0 / BIN_KMS)), 0.0), ANY_SPEED - 1.0)


@inline
def cost_to_go_at(
    cost_to_go: CostToGo, launch: float, date_index: Lanes, speed_bin: Lanes
) -> Lanes:
    """Look up the table, for the season of the date `launch`."""
    seasons, dates, _ = cost_to_go.costs.shape
    season = min(int((launch - cost_to_go.first_launch) / cost_to_go.season_days), seasons - 1)
    return gather(cost_to_go.costs, (date_index + season * dates) * BINS + speed_bin)


@inline
def slot_of(side: Asymptote, slots: int) -> Lanes:
    """Hash the cell of a v∞ to one of `slots`. A cell's angular width is a share of the flyby's
    greatest turn."""
    per_radian = minimum(maximum(rint(0.25 / (_SHARE_OF_TURN * side.sine)), 1.0), 20.0)
    # Irrational strides keep neighbouring cells from sharing a slot.
    mixed = 0.6180339887 * floor(side.speed * (1.0 / SAME_SPEED_KMS))
    mixed += 0.7548776662 * rint(per_radian * side.along[0])
    mixed += 0.5698402910 * rint(per_radian * side.along[1])
    mixed += 0.4142135624 * rint(per_radian * side.along[2])
    return minimum(maximum(floor(slots * (mixed - floor(mixed))), 0.0), slots - 1.0)


@inline
def is_full(candidates: CandidatePool) -> bool:
    return candidates.counts[-1] == len(candidates.pool)


@inline
def reserve_slot(candidates: CandidatePool, row: int, slot: int, cost: float) -> int:
    """Take a slot for a label of this cost. Give its place in the pool, or −1 if the slot's
    label is as cheap or the pool is full."""
    if not cost < candidates.costs[row, slot] or is_full(candidates):
        return -1
    candidates.costs[row, slot] = cost
    if not candidates.places[row, slot]:
        candidates.counts[row] += 1
        candidates.counts[-1] += 1
        candidates.places[row, slot] = candidates.counts[-1]
    return candidates.places[row, slot] - 1


@routine
def admit_pending(candidates: CandidatePool) -> None:
    """Copy into the pool each pending label that wins its slot."""
    for k in range(WIDTH):
        row, slot = divmod(int(candidates.pending[FIELDS, k]), candidates.costs.shape[1])
        place = reserve_slot(candidates, row, slot, candidates.pending[COST, k])
        if place >= 0:
            for field in range(FIELDS):
                candidates.pool[place, field] = candidates.pending[field, k]


@routine
def _insert(keys: Any, places: Any, count: int, key: float, place: int) -> None:
    """Insert a key and its place among the first `count`, which are sorted by key."""
    while count > 0 and keys[count - 1] > key:
        keys[count] = keys[count - 1]
        places[count] = places[count - 1]
        count -= 1
    keys[count] = key
    places[count] = place


@kernel
def _pack(candidates: CandidatePool, values: Array) -> None:
    """Copy the pool's labels to `values`, row by row, in rising order of the cost so far."""
    at = 0
    pool = candidates.pool
    for row in range(len(candidates.places)):
        if not candidates.counts[row]:
            continue
        places = candidates.places[row]
        count = 0
        # Sort into the front of the row itself.
        for slot in range(len(places)):
            if places[slot]:
                label = pool[places[slot] - 1]
                _insert(
                    candidates.costs[row], places, count, label[COST] - label[TO_GO], places[slot]
                )
                count += 1
        for k in range(count):
            for field in range(FIELDS):
                values[at + k, field] = pool[places[k] - 1, field]
        at += count


def surviving_labels(candidates: CandidatePool) -> Labels | None:
    """The labels that hold the slots, or None if the pool ran full."""
    if candidates.counts[-1] == len(candidates.pool):
        return None
    values = np.empty((candidates.counts[-1], FIELDS))
    _pack(candidates, values)
    return Labels(candidates.dates, np.r_[0, np.cumsum(candidates.counts[:-1])], values)


@kernel
def pick_distinct(paths: Array, spacing: Array, picked: Indices) -> int:
    """Take rows of `paths` in order, skipping any within `spacing` of one taken. Give the count."""
    count = 0
    for row in range(len(paths)):
        if count == len(picked):
            break
        distinct = True
        for other in picked[:count]:
            near = True
            for k in range(len(spacing)):
                near &= abs(paths[row, k] - paths[other, k]) <= spacing[k]
            distinct &= not near
        if distinct:
            picked[count] = row
            count += 1
    return count
