"""The results of searches for one mission.

`Run` has the best trajectory, `Solutions` a Pareto front, and `Verification` a trajectory in the
n-body model. `GtopRun` is for a GTOP problem, and `LunarRun` for a flight to the Moon.
"""

from collections.abc import Sequence
from dataclasses import asdict, dataclass, field
from functools import partial
from operator import itemgetter
from typing import TYPE_CHECKING, Any

from swingby.base._errors import concerning
from swingby.base._types import PathLike
from swingby.base._values import parse_whole, plain
from swingby.problems._itinerary.objectives import OBJECTIVES
from swingby.problems._requests.mission import Mission, full_itinerary, itinerary_of, stored_mission
from swingby.problems._trajectory.notebook import records_frame
from swingby.problems._trajectory.parts import Eclipse, LunarOrbit, Opportunity
from swingby.problems._trajectory.trajectory import Trajectory, is_n_body
from swingby.results._figure_files import save_figure
from swingby.results._findings import Basin
from swingby.results._notebook import displayed, flights_frame
from swingby.results._records.result import Searched, report_of
from swingby.results._report.blocks import Report
from swingby.results._report.n_body import lunar_report, verification_report
from swingby.results._report.run import front_report, gtop_report, period_report, run_report

if TYPE_CHECKING:
    from matplotlib.figure import Figure
    from pandas import DataFrame

    from swingby.results._page.document import Page
    from swingby.results._page.flight import Flight


@dataclass(frozen=True, kw_only=True)
class Run(Searched):
    """`basins` holds the distinct optima, best first, and `notes` any warnings about the search.

    With a `launch_period`, that has each day's flight, and the one basin is the worst of them.
    """

    __module__ = "swingby"

    mission: Mission
    basins: tuple[Basin, ...] = field(repr=False)
    notes: tuple[str, ...] = ()
    launch_period: tuple[Trajectory, ...] = field(default=(), repr=False)

    @property
    def best(self) -> Trajectory:
        """The best trajectory; if none is feasible, the closest. Check its `feasible`."""
        return self.basins[0].trajectory

    def plot_tisserand(self, path: PathLike | None = None, *, force: bool = False) -> "Figure":
        """As `plot`, for the Tisserand graph of the best trajectory."""
        from swingby.results._plot.flybys import tisserand_figure

        return displayed(
            save_figure(
                lambda: tisserand_figure(itinerary_of(self.mission), self.best), path, force
            )
        )

    def plot_primer(self, path: PathLike | None = None, *, force: bool = False) -> "Figure":
        """As `plot`, for the size of Lawden's primer vector along the best trajectory."""
        from swingby.results._plot.histories import primer_figure

        return displayed(save_figure(lambda: primer_figure(self.best), path, force))

    def _all_notes(self) -> tuple[str, ...]:
        # A row of another result has no settings, and no search of its own to tell of.
        missing = _missing_n_body_flight(self) if self.settings else None
        return (missing, *self.notes) if missing else self.notes

    def to_dict(self) -> dict[str, Any]:
        """What `--json` prints: the best trajectory, and how it was found."""
        best = self.basins[0]
        data = self.best.to_dict() | {"objective": best.objective, "x": best.x}
        if self.stop_reason != "evaluated":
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
                "notes": self._all_notes(),
                "basins": basins,
            }
        if self.launch_period:
            data["launch_period"] = [path.to_dict() for path in self.launch_period]
        return plain(data)

    def to_pandas(self) -> "DataFrame":
        """A row for each basin, best first, or for each day of a `launch_period`."""
        if self.launch_period:
            return flights_frame(self.launch_period, "solution")
        paths = [basin.trajectory for basin in self.basins]
        return flights_frame(
            paths,
            "basin",
            objective_value=[basin.objective for basin in self.basins],
            found=[basin.found for basin in self.basins],
        )

    def _report(self) -> Report:
        itinerary = itinerary_of(self.mission)
        return run_report(itinerary, self.basins, self._all_notes(), self, self.launch_period)

    def _save(self, path: PathLike, force: bool) -> None:
        from swingby.results._store.searches import save_run

        save_run(self, self.mission, self.basins, self.notes, self.launch_period, path, force)

    def _figure(self) -> "Figure":
        from swingby.results._plot.run import run_figure
        from swingby.results._plot.studies import period_figure

        if self.launch_period:
            return period_figure(itinerary_of(self.mission), self.launch_period)
        return run_figure(itinerary_of(self.mission), self.best, self)

    def _page(self) -> "Page":
        from swingby.results._page.flight import flight_page
        from swingby.results._page.rows import days_page

        if not (days := self.launch_period):
            return flight_page(flight_in(self), self)
        itinerary, flight_of = (
            itinerary_of(self.mission),
            partial(lone_flight, one_day(self.mission)),
        )
        report = period_report(itinerary, days, self.best, self.notes, self)
        return days_page(report, itinerary, days, self.best, flight_of, self._file)


