"""The terminal report of a search for tours."""

from collections.abc import Sequence
from typing import Any

from swingby.problems._edges.moons import oblateness_warning
from swingby.problems._requests.routes import RouteRequest
from swingby.problems._trajectory.trajectory import Trajectory
from swingby.results._findings import SearchRecord, numbered
from swingby.results._report.blocks import Block, Fact, Report, Table
from swingby.results._report.moon_tour import model_line, moons_table
from swingby.results._report.run import search_line
from swingby.results._report.trajectory import warned
from swingby.results._wording import counted, ends, journey, number, title, warning_words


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
