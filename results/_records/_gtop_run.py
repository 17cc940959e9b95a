"""`GtopRun`: the outcome of a search on one of the GTOP problems."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from swingby.base._types import PathLike
from swingby.results._records._searched import Searched
from swingby.results._report import search_line
from swingby.results._wording import paragraph

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True, kw_only=True)
class GtopRun(Searched):
    """The best decision vector `x`, and its `objective`."""

    name: str
    objective: float
    x: tuple[float, ...]

    def to_dict(self) -> dict[str, Any]:
        """What `--json` prints."""
        best = {"problem": f"gtop:{self.name}", "objective": self.objective, "x": list(self.x)}
        return best | self._search_data()

    def report(self) -> str:
        """The text that the command line prints."""
        genes = paragraph("x", ", ".join(f"{gene:.12g}" for gene in self.x))
        return "\n".join([f"GTOP {self.name}: {self.objective:.7g}", "", genes, search_line(self)])

    def _save(self, path: PathLike, force: bool) -> None:
        from swingby.results._store import save_gtop

        save_gtop(self, self.name, self.objective, self.x, path, force)

    def _figure(self) -> "Figure":
        from swingby.results._plot import convergence_figure

        return convergence_figure(self, f"GTOP {self.name}: {self.objective:.7g}")
