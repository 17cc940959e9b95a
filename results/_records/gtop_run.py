"""`GtopRun`: the outcome of a search on one of the GTOP problems."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from swingby.base._types import PathLike
from swingby.results._records.result import Searched
from swingby.results._report.blocks import Report
from swingby.results._report.run import gtop_report

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from swingby.results._page.document import Page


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
        from swingby.results._page.sheets import search_page

        return search_page(self._report(), self)
