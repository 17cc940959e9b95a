"""What a search over sequences gives, and which of its flights are worth a row."""

from collections.abc import Iterable, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from swingby.base._arrays import Array
from swingby.optim._archive import ArchivedBasin
from swingby.problems._itinerary.objectives import Objective
from swingby.problems._trajectory.trajectory import Trajectory

# Flights of one sequence use one opportunity if their launches and flybys are all this close, in
# days or as a share of the time flown. The days are under half a year, so yearly launch
# opportunities stay apart. The share was set by trial.
_OPPORTUNITY_DAYS = 150.0
_OPPORTUNITY_SHARE = 0.15


def opportunities(basins: Iterable[tuple[ArchivedBasin, Array]]) -> Iterator[ArchivedBasin]:
    """The first basin of each opportunity. Each basin comes with its dates, without the
    arrival's."""
    kept: list[Array] = []
    for basin, dates in basins:
        reach = np.maximum(_OPPORTUNITY_DAYS, _OPPORTUNITY_SHARE * (dates - dates[0]))
        if not kept or (abs(np.array(kept) - dates) > reach).any(axis=1).all():
            kept.append(dates)
            yield basin


class FoundRoutes(NamedTuple):
    ranked: tuple[Trajectory, ...]
    front: tuple[Trajectory, ...]
    pruning: dict[str, Any]


def best_first(paths: Iterable[Trajectory], objective: Objective) -> list[Trajectory]:
    """The feasible trajectories in order of the objective, with the sound ones ahead of the
    rest."""
    feasible = (path for path in paths if path.feasible)
    return sorted(feasible, key=lambda path: (not path.sound, objective.sign * objective.of(path)))


def undominated(paths: Sequence[Trajectory], objective: Objective) -> list[Trajectory]:
    """The best, and then each best of those that are at least 1% quicker. If any flight is
    sound, only those count."""
    paths = [path for path in paths if path.sound] or paths
    other = objective.traded_against
    front = list[Trajectory]()
    for path in sorted(paths, key=lambda path: objective.sign * objective.of(path)):
        if not front or other.of(path) < 0.99 * other.of(front[-1]):
            front.append(path)
    return front
