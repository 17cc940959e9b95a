"""What a search has found so far: the best point of each basin, in order of score.

A basin stands for one local minimum. A point belongs to the best basin that lies within a distance
of 1, in the space's `basin_coordinates`. Minima that are closer than that count as one.
"""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from math import inf
from typing import Any

import numpy as np

from swingby.base._arrays import Array
from swingby.base._errors import NoSolutionError

# The basins that are kept, which is twice as many as may be parents, and those that are reported.
_MAX_BASINS = 200
SHOWN_BASINS = 8
# A restart this close to a basin's best, in km/s, has found it. It is a little above the tolerance
# of differential evolution.
_SAME_SCORE = 5e-3
# A basin whose best falls by more than this, in km/s, had not converged. It is a hundred times the
# tolerance of CMA-ES.
_SETTLED_SCORE = 1e-5


@dataclass(eq=False)
class ArchivedBasin:
    """A basin's best point, its coordinates, and the scores of the independent restarts that
    ended in it. It is `settled` once a thorough restart has converged there."""

    x: Any  # a vector, or with low thrust a flight
    score: float
    place: Array
    scores: list[float] = field(default_factory=list)
    settled: bool = False
    is_varied: bool = False  # whether the basins beside it have had a restart each
    tries: int = 0  # the restarts that had it as their parent


@dataclass(frozen=True)
class Progress:
    share: float  # a guess, since the search decides for itself when to stop
    best: float | None
    evaluations: int


class NothingFoundError(NoSolutionError):
    """A search has no flight to show. `search` has its `seed`, `stop_reason` and `evaluations`."""

    def __init__(self, cause: str, search: dict[str, Any] | None = None) -> None:
        super().__init__(cause)
        self.search = search or {}


def search_data_of(error: NoSolutionError) -> dict[str, Any]:
    """How the search went that ended in this error, if one did."""
    return error.search if isinstance(error, NothingFoundError) else {}


@dataclass(frozen=True)
class Effort:
    """How a search went. `history` has the evaluations and the objective at each improvement."""

    stop_reason: str
    evaluations: int
    restarts: int = 0
    seconds: float = 0.0
    history: tuple[tuple[int, float], ...] = ()

    def nothing_found(self, seed: int, cause: str = "no flight was found.") -> BaseException:
        """What to raise for a search that has no flight to show, not even an infeasible one."""
        if self.stop_reason == "interrupted":
            return KeyboardInterrupt()
        if self.stop_reason == "time-limit":
            cause = "the time limit came before any flight was found. Raise --time-limit."
        search = {"seed": seed, "stop_reason": self.stop_reason, "evaluations": self.evaluations}
        return NothingFoundError(cause, search)


@dataclass
class Archive:
    space: Any  # a Space, or with low thrust a ThrustSpace
    basins: list[ArchivedBasin] = field(default_factory=list)  # best first
    history: list[tuple[int, float]] = field(default_factory=list)  # evaluations, feasible best
    evaluations: int = 0
    restarts: int = 0
    share: float = 0.0
    stop_reason: str = "converged"
    seconds: float = 0.0

    @property
    def model(self) -> Any:
        return self.space.model

    @property
    def best_score(self) -> float:
        return self.basins[0].score if self.basins else inf

    @property
    def feasible(self) -> bool:
        return self.best_score < self.model.infeasible

    def hits(self, basin: ArchivedBasin) -> int:
        """The count of independent restarts that reached a basin's best score."""
        reach = basin.score + _SAME_SCORE * self.model.unit
        return max(1, sum(score <= reach for score in basin.scores))

    def parent(self, among: int) -> ArchivedBasin:
        """Choose a basin to mutate or cross. Each gets tries in inverse proportion to its rank plus
        2."""
        ranked = enumerate(self.basins[:among])
        basin = min(ranked, key=lambda each: (each[0] + 2) * (each[1].tries + 1))[1]
        basin.tries += 1
        return basin

    def progress(self) -> Progress:
        return Progress(
            self.share,
            self.model.scale.value(self.history[-1][1]) if self.history else None,
            self.evaluations,
        )

    def effort(self) -> Effort:
        history = tuple((count, float(self.model.scale.value(f))) for count, f in self.history)
        return Effort(self.stop_reason, self.evaluations, self.restarts, self.seconds, history)

    def note_score(self, score: float, more_evaluations: int = 0) -> None:
        if score < (self.history[-1][1] if self.history else self.model.infeasible):
            self.history.append((self.evaluations + more_evaluations, score))

    def add(
        self,
        x: Any,
        score: float,
        evaluations: int,
        trace: Iterable[tuple[int, float]] = (),
        independent: bool = True,
    ) -> None:
        """Count one restart."""
        for spent, passed in trace:
            self.note_score(passed, spent)
        self.evaluations += evaluations
        if independent:
            self.restarts += 1
        self.file(x, score, [score] if independent else [])

    def file(self, x: Any, score: float, scores: list[float]) -> ArchivedBasin:
        """Put a point in its basin, along with the scores of the restarts that led to it."""
        self.note_score(score)
        place = self.space.basin_coordinates(x)
        places = np.reshape([basin.place for basin in self.basins], (-1, len(place)))
        near = np.flatnonzero(((places - place) ** 2).sum(axis=1) < 1)
        if len(near):
            basin = self.basins[near[0]]
        else:
            basin = ArchivedBasin(x, score, place)
            self.basins.append(basin)
        basin.scores += scores
        if score < basin.score:
            basin.settled &= score > basin.score - _SETTLED_SCORE * self.model.unit
            basin.x = x
            basin.score = score
            basin.place = place
        self.basins.sort(key=lambda basin: basin.score)
        del self.basins[_MAX_BASINS:]
        return basin

    def refile(self, basin: ArchivedBasin, x: Any, score: float) -> None:
        """File what a basin's best has become. Its restarts' scores move along, so they still
        count as hits."""
        self.file(x, score, [each + score - basin.score for each in basin.scores])


OnProgress = Callable[[Progress], None]
