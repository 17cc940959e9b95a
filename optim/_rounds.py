"""The loop that every search shares: it runs rounds until several in a row have gained nothing."""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from math import inf

from swingby.optim._archive import Archive
from swingby.optim._parallel.workers import Workers

# The best result is confirmed once this many independent restarts have found it. Set by trial.
_CONFIRMING_RESTARTS = 3


class Rounds(ABC):
    """A search. A round that gains nothing has stalled, and the search has converged after
    `stall_rounds` such rounds in a row."""

    stall_rounds: float
    least_rounds, most_rounds = 1, inf

    @abstractmethod
    def play(self, number: int) -> Iterator[float]:
        """Do a round's work, and now and then give the share of it that is done."""

    @abstractmethod
    def has_gained(self) -> bool:
        """Whether the last round improved the result. It is called once after each round."""

    def is_sure(self) -> bool:
        """Whether the best result is confirmed."""
        return True

    def needed_stall_rounds(self) -> float:
        """Twice the usual number, while the best result is not confirmed."""
        return self.stall_rounds * (1 if self.is_sure() else 2)

    def has_reached(self, target: float) -> bool:
        return False

    def show(self, share: float) -> None:  # noqa: B027
        """Take a guess at the share of the whole search that is done."""

    def rounds(self, workers: Workers, target: float | None = None) -> Iterator[int]:
        """Run the rounds, and yield the count so far whenever another is due."""
        played = stalled = 0
        while True:
            for done in self.play(played):
                self.show((played + done) / (played + 1 + max(self.stall_rounds - stalled, 1)))
                if target is not None and self.has_reached(target):
                    workers.stop("stop-at")
                    break
            if workers.stopped_by:
                return
            played += 1
            stalled = 0 if self.has_gained() else stalled + 1
            enough = stalled >= self.needed_stall_rounds()
            ends = (enough and played >= self.least_rounds) or played >= self.most_rounds
            if ends and target is None:
                return
            yield played

    def run(self, workers: Workers, target: float | None = None) -> bool:
        """True if it converged. Otherwise `workers.stopped_by` says why it ended.

        With a `target` score, converging is no reason to stop.
        """
        for _ in self.rounds(workers, target):
            pass
        return not workers.stopped_by


class RestartRounds(Rounds):
    """Rounds of restarts. One has stalled if it gains less than `gain`, in units of 1 km/s."""

    def __init__(self, archive: Archive, stall_rounds: float, gain: float) -> None:
        self.archive = archive
        self._gain = gain
        self._before = inf
        self.stall_rounds = stall_rounds
        self.most_rounds = 10 * stall_rounds + 1

    def has_gained(self) -> bool:
        archive = self.archive
        before = self._before
        self._before = archive.best_score
        # Infeasible scores are violations, magnified.
        least = self._gain * archive.model.unit * (1.0 if archive.feasible else 1e5)
        return before - archive.best_score > least

    def is_sure(self) -> bool:
        return self.archive.hits(self.archive.basins[0]) >= _CONFIRMING_RESTARTS

    def has_reached(self, target: float) -> bool:
        return self.archive.best_score <= target

    def show(self, share: float) -> None:
        self.archive.share = share
