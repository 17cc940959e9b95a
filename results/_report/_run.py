"""The terminal report of a run."""

from collections.abc import Iterator
from itertools import pairwise
from typing import Any

from swingby.astro._bodies import SUN
from swingby.base._units import AU_KM, STANDARD_GRAVITY_KMS2, YEAR_DAYS
from swingby.problems._itinerary._limits import amount
from swingby.problems._itinerary._objectives import OBJECTIVES
from swingby.problems._requests._mission import LOW_THRUST, PARKING_ALTITUDE_KM
from swingby.problems._trajectory._burns import Burns
from swingby.problems._trajectory._trajectory import Leg, Trajectory
from swingby.results._records._run import Run
from swingby.results._records._solutions import Solutions
from swingby.results._wording import (
    column,
    ends,
    minute,
    number,
    paragraph,
    route,
    table,
    title,
    warned,
)

_SHOWN_BASINS = 5
_REMEDIES = {
    "max_c3": "allow a longer flight or a wider launch window, or add a flyby of Venus or Earth",
    "launcher": "choose a launcher whose curve reaches further, or add a flyby of Venus or Earth",
    "continuity": "allow a longer flight, more launch energy or more thrust, or carry less mass",
    "resonant_miss": "widen the launch window",
    "max_tof": "allow a longer flight, or more launch energy",
    "max_dla": "widen the launch window, or allow a higher declination",
    "max_arrival_vinf": "allow a longer flight, or add a flyby before arrival",
    "max_post_launch_dv": "allow more launch energy, a longer flight or a wider launch window",
    "max_flyby_dv": "allow larger burns, a longer flight or a wider launch window",
    "min_altitude": "lower --min-altitude, widen the launch window, or change the sequence",
    "min_sun_distance": "lower --min-sun-distance, or allow a longer flight",
    "min_flyby_vinf": "allow more launch energy, or leave that flyby out",
    "sphere_of_influence": "leave that flyby out: it hardly bends the path",
}


def _events(trajectory: Trajectory) -> list[str]:
    columns = "Event|Body|Date\nUTC|v∞ in\nkm/s|v∞ out\nkm/s|Altitude\nkm|Turn\ndeg|Δv\nkm/s"
    rows = (
        (
            event.kind,
            title(event.body or ""),
            minute(event.utc),
            number(event.vinf_in_kms, 3),
            number(event.vinf_out_kms, 3),
            number(event.altitude_km, 0),
            number(event.turn_deg, 1),
            number(event.dv_kms, 4),
        )
        for event in trajectory.events
    )
    return table(columns.split("|"), rows, 3)


def _arc(leg: Leg) -> str:
    if leg.resonance:
        return f"{leg.resonance} resonant, misses by {leg.miss_km:,.0f} km"
    return ", ".join(filter(None, [leg.revs and f"{leg.revs} rev", leg.branch]))  # type: ignore[list-item]


def _thrust_days(leg: Leg) -> float | None:
    on = [each.duration_days for each in leg.segments if any(each.thrust_n)]
    return sum(on) if leg.segments else None


def _mass(run: Run) -> Iterator[str]:
    best, mission = run.best, run.mission
    by = f" by {mission._launcher.name}" if mission._launcher else ""
    isp_s = mission._exhaust_speed_kms / STANDARD_GRAVITY_KMS2
    if mission.model != LOW_THRUST:
        yield (
            f"Mass      {best.final_mass_kg:,.0f} kg delivered at Isp {isp_s:g} s, of "
            f"{best.launch_mass_kg:,.0f} kg launched{by}"
        )
        return
    used_kg = (best.launch_mass_kg or 0.0) - Burns.of(best.legs[-1]).masses_kg[-1]
    yield f"Thrust    {best.thrust_dv_kms:.4f} km/s from {used_kg:,.1f} kg, at Isp {isp_s:g} s"
    line = f"{best.final_mass_kg:,.1f} kg delivered, of {best.launch_mass_kg:,.1f} kg launched{by}"
    if mission.arrival_mode == "capture" and not mission._matches_target:
        capture_s = mission._capture_exhaust_speed_kms / STANDARD_GRAVITY_KMS2
        line += f", after a capture at Isp {capture_s:g} s"
    yield paragraph("Mass", line)


def _legs(trajectory: Trajectory) -> list[str]:
    columns = "Leg|Arc|Time\nd|Thrust\nd|Δv\nkm/s|a\nAU|e|i\ndeg|Period\nd"
    events = trajectory.events
    rows = (
        (
            route(event.body or "burn" for event in events[k : k + 2]),
            _arc(leg),
            number(leg.tof_days, 1),
            number(_thrust_days(leg), 1),
            number(leg.dv_kms, 4),
            number(leg.a_au, 3),
            number(leg.e, 4),
            number(leg.i_deg, 2),
            number(leg.period_days, 1),
        )
        for k, leg in enumerate(trajectory.legs)
    )
    return table(columns.split("|"), rows, 2)