def unfinished_part(run: Run) -> str | None:
    """What to tell of a run whose flight is feasible, but is less than its mission asks for."""
    if run.mission.launch_period_days and not run.launch_period and run.best.feasible:
        return "the time limit came before the launch period was finished. Raise --time-limit."
    return _missing_n_body_flight(run)


def _missing_n_body_flight(run: Run) -> str | None:
    """What to tell of a run that asks for the n-body model, but holds only a feasible conic."""
    if not run.mission.dynamics or is_n_body(run.best) or not run.best.feasible:
        return None
    cause = {
        "time-limit": "the time limit came before any n-body flight. Raise --time-limit",
        "interrupted": "the run was interrupted before any n-body flight",
    }.get(run.stop_reason, "no n-body flight was found near the conic. Allow wider dates")
    return f"{cause}. The patched conic is given in its place."


def one_day(mission: Mission) -> Mission:
    """The same, without its launch period."""
    return stored_mission(mission.to_dict() | {"launch_period": None})


def flight_in(run: Run) -> "Flight":
    from swingby.results._page.flight import Flight

    plan = full_itinerary if is_n_body(run.best) else itinerary_of
    return Flight(plan(run.mission), run.best, report_of(run))


def lone_flight(mission: Mission, path: Trajectory) -> "Flight":
    return flight_in(lone_run(mission, path))


def lone_run(mission: Mission, path: Trajectory) -> Run:
    """One of many trajectories, to show or plot on its own."""
    basins = (Basin(path, OBJECTIVES[mission.objective].of(path), (), 1),)
    return Run(mission=mission, basins=basins, settings={}, stop_reason="evaluated", evaluations=0)


def chosen_row(rows: Sequence[Trajectory], number: Any) -> Trajectory:
    """Counted from 1, as in reports."""
    with concerning("solution"):
        return rows[parse_whole(number, 1, len(rows)) - 1]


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
        from swingby.results._plot.studies import front_figure

        return front_figure(itinerary_of(self.mission), self.solutions)

    def _page(self) -> "Page":
        from swingby.results._page.rows import flights_page

        itinerary, flight_of = itinerary_of(self.mission), partial(lone_flight, self.mission)
        return flights_page(self._report(), itinerary, self.solutions, flight_of, self._file)


@dataclass(frozen=True, kw_only=True)
class Verification(Run):
    """`best` is the corrected trajectory. Its legs meet within `gap_km` and `gap_kms`.

    If it has not `converged`, it is no flight, and is marked infeasible.
    """

    __module__ = "swingby"

    conic: Trajectory = field(repr=False)
    gap_km: float
    gap_kms: float

    @property
    def converged(self) -> bool:
        """Whether the legs meet."""
        return self.stop_reason != "diverged"

    def to_dict(self) -> dict[str, Any]:
        """What `--json` prints: the corrected trajectory, with the patched conic inside."""
        gaps = {"converged": self.converged, "gap_km": self.gap_km, "gap_kms": self.gap_kms}
        return self.best.to_dict() | gaps | self._search_data() | {"conic": self.conic.to_dict()}

    def to_pandas(self) -> "DataFrame":
        """A row for the patched conic, and one for the corrected trajectory."""
        frame = flights_frame([self.conic, self.best], model=["conic", "n-body"])
        return frame.set_index("model")

    def _report(self) -> Report:
        gaps = self.gap_km, self.gap_kms
        return verification_report(full_itinerary(self.mission), self.best, self.conic, gaps, self)

    def _figure(self) -> "Figure":
        from swingby.results._plot.rotating import capture_figure
        from swingby.results._plot.run import run_figure

        draw = run_figure if self.best.events[-1].fate is None else capture_figure
        return draw(full_itinerary(self.mission), self.best, self)

    def _save(self, path: PathLike, force: bool) -> None:
        from swingby.results._store.searches import save_verification

        save_verification(
            self, self.mission, [self.best, self.conic], self.gap_km, self.gap_kms, path, force
        )


