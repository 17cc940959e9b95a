"""What a search leaves beside its trajectories, as the store, reports and plots take it."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

from swingby.problems._trajectory.trajectory import Trajectory


@dataclass(frozen=True, kw_only=True)
class SearchRecord:
    """How a result was found.

    `settings` are the keywords of `optimize` that shaped the search, seed included. `stop_reason`
    is `converged`, `stop-at`, `time-limit`, `interrupted`, or for given dates `evaluated`.
    `history` has the count of evaluations and the objective at each feasible improvement.
    `cost` names the user's own function, if that was minimized in place of the mission's objective.
    """

    settings: dict[str, Any]
    stop_reason: str
    evaluations: int
    restarts: int = 0
    seconds: float = field(default=0.0, compare=False)
    history: tuple[tuple[int, float], ...] = field(default=(), repr=False)
    cost: str | None = field(default=None, repr=False)


@dataclass(frozen=True)
class Basin:
    """A local optimum, and how many independent restarts ended there."""

    __module__ = "swingby.records"

    trajectory: Trajectory
    objective: float
    x: tuple[float, ...]
    found: int


def numbered(ranked: Sequence[Trajectory], front: Sequence[Trajectory]) -> tuple[Trajectory, ...]:
    """The rows of a search over sequences: those ranked, then those that are only on the front."""
    return (*ranked, *(path for path in front if path not in ranked))
