"""`Solutions`: the trajectories of a Pareto front."""

from dataclasses import dataclass, field
from functools import partial
from typing import TYPE_CHECKING, Any

from swingby.base._types import PathLike
from swingby.problems._requests.mission import Mission, itinerary_of
from swingby.problems._trajectory.trajectory import Trajectory
from swingby.results._notebook.tables import flights_frame
from swingby.results._records.run import lone_flight
from swingby.results._records.searched import Searched
from swingby.results._report.blocks import Report
from swingby.results._report.run import front_report

if TYPE_CHECKING:
    from matplotlib.figure import Figure
    from pandas import DataFrame

    from swingby.results._page.document import Page


@dataclass(frozen=True, kw_only=True)
class Solutions(Searched):
    """Trajectories of which none beats another in both objectives, best in the first one first.

    If nothing is feasible, the only one is the closest.
    """

    __module__ = "swingby"

    mission: Mission
    solutions: tuple[Trajectory, ...] = field(repr=False)

    @property
    def best(self) -> Trajectory:
        """The first of `solutions`."""
        return self.solutions[0]

    def to_dict(self) -> dict[str, Any]:
        """What `--json` prints."""
        solutions = [path.to_dict() for path in self.solutions]
        return {"solutions": solutions, "pareto": self.mission.pareto, **self._search_data()}

    def to_pandas(self) -> "DataFrame":
        """A row for each solution, numbered as in the report."""
        return flights_frame(self.solutions, "solution")

    def _report(self) -> Report:
        return front_report(itinerary_of(self.mission), self.solutions, self)

    def _save(self, path: PathLike, force: bool) -> None:
        from swingby.results._store.searches import save_solutions

        save_solutions(self, self.mission, self.solutions, path, force)

    def _figure(self) -> "Figure":
        from swingby.results._plot.front import front_figure

        return front_figure(itinerary_of(self.mission), self.solutions)

    def _page(self) -> "Page":
        from swingby.results._page.rows import flights_page

        itinerary, flight_of = itinerary_of(self.mission), partial(lone_flight, self.mission)
        return flights_page(self._report(), itinerary, self.solutions, flight_of, self._file)
