"""A porkchop's terminal report."""

from collections.abc import Iterator, Sequence
from itertools import groupby

import numpy as np

from swingby.problems._itinerary.limits.limit import DATE_UNIT
from swingby.problems._models.checks import amount
from swingby.problems._requests.porkchop import Axes, PorkchopRequest, step_text
from swingby.results._report.blocks import Block, Fact, Report, line, table_of
from swingby.results._report.moon_tour import model_line
from swingby.results._survey import LaunchPeriod, Survey, Transfer, shown_minima
from swingby.results._wording import LEAST, day, minute, number, roman, route

_MOST_DAYS_SHOWN = 45


def _cells(request: PorkchopRequest, transfer: Transfer, with_time: bool = False) -> dict[str, str]:
    """Among moons the time of day matters, and the direction relative to Earth's equator not."""
    is_local = request.itinerary.is_about_planet
    date = minute if with_time or is_local else day
    return {
        "Launch\nUTC": date(transfer.launch_utc),
        "Arrival\nUTC": date(transfer.arrive_utc),
        "Flight\nd": number(transfer.tof_days, 3 if is_local else 1),
        "C3\nkm²/s²": number(transfer.c3_km2s2, 3),
        "DLA\ndeg": "" if is_local else number(transfer.dla_deg, 1),
        "RLA\ndeg": "" if is_local else number(transfer.rla_deg, 1),
        "v∞ in\nkm/s": number(transfer.vinf_arrive_kms, 3),
        "Δv\nkm/s": number(transfer.total_dv_kms, 3),
        "Arrival\ndecl.": number(transfer.arrival_dla_deg, 1),
        "Sun\ndeg": number(transfer.sun_angle_deg, 1),
    }


def _type(transfer: Transfer) -> str:
    return roman(transfer.type) + (" retrograde" if transfer.retrograde else "")


def _is_nodal(transfer: Transfer) -> bool:
    return abs(transfer.transfer_angle_deg - 180) < 0.5


def _footnote_marks(minimum: Transfer) -> str:
    return (" *" if minimum.on_edge else "") + (" +" if _is_nodal(minimum) else "")


def _minima(request: PorkchopRequest, survey: Survey) -> Iterator[Block]:
    minima = shown_minima(request, survey.minima)
    rows = [
        {
            "Oppor-\ntunity": str(each.opportunity) if place == 0 else "",
            "Type": _type(each),
            "Least": LEAST[each.least or ""] + _footnote_marks(each),
            **_cells(request, each),
        }
        for _, group in groupby(minima, lambda each: each.opportunity)
        for place, each in enumerate(group)
    ]
    if not rows:
        yield "No cell has a transfer."
        return
    yield table_of(rows, 5)
    if any(each.on_edge for each in minima):
        yield "* On the edge of the grid or of its opportunity: a lower value may lie beyond."
    if any(map(_is_nodal, minima)):
        yield "+ At 180°, where the plane of the transfer swings within hours: no usable period."
    if not survey.refined:
        yield "These are the grid's own cells: refining needs the kernels that it was made with."


def _periods(
    request: PorkchopRequest, periods: Sequence[LaunchPeriod], axis: np.ndarray
) -> Iterator[Block]:
    limits = [
        f"{each.subject} {'≥' if each.side == 'least' else '≤'} {amount(bound, each.unit)}"
        for each, bound in request.period_limits
    ]
    if not limits:
        return
    yield from ["", f"Launch periods with {', '.join(limits)}" + (":" if periods else ": none")]
    clock = any(step % 1 for step in request.steps_days)
    rows = []
    every = -(-sum(len(period.days) for period in periods) // _MOST_DAYS_SHOWN)
    for period in periods:
        first, last = period.days[0], period.days[-1]
        length = last.launch_mjd2000 - first.launch_mjd2000 + request.steps_days[0]
        is_cut = first.launch_mjd2000 == axis[0] or last.launch_mjd2000 == axis[-1]
        shown = (*period.days[:-1:every], last)
        rows += [{"Type": _type(each), **_cells(request, each, clock)} for each in shown]
        opens, closes = (_cells(request, each, clock)["Launch\nUTC"] for each in (first, last))
        remark = " (it reaches the edge of the grid)" if is_cut else ""
        yield f"  {opens} to {closes}, {length:,.4g} d{remark}"
    if rows:
        thinned = f" (one in {every}; --csv writes all)" if every > 1 else ""
        yield from ["", f"The least {LEAST[request.objective]} of each launch date{thinned}:"]
        yield table_of(rows, 3)


def porkchop_heading(request: PorkchopRequest, axes: Axes) -> str:
    return f"{route(request.itinerary.titles)} porkchop, {len(axes[0]):,} × {len(axes[1]):,} cells"


def porkchop_report(request: PorkchopRequest, axes: Axes, survey: Survey) -> Report:
    mission = request.mission
    lines: list[Fact] = []
    kinds = ("Launch", DATE_UNIT), (("Flight", "d") if request.tof_days else ("Arrival", DATE_UNIT))
    for (label, unit), axis, step in zip(kinds, axes, request.steps_days, strict=True):
        ends = f"{amount(axis[0], unit)} to {amount(axis[-1], unit)}"
        lines.append(line(label, f"{ends}, every {step_text(step)}"))
    choices = [f"up to {mission.max_revs} rev"] if mission.max_revs else []
    if choices := choices + (["either way round"] if mission.retrograde else []):
        lines.append(line("Arcs", f"{', '.join(choices)}, by least {LEAST[request.objective]}"))
    is_free = request.itinerary.stops[-1].burn_speeds_kms is None
    ending = "" if is_free else f", plus the {mission.arrival_mode}"
    lines.append(line("Δv", f"departure {request.itinerary.stops[0].words}{ending}"))
    lines += [model_line(request.itinerary)] if mission.centre else []
    heading = porkchop_heading(request, axes)
    periods = _periods(request, survey.periods, axes[0]) if request.period_limits else ()
    notes = [Fact("Note", text) for text in survey.warnings]
    return Report([heading, "", *lines, "", *_minima(request, survey), *notes, *periods])
