"""`GtopRun`: the outcome of a search on one of the GTOP problems."""

from dataclasses import dataclass
from typing import Any

from swingby.base._files import PathLike
from swingby.results._records._run import SearchRecord
from swingby.results._wording import paragraph


@dataclass(frozen=True, kw_only=True)
class GtopRun(SearchRecord):
    """The best decision vector `x`, and its `objective`."""

    name: str
    objective: float
    x: tuple[float, ...]

    def _figures(self) -> dict[str, Any]:
        value = {"objective": "objective", "objective_value": self.objective}
        return {"status": "feasible", **value, "stop_reason": self.stop_reason}

    def to_dict(self) -> dict[str, Any]:
        """What `--json` prints."""
        best = {"problem": f"gtop:{self.name}", "objective": self.objective, "x": list(self.x)}
        return best | self._search_data()

    def report(self) -> str:
        """The text that the command line prints."""
        genes = paragraph("x", ", ".join(f"{gene:.12g}" for gene in self.x))
        return "\n".join(
            [f"GTOP {self.name}: {self.objective:.7g}", "", genes, self._search_line()]
        )

    def _save(self, path: PathLike, force: bool) -> None:
        from swingby.results._store._searches import save_gtop

        save_gtop(self, path, force)

    def _figure(self) -> Any:
        from swingby.results._plot._run import convergence_figure

        return convergence_figure(self, f"GTOP {self.name}: {self.objective:.7g}")
