"""The terminal reports of searches over sequences and for tours."""

from collections.abc import Iterator, Sequence
from typing import Any

from swingby.base._units import YEAR_DAYS
from swingby.problems._edges.moons import oblateness_warning
from swingby.problems._itinerary.itinerary import LOW_THRUST
from swingby.problems._itinerary.objectives import OBJECTIVES, Objective
from swingby.problems._requests.routes import RouteRequest
from swingby.problems._trajectory.trajectory import Trajectory
from swingby.results._findings import SearchRecord, numbered
from swingby.results._report.blocks import Block, Fact, Report, Table
from swingby.results._report.moon_tour import model_line, moons_table
from swingby.results._report.run import search_line
from swingby.results._report.trajectory import warned
from swingby.results._wording import (
    column,
    counted,
    ends,
    journey,
    number,
    stay_days,
    symbols,
    title,
    titles,
    warning_words,
)


def _ms(kms: float) -> str:
    return number(1e3 * kms, 1) if kms else ""


def tours_table(paths: Sequence[Trajectory], every: Sequence[Trajectory]) -> Table:
    rows = (
        (
            str(every.index(path) + 1),
            *ends(path),
            str(sum(event.kind == "flyby" for event in path.events)),
            number(1e3 * path.total_dv_kms, 1),
            _ms(path.events[0].dv_kms),
            number(1e3 * sum(event.dv_kms for event in path.events[1:-1]), 1),
            _ms(path.events[-1].dv_kms),
            number(path.events[-1].vinf_in_kms, 3),
            number(path.tof_days, 1),
            warning_words(path),
        )
        for path in paths
    )
    burns = "Total Δv\nm/s", "Leaving\nm/s", "On the way\nm/s", "Arriving\nm/s"
    rest = "Arrival\nv∞ km/s", "Flight\nd", "Warnings"
    return Table(["No.", "Start\nUTC", "Arrival\nUTC", "Flybys", *burns, *rest], rows, 3)


def tours_report(
    request: RouteRequest,
    ranked: Sequence[Trajectory],
    front: Sequence[Trajectory],
    counts: dict[str, Any],
    record: SearchRecord,
) -> Report:
    plan = request.itinerary
    best = ranked[0]
    every = numbered(ranked, front)
    verdict = "" if best.feasible else ": INFEASIBLE"
    lines: list[Block] = [
        f"{journey(plan)}, about {plan.centre.name.title()}, least total Δv{verdict}",
        "",
    ]
    lines += [tours_table(every, every), "", "Tour 1, moon by moon", "", moons_table(best), ""]
    if len(front) > 1:
        rows = ", ".join(str(every.index(path) + 1) for path in front)
        lines.append(Fact("Front", f"no tour beats {rows} in both Δv and time"))
    asked = f"up to {counted(request.max_flybys, 'flyby')}"
    asked += f" of {', '.join(map(title, request.via))}"
    days = request.pattern.max_tof_days
    lines.append(Fact("Asked", asked + (f", in up to {days:,.0f} d" if days else "")))
    tried = f"{counts['legs']:,} legs on their real dates; {counts['polished']} tours were polished"
    caution = "This is a search, not a proof. See every flyby and burn with show --solution N."
    return Report(
        [
            *lines,
            Fact("Flown", tried),
            model_line(plan),
            *(Fact("Warning", f"in tour 1, {text}") for text in oblateness_warning(best)),
            *warned(every),
            search_line(record),
            Fact("", caution),
        ]
    )


def routes_table(
    objective: Objective, paths: Sequence[Trajectory], every: Sequence[Trajectory]
) -> Table:
    names = dict.fromkeys((objective.name, "dv", "c3"))
    shown = [OBJECTIVES[name] for name in names if name != "tof"]
    rows = (
        (
            str(every.index(path) + 1),
            symbols(titles(path)),
            *ends(path),
            *(number(each.of(path), each.digits) for each in shown),
            number(path.post_launch_dv_kms, 3),
            number(max(event.dv_kms for event in path.events[1:]), 3),
            number(path.events[-1].vinf_in_kms, 2),
            number(path.events[-1].entry_speed_kms, 2),
            " + ".join(f"{days:,.0f}" for days in stay_days(path)),
            number(path.tof_days / YEAR_DAYS, 2),
            warning_words(path),
        )
        for path in paths
    )
    columns = ["No.", "Sequence", "Launch\nUTC", "Arrival\nUTC", *map(column, shown)]
    return Table(
        [
            *columns,
            "On board\nkm/s",
            "Largest\nburn",
            "Arrival\nv∞ km/s",
            "Entry\nkm/s",
            "Stay\nd",
            "Flight\ny",
            "Warnings",
        ],
        rows,
        4,
    )


def _remarks(request: RouteRequest, counts: dict[str, Any], stop_reason: str) -> Iterator[Fact]:
    objective = request.itinerary.objective
    days = request.pattern.max_tof_days
    count = counts["sequences"]
    asked = f"{counted(count, 'sequence')} of up to {request.max_flybys} flybys"
    if request.via:
        asked += f" of {', '.join(map(title, request.via))}"
    if request.must_visit:
        asked += f", each by {', '.join(map(title, request.must_visit))}"
    yield Fact("Asked", asked + (f", in up to {days / YEAR_DAYS:.2f} y" if days else ""))
    why = "within the limits"
    if counts["cut_off"] is not None:
        why += f" and near {number(counts['cut_off'], objective.digits)} {objective.unit} or better"
    pruned = (
        f"{counts['sequences'] - counts['survived']:,} were dropped on the grid of dates, "
        f"with no path found {why}, and "
        f"{counts['survived'] - counts['polished']:,} had only paths that ranked too low. "
        f"{counts['polished']:,} were polished."
    )
    if request.itinerary.model == LOW_THRUST:
        pruned = (
            f"{counts['polished']:,} were searched to the end, "
            f"{counts['survived'] - counts['polished']:,} fell too far behind on the way, and "
            f"{counts['sequences'] - counts['survived']:,} cannot keep to the times."
        )
    if stop_reason != "converged":
        pruned = f"The search was cut short, with {counts['polished']:,} polished."
        if unswept_utc := counts.get("unswept_from_utc"):
            pruned += f" For launches from {unswept_utc[:10]} on, not every sequence was tried."
    if counts["dropped_for_memory"]:
        pruned += (
            f" The costliest {counts['dropped_for_memory']:,} partial paths did not fit in memory."
        )
    yield Fact("Pruned", pruned)


def routes_report(
    request: RouteRequest,
    ranked: Sequence[Trajectory],
    front: Sequence[Trajectory],
    pruning: dict[str, Any],
    record: SearchRecord,
) -> Report:
    objective = request.itinerary.objective
    every = numbered(ranked, front)
    verdict = "" if ranked[0].feasible else ": INFEASIBLE"
    lines: list[Block] = [f"{journey(request.itinerary)}, {objective.best}{verdict}", ""]
    lines += [routes_table(objective, ranked, every), ""]
    if len(front) > 1:
        lines += [f"The front of {objective.label} against {objective.traded_against.label}", ""]
        lines += [routes_table(objective, front, every), ""]
    caution = Fact("", "This is a search, not a proof: a better route may lie between its dates.")
    remarks = _remarks(request, pruning, record.stop_reason)
    return Report([*lines, *remarks, *warned(every), search_line(record), caution])
