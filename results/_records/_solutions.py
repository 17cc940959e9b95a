"""`Solutions`: the trajectories of a Pareto front."""

from dataclasses import dataclass, field
from typing import Any

from swingby.base._errors import concerning
from swingby.base._files import PathLike
from swingby.base._values import parse_whole
from swingby.problems._requests._mission import Mission
from swingby.problems._trajectory._trajectory import Trajectory
from swingby.results._records._run import Run, SearchRecord, lone_run


@dataclass(frozen=True, kw_only=True)
class Solutions(SearchRecord):
    """Trajectories of which none beats another in both objectives, best in the first one first.

    If nothing is feasible, the only one is the closest.
    """

    mission: Mission
    solutions: tuple[Trajectory, ...] = field(repr=False)

    @property
    def best(self) -> Trajectory:
        return self.solutions[0]

    def _single(self, number: Any) -> Run:
        """One solution, counted from 1 as in the report, to show or plot like a run."""
        with concerning("solution"):
            path = self.solutions[parse_whole(number, 1, len(self.solutions)) - 1]
        return lone_run(self.mission, path)

    def _figures(self) -> dict[str, Any]:
        return self._figures_of(self.best, self.mission.objective)

    def to_dict(self) -> dict[str, Any]:
        """What `--json` prints."""
        solutions = [path.to_dict() for path in self.solutions]
        return {"solutions": solutions, "pareto": self.mission.pareto, **self._search_data()}

    def report(self) -> str:
        """The text that the command line prints."""
        from swingby.results._report._run import front_report

        return front_report(self)

    def _save(self, path: PathLike, force: bool) -> None:
        from swingby.results._store._searches import save_solutions

        save_solutions(self, path, force)

    def _figure(self) -> Any:
        from swingby.results._plot._front import front_figure

        return front_figure(self)
