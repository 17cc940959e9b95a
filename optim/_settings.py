"""The options that shape a search, checked."""

from dataclasses import asdict, dataclass
from functools import partial
from math import inf
from typing import Any

from swingby.base._errors import InputError, fault_in
from swingby.base._values import parse_choice, parse_number, parse_seconds, parse_whole, parsed
from swingby.problems._requests._mission import LOW_THRUST

LOCAL_SOLVERS = ("ipopt", "slsqp")
ALGORITHMS = ("default", "sga", "de", "sade", "de1220", "pso", "cmaes", "mbh", *LOCAL_SOLVERS)
MAX_ISLANDS = 256
# A search for a value that may be out of reach must still end.
STOP_AT_TIME_LIMIT_S = 600.0

_PARSERS: dict[str, Any] = {
    "seed": partial(parse_whole, least=0, most=2**63 - 1),
    "algorithm": partial(parse_choice, kind="algorithm", choices=ALGORITHMS),
    "islands": partial(parse_whole, least=1, most=MAX_ISLANDS),
    "time_limit": parse_seconds,
    "stop_at": parse_number,
}
SETTING_KEYS = tuple(_PARSERS)


@dataclass(frozen=True)
class Settings:
    seed: int = 0
    algorithm: str = "default"
    islands: int | None = None
    time_limit: float | None = None
    stop_at: float | None = None

    @classmethod
    def parse(cls, **options: Any) -> "Settings":
        settings = cls(**parsed(options, _PARSERS))
        if settings.islands and settings.algorithm == "default":
            raise fault_in("islands", "only pygmo's algorithms have them. Give an algorithm too.")
        if settings.islands and settings.algorithm in LOCAL_SOLVERS:
            raise fault_in("islands", f"{settings.algorithm} has none. Use workers.")
        return settings

    def require_fit(self, mission: Any) -> None:
        """`mission` is None for a GTOP problem."""
        thrusts = mission is not None and mission.model == LOW_THRUST
        if self.algorithm in LOCAL_SOLVERS and not thrusts:
            raise fault_in("algorithm", f"{self.algorithm} is for the model low-thrust.")
        if self.algorithm not in ("default", *LOCAL_SOLVERS) and thrusts:
            raise fault_in("algorithm", "the model low-thrust takes default, ipopt or slsqp.")
        if mission and mission.pareto and (self.stop_at is not None or self.algorithm != "default"):
            raise InputError(
                "pareto takes neither stop_at nor an algorithm. "
                "For nsga2 or moead, hand the problem to pygmo from Python."
            )

    @property
    def time_limit_s(self) -> float:
        return self.time_limit or (inf if self.stop_at is None else STOP_AT_TIME_LIMIT_S)

    def target(self, problem: Any) -> float | None:
        """The score that `stop_at` stands for."""
        return None if self.stop_at is None else problem._scale.score(self.stop_at)

    def to_dict(self) -> dict[str, Any]:
        return {key: value for key, value in asdict(self).items() if value is not None}
