"""`LunarRun`: the outcome of a search for flights to the Moon."""

from dataclasses import asdict, dataclass, field
from operator import itemgetter
from typing import TYPE_CHECKING, Any

from swingby.base._types import PathLike
from swingby.problems._trajectory.notebook import records_frame
from swingby.problems._trajectory.parts import Eclipse, LunarOrbit, Opportunity
from swingby.problems._trajectory.trajectory import Trajectory
from swingby.results._records.result import Searched
from swingby.results._report.blocks import Report
from swingby.results._report.lunar import lunar_report

if TYPE_CHECKING:
    from matplotlib.figure import Figure
    from pandas import DataFrame

    from swingby.results._page.document import Page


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
        from swingby.results._plot.lunar import lunar_figure

        return lunar_figure(self.best, self.opportunities)

    def _page(self) -> "Page":
        from swingby.results._page.flight import Flight
        from swingby.results._page.rows import lunar_page

        return lunar_page(
            Flight(None, self.best, self._report()), self.opportunities, self.settings
        )
