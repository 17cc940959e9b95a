"""`LunarRun`: the outcome of a search for flights to the Moon."""

from collections.abc import Iterator
from dataclasses import asdict, dataclass, field
from typing import Any

from swingby.base._files import PathLike
from swingby.problems._nbody._lunar import Opportunity
from swingby.problems._trajectory._trajectory import Trajectory
from swingby.results._records._run import SearchRecord
from swingby.results._wording import minute, number, paragraph, route, table


@dataclass(frozen=True, kw_only=True)
class LunarRun(SearchRecord):
    """`best` is the cheapest flight, and `opportunities` has that of each day which has one.

    `settings` are the keywords of `swingby.lunar`.
    """

    best: Trajectory
    opportunities: tuple[Opportunity, ...] = field(repr=False)

    def _figures(self) -> dict[str, Any]:
        return self._figures_of(self.best, "dv")

    def to_dict(self) -> dict[str, Any]:
        """What `--json` prints."""
        launch, moon = self.best.events[:2]
        return self.best.to_dict() | {
            "injection_dv_kms": launch.dv_kms,
            "perilune_altitude_km": moon.altitude_km,
            "capture_dv_kms": moon.dv_kms if "apolune_altitude" in self.settings else None,
            "opportunities": [asdict(day) for day in self.opportunities],
        }

    def _lines(self) -> Iterator[str]:
        (launch, moon, *back), asked = self.best.events, self.settings
        yield (
            f"Injection {minute(launch.utc)} UTC, {launch.dv_kms:.4f} km/s from a "
            f"{launch.altitude_km:,.0f} km orbit at {asked['parking_inclination']:g}°, "
            f"C3 {self.best.c3_km2s2:.3f} km²/s²"
        )
        yield (
            f"Perilune  {minute(moon.utc)} UTC, {self.best.legs[0].tof_days:.2f} d later, at "
            f"{moon.altitude_km:,.1f} km, v∞ {moon.vinf_in_kms:.3f} km/s"
        )
        if "apolune_altitude" in asked:
            orbit = f"{moon.altitude_km:,.0f} × {asked['apolune_altitude']:,.0f} km"
            yield f"Capture   {moon.dv_kms:.4f} km/s, into {orbit}"
        for event in back:
            yield f"Return    {minute(event.utc)} UTC, perigee at {event.altitude_km:,.0f} km"
        yield f"Total Δv  {self.best.total_dv_kms:.4f} km/s"
        for text in self.best.violations:
            yield paragraph("Limits", f"VIOLATED {text}")
        if self.stop_reason == "interrupted":
            yield "INTERRUPTED, so later days are missing"

    def report(self) -> str:
        """The text that the command line prints."""
        columns = "Injection\nUTC|Perilune\nUTC|Return\nUTC|Flight\nd|"
        columns += "Node\ndeg|Injection\nkm/s|v∞\nkm/s|Capture\nkm/s"
        rows = [
            (
                *(
                    minute(text) if text else ""
                    for text in (day.injection_utc, day.perilune_utc, day.return_utc)
                ),
                *map(
                    number,
                    (
                        day.tof_days,
                        day.raan_deg,
                        day.injection_dv_kms,
                        day.vinf_kms,
                        day.capture_dv_kms,
                    ),
                    (2, 1, 4, 3, 4),
                ),
            )
            for day in self.opportunities
        ]
        verdict = "feasible" if self.best.feasible else "INFEASIBLE"
        lines = [f"{route(self.best.sequence)}, in the n-body model: {verdict}", "", *self._lines()]
        days = [
            "",
            "The best of each day that has a flight",
            "",
            *table(columns.split("|"), rows, 3),
        ]
        return "\n".join(lines + days * bool(rows))

    def _save(self, path: PathLike, force: bool) -> None:
        from swingby.results._store._searches import save_lunar

        save_lunar(self, path, force)

    def _figure(self) -> Any:
        from swingby.results._plot._lunar import lunar_figure

        return lunar_figure(self)
