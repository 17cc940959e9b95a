"""The terminal report of a run."""

from collections.abc import Iterator

from swingby.astro._values import YEAR_DAYS
from swingby.problems._limits import amount
from swingby.problems._rules import PARKING_ALTITUDE_KM, capture_orbit
from swingby.problems._trajectory import OBJECTIVES, Trajectory
from swingby.results._run import Run
from swingby.results._wording import minute, number, route, table, title

_SHOWN_BASINS = 5
_STOPS = {
    "converged": "converged",
    "stop-at": "reached --stop-at",
    "time-limit": "stopped at the time limit",
    "interrupted": "INTERRUPTED, so this is the best so far",
}
_REMEDIES = {
    "max_c3": "allow a longer flight or a wider launch window, or add a flyby of Venus or Earth",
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


def _legs(trajectory: Trajectory) -> list[str]:
    columns = "Leg|Arc|Time\nd|a\nAU|e|i\ndeg|Period\nd"
    events = trajectory.events
    rows = (
        (
            route(event.body or "burn" for event in events[k : k + 2]),
            f"{leg.revs} rev, {leg.branch}" if leg.branch else "",
            number(leg.tof_days, 1),
            number(leg.a_au, 3),
            number(leg.e, 4),
            number(leg.i_deg, 2),
            number(leg.period_days, 1),
        )
        for k, leg in enumerate(trajectory.legs)
    )
    return table(columns.split("|"), rows, 2)


def _totals(run: Run) -> Iterator[str]:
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
        mode += " at {:,.0f} km altitude, e = {:g}".format(*capture_orbit(run.mission))
    years = best.tof_days / YEAR_DAYS
    yield f"Flight    {best.tof_days:,.1f} d ({years:.2f} y), ending in a {mode}"
    active = [
        f"{limit.key}: {limit.subject} is on its limit of {amount(limit.bound, limit.unit)}"
        for limit in best.limits
        if limit.status == "active"
    ]
    lines = [f"VIOLATED {text}" for text in best.violations] + active
    for index, line in enumerate(lines or ["all met, none active"]):
        yield f"{'' if index else 'Limits':10}{line}"
    for note in run.notes:
        yield f"Note      {note}"


def _search(run: Run) -> Iterator[str]:
    yield (
        f"Search    {_STOPS[run.stop_reason]}: {run.evaluations:,} evaluations in "
        f"{run.seconds:.2f} s, seed {run.settings['seed']}"
    )
    if run.best.feasible:
        yield f"          {run.basins[0].found} of {run.restarts} restarts found this optimum"
    if others := run.basins[1 : 1 + _SHOWN_BASINS]:
        _, label, unit = OBJECTIVES[run.mission.objective]
        columns = [
            "Other basins\nlaunch",
            "\narrival",
            f"{title(label)}\n{unit}",
            "Legs\nd",
            "Found",
        ]
        rows = (
            (
                basin.trajectory.events[0].utc[:10],
                basin.trajectory.events[-1].utc[:10],
                number(basin.objective, 1 if unit == "d" else 4),
                " + ".join(f"{leg.tof_days:.0f}" for leg in basin.trajectory.legs),
                f"{basin.found}×",
            )
            for basin in others
        )
        yield from ["", *table(columns, rows, 2)]


def run_report(run: Run) -> str:
    best = run.best
    goal = f", least {OBJECTIVES[run.mission.objective][1]}" if run._command == "optimize" else ""
    heading = f"{route(best.sequence)}{goal}: {'feasible' if best.feasible else 'INFEASIBLE'}"
    lines = [heading, "", *_events(best), "", *_legs(best), "", *_totals(run)]
    return "\n".join(lines + (list(_search(run)) if goal else []))


def infeasibility(run: Run) -> str:
    """Why a search found nothing, and what to try."""
    broken = dict.fromkeys(limit.key for limit in run.best.limits if limit.status == "violated")
    lines = [f"no {route(run.best.sequence)} trajectory was found within the limits. The closest:"]
    lines += [f"  {text}" for text in run.best.violations]
    ideas = [_REMEDIES.get(key, f"widen {key}") for key in broken]
    if run.stop_reason == "time-limit":
        ideas.append("give the search more time")
    return "\n".join([*lines, f"What to try: {'; '.join(ideas)}."])
