"""`LunarRun`: the outcome of a search for flights to the Moon."""

from dataclasses import asdict, dataclass, field
from typing import TYPE_CHECKING, Any

from swingby.base._types import PathLike
from swingby.problems._trajectory import Opportunity, Trajectory
from swingby.results._records._searched import Searched
from swingby.results._report import lunar_report

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True, kw_only=True)
class LunarRun(Searched):
    """`best` is the cheapest flight, and `opportunities` has that of each day which has one.

    `settings` are the keywords of `swingby.lunar`.
    """

    best: Trajectory
    opportunities: tuple[Opportunity, ...] = field(repr=False)

    def to_dict(self) -> dict[str, Any]:
        """What `--json` prints."""
        launch, moon = self.best.events[:2]
        return self.best.to_dict() | {
            "injection_dv_kms": launch.dv_kms,
            "perilune_altitude_km": moon.altitude_km,
            "capture_dv_kms": moon.dv_kms if "apolune_altitude" in self.settings else None,
            "opportunities": [asdict(day) for day in self.opportunities],
        }

    def report(self) -> str:
        """The text that the command line prints."""
        return lunar_report(self.best, self.opportunities, self)

    def _save(self, path: PathLike, force: bool) -> None:
        from swingby.results._store import save_lunar

        save_lunar(self, self.best, self.opportunities, path, force)

    def _figure(self) -> "Figure":
        from swingby.results._plot import lunar_figure

        return lunar_figure(self.best, self.opportunities)
