"""What a search has found so far."""

from dataclasses import dataclass, field
from math import inf

import numpy as np

from swingby.kernels_jit._memory import Array
from swingby.problems._problem import INFEASIBLE, Problem

_MAX_BASINS = 200
# In units of 1 km/s: a restart this close to a basin's best has found it.
_SAME_SCORE = 5e-3


@dataclass
class Basin:
    x: Array
    score: float
    place: Array
    scores: list[float] = field(default_factory=list)


@dataclass
class Tally:
    problem: Problem
    basins: list[Basin] = field(default_factory=list)  # best first
    history: list[tuple[int, float]] = field(default_factory=list)  # evaluations, feasible best
    evaluations: int = 0
    restarts: int = 0

    @property
    def best_score(self) -> float:
        return self.basins[0].score if self.basins else inf

    @property
    def feasible(self) -> bool:
        return self.best_score < INFEASIBLE

    def hits(self, basin: Basin) -> int:
        return sum(score <= basin.score + _SAME_SCORE * self.problem._unit for score in basin.scores)

    def add(self, x: Array, score: float, evaluations: int) -> None:
        self.evaluations += evaluations
        self.restarts += 1
        if score < min(self.best_score, INFEASIBLE):
            self.history.append((self.evaluations, score))
        place = self.problem._basin_coordinates(x)
        places = np.reshape([basin.place for basin in self.basins], (-1, len(place)))
        near = np.flatnonzero(abs(places - place).max(axis=1) < 1)
        if len(near):
            basin = self.basins[near[0]]
        else:
            self.basins.append(basin := Basin(x, score, place))
        basin.scores.append(score)
        if score < basin.score:
            basin.x, basin.score, basin.place = x, score, place
        self.basins.sort(key=lambda basin: basin.score)
        del self.basins[_MAX_BASINS:]
