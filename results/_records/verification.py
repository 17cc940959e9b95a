"""`Verification`: a corrected trajectory, beside the patched conic that it came from."""

from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

from swingby.base._types import PathLike
from swingby.problems._requests.mission import full_itinerary
from swingby.problems._trajectory.trajectory import Trajectory
from swingby.results._notebook.tables import flights_frame
from swingby.results._records.run import Run
from swingby.results._report.blocks import Report
from swingby.results._report.verification import verification_report

if TYPE_CHECKING:
    from matplotlib.figure import Figure
    from pandas import DataFrame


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
        from swingby.results._plot.flights.capture import capture_figure
        from swingby.results._plot.flights.run import run_figure

        draw = run_figure if self.best.events[-1].fate is None else capture_figure
        return draw(full_itinerary(self.mission), self.best, self)

    def _save(self, path: PathLike, force: bool) -> None:
        from swingby.results._store.searches import save_verification

        save_verification(
            self, self.mission, [self.best, self.conic], self.gap_km, self.gap_kms, path, force
        )
