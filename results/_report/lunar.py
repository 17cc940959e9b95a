"""The terminal report of flights to the Moon."""

from collections.abc import Iterator, Sequence

from swingby.problems._trajectory.parts import Eclipse, LunarOrbit, Opportunity
from swingby.problems._trajectory.trajectory import Trajectory
from swingby.results._findings import SearchRecord
from swingby.results._report.blocks import Block, Fact, Report, Table, line
from swingby.results._report.trajectory import limit_lines
from swingby.results._wording import lunar_names, minute, number, route, title

DAYS_CAPTION = "The best of each day that has a flight"
_ORBITS = {"dro": "distant retrograde orbit", "nrho": "near-rectilinear halo orbit"}


def _events(best: Trajectory) -> Table:
    columns = "Event|Date\nUTC|After\nd|Altitude\nkm|v∞ in\nkm/s|v∞ out\nkm/s|Δv\nkm/s"
    rows = [
        (
            name,
            minute(event.utc),
            number(event.mjd2000_tdb - best.events[0].mjd2000_tdb, 2),
            number(event.altitude_km, 1),
            *(number(speed, 3) for speed in (event.vinf_in_kms, event.vinf_out_kms)),
            number(event.dv_kms or None, 4),
        )
        for name, event in zip(lunar_names(best), best.events, strict=True)
    ]
    return Table(columns.split("|"), rows, 2)


def _orbit(orbit: LunarOrbit) -> str:
    name = _ORBITS.get(orbit.kind, f"{title(orbit.kind).replace('-', ' ')} orbit")
    period = f"{orbit.period_days:.4g} d"
    if orbit.kind == "capture":
        name = "orbit"
        period = f"{24 * orbit.period_days:.3g} h"
    return (
        f"{name} of {period}. With no burn it stays {orbit.least_km:,.0f} to "
        f"{orbit.most_km:,.0f} km "
        f"from the Moon's centre for {orbit.days:,.4g} d"
    )


def _eclipses(eclipses: Sequence[Eclipse]) -> str:
    if not eclipses:
        return "none"
    longest = max(eclipses, key=lambda each: each.duration_min)
    return (
        f"{len(eclipses):,}, the longest {longest.duration_min:,.0f} min "
        f"({longest.umbra_min:,.0f} total) "
        f"from {minute(longest.utc)}, behind "
        f"{'the ' if longest.body == 'moon' else ''}{title(longest.body)}"
    )


def _lines(best: Trajectory, orbit: LunarOrbit | None, record: SearchRecord) -> Iterator[Fact]:
    launch, *rest = best.events
    last = best.events[-1]
    asked = record.settings
    yield line(
        "Injection",
        f"from a {launch.altitude_km:,.0f} km orbit at "
        f"{asked['parking_inclination']:g}°, "
        f"C3 {best.c3_km2s2:.3f} km²/s²",
    )
    if "apolune_altitude" in asked:
        capture = next(event for event in rest if event.kind == "arrival")
        text = f"into {capture.altitude_km:,.0f} × {asked['apolune_altitude']:,.0f} km"
        if capture.fate and capture.saved_kms is not None:
            text += (
                f". It is bound before the burn, which saves {1e3 * capture.saved_kms:.0f} "
                "m/s on a parabola"
                f". With no burn it passes {capture.held_periapses} more perilunes in "
                f"{capture.held_days:.0f} d"
            )
        yield Fact("Capture", text)
    if orbit:
        yield Fact("Orbit", _orbit(orbit))
    if last.entry_speed_kms:
        yield line(
            "Entry",
            f"{last.entry_speed_kms:.3f} km/s at {last.entry_angle_deg:.2f}°, inertial, "
            f"inclined {last.inclination_deg:.1f}°",
        )
    yield line(
        "Total Δv",
        f"{best.total_dv_kms:.4f} km/s, of which {best.post_launch_dv_kms:.4f} after injection",
    )


def days_table(opportunities: Sequence[Opportunity]) -> Table:
    columns = "Injection\nUTC|At the Moon\nUTC|Return\nUTC|To Moon\nd|Node\ndeg|"
    columns += "Injection\nkm/s|v∞\nkm/s|After\nkm/s|Total Δv\nkm/s|Eclipse\nmin"
    rows = [
        (
            *(
                minute(text) if text else ""
                for text in (
                    day.injection_utc,
                    day.insertion_utc or day.perilune_utc,
                    day.return_utc,
                )
            ),
            *(number(day.tof_days, 2), number(day.raan_deg, 1), number(day.injection_dv_kms, 4)),
            number(None if day.insertion_utc else day.vinf_kms, 3),
            number(day.total_dv_kms - day.injection_dv_kms or None, 4),
            number(day.total_dv_kms, 4),
            number(day.longest_eclipse_min, 0),
        )
        for day in opportunities
    ]
    return Table(columns.split("|"), rows, 3)


def lunar_report(
    best: Trajectory,
    opportunities: Sequence[Opportunity],
    orbit: LunarOrbit | None,
    eclipses: Sequence[Eclipse] | None,
    record: SearchRecord,
) -> Report:
    verdict = "feasible" if best.feasible else "INFEASIBLE"
    lines: list[Block] = [
        f"{route(best.sequence)}, in the n-body model: {verdict}",
        "",
        _events(best),
        "",
    ]
    lines += _lines(best, orbit, record)
    if eclipses is not None:
        lines.append(Fact("Eclipses", _eclipses(eclipses)))
    lines += limit_lines(best)
    if record.stop_reason == "interrupted":
        lines.append("INTERRUPTED, so later days are missing")
    if opportunities:
        lines += ["", DAYS_CAPTION, "", days_table(opportunities)]
    return Report(lines)
