"""The terminal report of flights to the Moon."""

from collections.abc import Iterator, Sequence

from swingby.problems._trajectory import Opportunity, Trajectory
from swingby.results._findings import SearchRecord
from swingby.results._wording import minute, number, paragraph, route, table


def _lines(best: Trajectory, record: SearchRecord) -> Iterator[str]:
    (launch, moon, *back), asked = best.events, record.settings
    yield (
        f"Injection {minute(launch.utc)} UTC, {launch.dv_kms:.4f} km/s from a "
        f"{launch.altitude_km:,.0f} km orbit at {asked['parking_inclination']:g}°, "
        f"C3 {best.c3_km2s2:.3f} km²/s²"
    )
    yield (
        f"Perilune  {minute(moon.utc)} UTC, {best.legs[0].tof_days:.2f} d later, at "
        f"{moon.altitude_km:,.1f} km, v∞ {moon.vinf_in_kms:.3f} km/s"
    )
    if "apolune_altitude" in asked:
        orbit = f"{moon.altitude_km:,.0f} × {asked['apolune_altitude']:,.0f} km"
        yield f"Capture   {moon.dv_kms:.4f} km/s, into {orbit}"
    for event in back:
        yield f"Return    {minute(event.utc)} UTC, perigee at {event.altitude_km:,.0f} km"
    yield f"Total Δv  {best.total_dv_kms:.4f} km/s"
    for text in best.violations:
        yield paragraph("Limits", f"VIOLATED {text}")
    if record.stop_reason == "interrupted":
        yield "INTERRUPTED, so later days are missing"


def lunar_report(
    best: Trajectory, opportunities: Sequence[Opportunity], record: SearchRecord
) -> str:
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
        for day in opportunities
    ]
    verdict = "feasible" if best.feasible else "INFEASIBLE"
    lines = [f"{route(best.sequence)}, in the n-body model: {verdict}", "", *_lines(best, record)]
    days = [
        "",
        "The best of each day that has a flight",
        "",
        *table(columns.split("|"), rows, 3),
    ]
    return "\n".join(lines + days * bool(rows))
