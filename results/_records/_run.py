"""`Run`: the outcome of one optimization or evaluation, and all that is needed to repeat it."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, field
from typing import Any

from swingby.base._files import PathLike
from swingby.problems._itinerary._objectives import OBJECTIVES
from swingby.problems._requests._mission import Mission
from swingby.problems._trajectory._trajectory import Trajectory, plain
from swingby.results._plot._style import save_figure

_STOPS = {
    "converged": "converged",
    "stop-at": "reached --stop-at",
    "time-limit": "stopped at the time limit",
    "interrupted": "INTERRUPTED, so this is the best so far",
}


@dataclass(frozen=True, kw_only=True)
class SearchRecord(ABC):
    """How a result was found.

    `settings` are the keywords of `optimize` that shaped the search, seed included. `stop_reason`
    is `converged`, `stop-at`, `time-limit`, `interrupted`, or for given dates `evaluated`.
    `history` has the count of evaluations and the objective at each feasible improvement.
    """

    settings: dict[str, Any]
    stop_reason: str
    evaluations: int
    restarts: int = 0
    seconds: float = field(default=0.0, compare=False)
    history: tuple[tuple[int, float], ...] = field(default=(), repr=False)

    def _search_data(self) -> dict[str, Any]:
        return {
            "seed": self.settings["seed"],
            "stop_reason": self.stop_reason,
            "evaluations": self.evaluations,
        }

    def _search_line(self) -> str:
        return (
            f"Search    {_STOPS[self.stop_reason]}: {self.evaluations:,} evaluations in "
            f"{self.seconds:.2f} s, seed {self.settings['seed']}"
        )

    def _figures_of(self, best: Trajectory, objective: str) -> dict[str, Any]:
        """A job's cells in the summary of a batch."""
        totals = ("total_dv_kms", "post_launch_dv_kms", "c3_km2s2", "dla_deg", "tof_days")
        return {
            "status": "feasible" if best.feasible else "infeasible",
            "sequence": best.sequence,
            "objective": objective,
            "objective_value": OBJECTIVES[objective].of(best),
            "launch_utc": best.events[0].utc,
            "arrive_utc": best.events[-1].utc,
            "arrival_vinf_kms": best.events[-1].vinf_in_kms,
            **{key: getattr(best, key) for key in (*totals, "final_mass_kg")},
            "stop_reason": self.stop_reason,
            "message": "; ".join((*best.violations, *best.warnings)) or None,
        }

    @abstractmethod
    def _save(self, path: PathLike, force: bool) -> None: ...

    @abstractmethod
    def _figure(self) -> Any: ...

    def save(self, path: PathLike, *, force: bool = False) -> None:
        """Write an HDF5 file, atomically. An existing one is replaced only with `force`."""
        self._save(path, force)

    def plot(self, path: PathLike | None = None, *, force: bool = False) -> Any:
        """The Matplotlib figure, saved as PNG, SVG or PDF if given a path."""
        return save_figure(self._figure, path, force)


@dataclass(frozen=True)
class Basin:
    """A local optimum, and how many independent restarts ended there."""

    trajectory: Trajectory
    objective: float
    x: tuple[float, ...]
    found: int


@dataclass(frozen=True, kw_only=True)
class Run(SearchRecord):
    """`basins` holds the distinct optima, best first, and `notes` any warnings about the search."""

    mission: Mission
    basins: tuple[Basin, ...] = field(repr=False)
    notes: tuple[str, ...] = ()

    @property
    def best(self) -> Trajectory:
        """The best trajectory; if none is feasible, the closest. Check its `feasible`."""
        return self.basins[0].trajectory

    @property
    def _command(self) -> str:
        return "evaluate" if self.stop_reason == "evaluated" else "optimize"

    def plot_tisserand(self, path: PathLike | None = None, *, force: bool = False) -> Any:
        """As `plot`, for the Tisserand graph of the best trajectory."""
        from swingby.results._plot._tisserand import tisserand_figure

        return save_figure(lambda: tisserand_figure(self), path, force)

    def _figures(self) -> dict[str, Any]:
        return self._figures_of(self.best, self.mission.objective)

    def to_dict(self) -> dict[str, Any]:
        """What `--json` prints: the best trajectory, and how it was found."""
        best = self.basins[0]
        data = self.best.to_dict() | {"objective": best.objective, "x": best.x}
        if self._command == "optimize":
            basins = [
                {
                    "objective": basin.objective,
                    "found": basin.found,
                    "utc": [event.utc for event in basin.trajectory.events],
                }
                for basin in self.basins
            ]
            data |= self._search_data() | {
                "restarts": self.restarts,
                "notes": self.notes,
                "basins": basins,
            }
        return plain(data)

    def report(self) -> str:
        """The text that the command line prints."""
        from swingby.results._report._run import run_report

        return run_report(self)

    def _save(self, path: PathLike, force: bool) -> None:
        from swingby.results._store._searches import save_run

        save_run(self, path, force)

    def _figure(self) -> Any:
        from swingby.results._plot._run import run_figure

        return run_figure(self)


def lone_run(mission: Mission, path: Trajectory) -> Run:
    """One of many trajectories, to show or plot on its own."""
    basins = (Basin(path, OBJECTIVES[mission.objective].of(path), (), 1),)
    return Run(mission=mission, basins=basins, settings={}, stop_reason="evaluated", evaluations=0)