@dataclass(frozen=True, kw_only=True)
class GtopRun(Searched):
    """The best decision vector `x`, and its `objective`."""

    __module__ = "swingby"

    name: str
    objective: float
    x: tuple[float, ...]

    def to_dict(self) -> dict[str, Any]:
        """What `--json` prints."""
        best = {"problem": f"gtop:{self.name}", "objective": self.objective, "x": list(self.x)}
        return best | self._search_data()

    def _report(self) -> Report:
        return gtop_report(self.name, self.objective, self.x, self)

    def _save(self, path: PathLike, force: bool) -> None:
        from swingby.results._store.searches import save_gtop

        save_gtop(self, self.name, self.objective, self.x, path, force)

    def _figure(self) -> "Figure":
        from swingby.results._plot.run import convergence_figure

        return convergence_figure(self, f"GTOP {self.name}: {self.objective:.7g}")

    def _page(self) -> "Page":
        from swingby.results._page.document import search_page

        return search_page(self._report(), self)


@dataclass(frozen=True, kw_only=True)
class LunarRun(Searched):
    """`best` is the cheapest flight, and `opportunities` has that of each day which has one.

    `orbit` tells how the best one's orbit about the Moon goes on, and `eclipses` are its own. They
    are None in a file from before 0.5.0. `settings` are the keywords of `swingby.lunar`.
    """

    __module__ = "swingby"

    best: Trajectory
    opportunities: tuple[Opportunity, ...] = field(repr=False)
    orbit: LunarOrbit | None = None
    eclipses: tuple[Eclipse, ...] | None = field(default=None, repr=False)

    def to_dict(self) -> dict[str, Any]:
        """What `--json` prints."""
        launch, *rest = self.best.events
        perilune = next((x for x in rest if x.body == "moon" and x.periapsis_km), None)
        stops = self.settings["arrival_mode"] not in ("flyby", "free-return")
        eclipses = None if self.eclipses is None else list(map(asdict, self.eclipses))
        return self.best.to_dict() | {
            "injection_dv_kms": launch.dv_kms,
            "perilune_altitude_km": perilune and perilune.altitude_km,
            "capture_dv_kms": next(x for x in rest if x.kind == "arrival").dv_kms
            if stops
            else None,
            "orbit": self.orbit and asdict(self.orbit),
            "eclipses": eclipses,
            "longest_eclipse": max(eclipses or (), key=itemgetter("duration_min"), default=None),
            "opportunities": [asdict(day) for day in self.opportunities],
            **self._search_data(),
            "seed": self.settings.get("seed", 0),  # first guesses are drawn with the default one
        }

    def to_pandas(self) -> "DataFrame":
        """A row for each of the `opportunities`."""
        return records_frame(Opportunity, self.opportunities)

    def _report(self) -> Report:
        return lunar_report(self.best, self.opportunities, self.orbit, self.eclipses, self)

    def _save(self, path: PathLike, force: bool) -> None:
        from swingby.results._store.searches import save_lunar

        tables = {
            "opportunities": self.opportunities,
            "eclipses": self.eclipses,
            "orbit": self.orbit and [self.orbit],
        }
        save_lunar(self, self.best, tables, path, force)

    def _figure(self) -> "Figure":
        from swingby.results._plot.rotating import lunar_figure

        return lunar_figure(self.best, self.opportunities)

    def _page(self) -> "Page":
        from swingby.results._page.flight import Flight
        from swingby.results._page.rows import lunar_page

        return lunar_page(
            Flight(None, self.best, self._report()), self.opportunities, self.settings
        )
