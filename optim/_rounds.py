"""When a search that goes in rounds has converged."""

from math import inf

from swingby.optim._archive import Archive

# A best that this many independent restarts found needs only half as many calm rounds.
_WITNESSES = 3


class Patience:
    """A round is calm if it gains less than `gain`, in units of 1 km/s."""

    def __init__(self, archive: Archive, calm_rounds: float, gain: float) -> None:
        self._tally, self._needed, self._gain = archive, calm_rounds, gain
        self._rounds, self._calm, self._before = 0, 0, inf

    @property
    def sure(self) -> bool:
        return self._tally.hits(self._tally.basins[0]) >= _WITNESSES

    def show(self, share_of_round: float) -> None:
        left = 1 + max(self._needed - self._calm, 1)
        self._tally.share = (self._rounds + share_of_round) / (self._rounds + left)

    def ends_after_round(self) -> bool:
        archive = self._tally
        # Infeasible scores are violations, magnified.
        least = self._gain * archive.problem._unit * (1.0 if archive.feasible else 1e5)
        self._calm = 0 if self._before - archive.best_score > least else self._calm + 1
        self._before, self._rounds = archive.best_score, self._rounds + 1
        calm = self._calm >= self._needed * (1 if self.sure else 2)
        return calm or self._rounds >= 10 * self._needed + 1
