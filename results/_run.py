"""`Run`: the outcome of one optimization or evaluation, and all that is needed to repeat it."""

from dataclasses import dataclass, field
from itertools import pairwise
from os import PathLike
from typing import Any

from swingby.problems._mission import Mission
from swingby.problems._trajectory import Trajectory, objective_value, plain


@dataclass(frozen=True)
class Basin:
    """A local optimum, and how many restarts ended there."""

    trajectory: Trajectory
    objective: float
    x: tuple[float, ...]
    found: int


@dataclass(frozen=True, kw_only=True)
class Run:
    """`basins` holds the distinct optima, best first.

    `settings` are the keywords of `optimize` that shaped the search, seed included. `stop_reason`
    is `converged`, `stop-at`, `time-limit`, `interrupted`, or for given dates `evaluated`.
    `history` has the count of evaluations and the objective at each feasible improvement.
    `notes` are warnings for the reader of the result.
    """

    mission: Mission
    basins: tuple[Basin, ...] = field(repr=False)
    settings: dict[str, Any]
    stop_reason: str
    evaluations: int
    restarts: int
    seconds: float = field(compare=False)
    history: tuple[tuple[int, float], ...] = field(repr=False)
    notes: tuple[str, ...] = ()

    @property
    def best(self) -> Trajectory:
        """The best trajectory; if none is feasible, the closest. Check its `feasible`."""
        return self.basins[0].trajectory

    @property
    def _command(self) -> str:
        return "evaluate" if self.stop_reason == "evaluated" else "optimize"

    def to_dict(self) -> dict[str, Any]:
        """What `--json` prints: the best trajectory, and how it was found."""
        best = self.basins[0]
        data = self.best.to_dict() | {"objective": best.objective, "x": best.x}
        if self._command == "optimize":
            data |= {
                "seed": self.settings["seed"],
                "stop_reason": self.stop_reason,
                "evaluations": self.evaluations,
                "restarts": self.restarts,
                "notes": self.notes,
                "basins": [
                    {
                        "objective": basin.objective,
                        "found": basin.found,
                        "utc": [event.utc for event in basin.trajectory.events],
                    }
                    for basin in self.basins
                ],
            }
        return plain(data)

    def report(self) -> str:
        """The text that the command line prints."""
        from swingby.results._run_report import run_report

        return run_report(self)

    def save(self, path: str | PathLike[str], *, force: bool = False) -> None:
        """Write an HDF5 file, atomically. An existing one is replaced only with `force`."""
        from swingby.results._run_store import save_run

        save_run(self, path, force)

    def plot(self, path: str | PathLike[str] | None = None, *, force: bool = False) -> Any:
        """The best trajectory as a Matplotlib figure, saved as PNG, SVG or PDF if given a path."""
        from swingby.results._figures import save_figure
        from swingby.results._run_plot import run_figure

        return save_figure(lambda: run_figure(self), path, force)


def evaluated_run(mission: Mission, trajectory: Trajectory) -> Run:
    dates = [event.mjd2000_tdb for event in trajectory.events if event.body]
    x = dates[0], *(later - earlier for earlier, later in pairwise(dates))
    return Run(
        mission=mission,
        basins=(Basin(trajectory, objective_value(trajectory, mission.objective), x, 1),),
        settings={"dates": [event.utc for event in trajectory.events if event.body]},
        stop_reason="evaluated",
        evaluations=1,
        restarts=0,
        seconds=0.0,
        history=(),
    )