def totals(run: Run) -> Iterator[str]:
    best, mode = run.best, run.mission.arrival_mode
    yield (
        f"Launch    C3 {best.c3_km2s2:,.2f} km²/s², declination {best.dla_deg:z.1f}°, "
        f"right ascension {best.rla_deg:.1f}°"
    )
    yield (
        f"Total Δv  {best.total_dv_kms:.4f} km/s: {best.events[0].dv_kms:.4f} from a "
        f"{PARKING_ALTITUDE_KM:.0f} km orbit, {best.post_launch_dv_kms:.4f} after launch"
    )
    if mode == "capture":
        mode += " at {:,.0f} km altitude, e = {:g}".format(*run.mission._capture_orbit)
    years = best.tof_days / YEAR_DAYS
    yield f"Flight    {best.tof_days:,.1f} d ({years:.2f} y), ending in a {mode}"
    if orbit := best.final_orbit:
        period = f", period {orbit.period_days:,.1f} d" if orbit.period_days else ""
        yield (
            f"Then      perihelion {orbit.perihelion_km / AU_KM:.4f} AU "
            f"({orbit.perihelion_km / SUN.radius_km:.2f} solar radii), e {orbit.e:.4f}, "
            f"i {orbit.i_deg:.2f}°{period}"
        )
    if best.final_mass_kg is not None:
        yield from _mass(run)
    active = [
        f"{limit.key}: {limit.subject} is on its limit of {amount(limit.bound, limit.unit)}"
        for limit in best.limits
        if limit.status == "active"
    ]
    lines = [f"VIOLATED {text}" for text in best.violations] + active
    for index, line in enumerate(lines or ["all met, none active"]):
        yield f"{'' if index else 'Limits':10}{line}"
    for note in (*best.warnings, *run.notes):
        yield paragraph("Note", note)


def _search(run: Run) -> Iterator[str]:
    yield run._search_line()
    if run.best.feasible:
        yield f"          {run.basins[0].found} of {run.restarts} restarts found this optimum"
    if others := run.basins[1 : 1 + _SHOWN_BASINS]:
        objective = OBJECTIVES[run.mission.objective]
        columns = ["Other basins\nlaunch", "\narrival", column(objective), "Legs\nd", "Found"]
        rows = (
            (
                *ends(basin.trajectory),
                number(basin.objective, objective.digits),
                _leg_days(basin.trajectory),
                f"{basin.found}×",
            )
            for basin in others
        )
        yield from ["", *table(columns, rows, 2)]


def _leg_days(trajectory: Trajectory) -> str:
    visits = [event.mjd2000_tdb for event in trajectory.events if event.body]
    return " + ".join(f"{later - earlier:.0f}" for earlier, later in pairwise(visits))


def front_report(front: Solutions) -> str:
    names = front.mission._objectives
    shown = [OBJECTIVES[name] for name in dict.fromkeys((*names, "dv", "c3", "tof"))]
    rows = (
        (
            str(k),
            *ends(path),
            *(number(each.of(path), each.digits) for each in shown),
            _leg_days(path),
        )
        for k, path in enumerate(front.solutions, 1)
    )
    columns = ["No.", "Launch\nUTC", "Arrival\nUTC", *map(column, shown), "Legs\nd"]
    verdict = "" if front.best.feasible else ": INFEASIBLE"
    heading = f"{route(front.mission.sequence)}, {shown[0].label} against {shown[1].label}{verdict}"
    notes = warned(front.solutions)
    return "\n".join([heading, "", *table(columns, rows, 3), "", *notes, front._search_line()])


def run_report(run: Run) -> str:
    best = run.best
    goal = f", {OBJECTIVES[run.mission.objective].best}" if run._command == "optimize" else ""
    heading = f"{route(best.sequence)}{goal}: {'feasible' if best.feasible else 'INFEASIBLE'}"
    lines = [heading, "", *_events(best), "", *_legs(best), "", *totals(run)]
    return "\n".join(lines + (list(_search(run)) if goal else []))


def infeasibility(run: Any) -> str:
    """Why a search found nothing, and what to try."""
    broken = dict.fromkeys(limit.key for limit in run.best.limits if limit.status == "violated")
    lines = [f"no {route(run.best.sequence)} trajectory was found within the limits. The closest:"]
    if hasattr(run, "pruning"):
        lines = [
            f"no route was found within the limits. The closest is {route(run.best.sequence)}:"
        ]
    lines += [f"  {text}" for text in run.best.violations]
    ideas = [_REMEDIES.get(key, f"widen {key}") for key in broken]
    if any(limit.key == "propellant" and limit.status != "met" for limit in run.best.limits):
        ideas = ["raise --isp, or lower the Δv with flybys: the propellant has run out"]
    if run.stop_reason == "time-limit":
        ideas.append("give the search more time")
    return "\n".join([*lines, f"What to try: {'; '.join(ideas)}."])
