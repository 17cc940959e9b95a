"""The options that shape a search, checked, and the import of pygmo, which is optional."""

from collections.abc import Mapping
from dataclasses import asdict, dataclass, replace
from math import inf
from typing import Any

from swingby.base._errors import InputError, fault_in
from swingby.base._options import parse_options, without_none
from swingby.problems._itinerary.itinerary import LOW_THRUST, Itinerary
from swingby.problems._models.model import Model
from swingby.problems._options.mission import LOCAL_SOLVERS, SETTING_OPTIONS

# A search for a value that may be out of reach must still end.
STOP_AT_TIME_LIMIT_S = 600.0


def require_pygmo() -> Any:
    try:
        import pygmo
    except ImportError:
        raise InputError(
            "this needs pygmo, which is not installed. PyPI has it for Linux, and conda-forge for "
            "other systems. The default search works without it."
        ) from None
    return pygmo


@dataclass(frozen=True)
class Settings:
    seed: int = 0
    algorithm: str = "default"
    islands: int | None = None
    time_limit: float | None = None
    stop_at: float | None = None
    start_from: dict[str, Any] | None = None  # `dates`, or the `events` of a run as rows
    planning_s: float = 0.0  # what has gone of the time limit before the search begins; no option

    @classmethod
    def parse(cls, options: Mapping[str, Any]) -> "Settings":
        settings = cls(**parse_options(options, SETTING_OPTIONS))
        if settings.islands and settings.algorithm == "default":
            raise fault_in("islands", "only pygmo's algorithms have them. Give an algorithm too.")
        if settings.islands and settings.algorithm in LOCAL_SOLVERS:
            raise fault_in("islands", f"{settings.algorithm} has none. Use workers.")
        return settings

    def require_fit(self, itinerary: Itinerary | None) -> None:
        """`itinerary` is None for a GTOP problem."""
        if self.start_from and (
            not itinerary or itinerary.is_pareto or self.algorithm != "default"
        ):
            raise fault_in(
                "start_from", "this is for a mission with one objective, and the default algorithm."
            )
        thrusts = itinerary is not None and itinerary.model == LOW_THRUST
        if self.algorithm in LOCAL_SOLVERS and not thrusts:
            raise fault_in("algorithm", f"{self.algorithm} is for the model low-thrust.")
        if self.algorithm not in ("default", *LOCAL_SOLVERS) and thrusts:
            raise fault_in("algorithm", "the model low-thrust takes default, ipopt or slsqp.")
        if (
            itinerary
            and itinerary.is_pareto
            and (self.stop_at is not None or self.algorithm != "default")
        ):
            raise InputError(
                "pareto takes neither stop_at nor an algorithm. "
                "For nsga2 or moead, hand the problem to pygmo from Python."
            )
        if self.algorithm != "default":
            require_pygmo()

    @property
    def time_limit_s(self) -> float:
        """The time that the search has. However little is left, its first task runs."""
        whole_s = self.time_limit or (inf if self.stop_at is None else STOP_AT_TIME_LIMIT_S)
        return whole_s - self.planning_s

    def after(self, seconds: float) -> "Settings":
        """For what is still to do, when so much of the time has gone."""
        left = self.time_limit_s - seconds
        return replace(self, time_limit=None if left == inf else max(left, 1e-3), planning_s=0.0)

    def halved(self) -> "Settings":
        """For the first of two stages."""
        time_limit = self.time_limit and 0.5 * self.time_limit
        return replace(self, time_limit=time_limit, planning_s=0.5 * self.planning_s)

    def target(self, model: Model) -> float | None:
        """The score that `stop_at` stands for."""
        return None if self.stop_at is None else model.scale.score(self.stop_at)

    def to_dict(self) -> dict[str, Any]:
        return without_none(asdict(self) | {"planning_s": None})
