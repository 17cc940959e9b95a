"""`Verification`: a corrected trajectory, beside the patched conic that it came from."""

from dataclasses import dataclass, field
from itertools import zip_longest
from typing import Any

from swingby.base._files import PathLike
from swingby.problems._trajectory._trajectory import Event, Trajectory
from swingby.results._records._run import Run
from swingby.results._report._run import totals
from swingby.results._wording import minute, number, paragraph, route, table, title


def _cells(event: Event) -> tuple[str, ...]:
    sizes = (
        event.vinf_in_kms,
        event.vinf_out_kms,
        event.altitude_km,
        event.b_dot_t_km,
        event.b_dot_r_km,
    )
    return minute(event.utc), *map(number, sizes, (3, 3, 0, 0, 0)), number(event.dv_kms, 4)


@dataclass(frozen=True, kw_only=True)
class Verification(Run):
    """`best` is the corrected trajectory. Its legs meet within `gap_km` and `gap_kms`.

    If it has not `converged`, it is no flight, and is marked infeasible.
    """

    conic: Trajectory = field(repr=False)
    gap_km: float
    gap_kms: float

    @property
    def converged(self) -> bool:
        return self.stop_reason == "converged"

    @property
    def _command(self) -> str:
        return "verify"

    def to_dict(self) -> dict[str, Any]:
        """What `--json` prints: the corrected trajectory, with the patched conic inside."""
        gaps = {"converged": self.converged, "gap_km": self.gap_km, "gap_kms": self.gap_kms}
        return self.best.to_dict() | gaps | {"conic": self.conic.to_dict()}

    def report(self) -> str:
        """The text that the command line prints."""
        best, conic, options = self.best, self.conic, self.settings["verify"]
        columns = (
            "Event|Model|Date\nUTC|v∞ in\nkm/s|v∞ out\nkm/s|Altitude\nkm|B·T\nkm|B·R\nkm|Δv\nkm/s"
        )
        rows, flown = [], iter(best.events)
        for before, leg in zip_longest(conic.events, conic.legs):
            rows.append((title(before.body or "burn"), "conic", *_cells(before)))
            rows.append(("", "n-body", *_cells(next(flown))))
            if leg and leg.resonance:
                rows.append(("Trim", "n-body", *_cells(next(flown))))
        verdict = "feasible" if best.feasible else "INFEASIBLE"
        forces = "the Sun with relativity, the planets and the Moon"
        forces += ", and sunlight" * ("area" in options)
        return "\n".join(
            [
                f"{route(best.sequence)}, in the n-body model: "
                + (verdict if self.converged else "NOT CONVERGED, so this is no flight"),
                "",
                *table(columns.split("|"), rows, 3),
                "",
                *totals(self),
                f"Conic     C3 {conic.c3_km2s2:,.2f} km²/s², Δv {conic.total_dv_kms:.4f} km/s "
                f"({conic.post_launch_dv_kms:.4f} after launch), {conic.tof_days:,.1f} d",
                paragraph("Forces", forces),
                f"Legs      meet within {self.gap_km:,.3f} km and {1e6 * self.gap_kms:,.3f} mm/s, "
                f"with the dates {'held' if options['hold_dates'] else 'free'}",
            ]
        )

    def _save(self, path: PathLike, force: bool) -> None:
        from swingby.results._store._searches import save_verification

        save_verification(self, path, force)
