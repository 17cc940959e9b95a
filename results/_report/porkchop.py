"""A porkchop's terminal report."""

from collections.abc import Iterator, Sequence
from itertools import groupby

import numpy as np

from swingby.problems._itinerary.limits.limit import DATE_UNIT
from swingby.problems._models.checks import amount
from swingby.problems._requests.porkchop import Axes, PorkchopRequest, step_text
from swingby.results._report.blocks import Block, Fact, Report, Table, line
from swingby.results._report.moon_tour import model_line
from swingby.results._survey import LaunchPeriod, Survey, Transfer, shown_minima
from swingby.results._wording import LEAST, minute, number, roman, route

_COLUMNS = "Launch\nUTC|Arrival\nUTC|Flight\nd|C3\nkm²/s²|DLA\ndeg|RLA\ndeg|v∞ in\nkm/s|Δv\nkm/s"
_COLUMNS += "|Arrival\ndecl.|Sun\ndeg"
_MOST_DAYS_SHOWN = 45


def _figures(request: PorkchopRequest, transfer: Transfer, with_clock: bool = False) -> list[str]:
    """Among moons the hour matters, and the direction against Earth's equator does not."""
    is_local = request.itinerary.is_about_planet
    aim = (None, None) if is_local else (transfer.dla_deg, transfer.rla_deg)
    dates = (
        minute(text)[: 16 if with_clock or is_local else 10]
        for text in (transfer.launch_utc, transfer.arrive_utc)
    )
    return [
        *dates,
        number(transfer.tof_days, 3 if is_local else 1),
        number(transfer.c3_km2s2, 3),
        *(number(degrees, 1) for degrees in aim),
        number(transfer.vinf_arrive_kms, 3),
        number(transfer.total_dv_kms, 3),
        number(transfer.arrival_dla_deg, 1),
        number(transfer.sun_angle_deg, 1),
    ]


def _type(transfer: Transfer) -> str:
    return roman(transfer.type) + (" retrograde" if transfer.retrograde else "")


def _is_nodal(transfer: Transfer) -> bool:
    return abs(transfer.transfer_angle_deg - 180) < 0.5


def _minima(request: PorkchopRequest, survey: Survey) -> Iterator[Block]:
    minima = shown_minima(request, survey.minima)
    rows = [
        [
            (f"{each.opportunity}" if place == 0 else ""),
            _type(each),
            LEAST[each.least or ""]
            + (" *" if each.on_edge else "")
            + (" +" if _is_nodal(each) else ""),
            *_figures(request, each),
        ]
        for _, group in groupby(minima, lambda each: each.opportunity)
        for place, each in enumerate(group)
    ]
    if not rows:
        yield "No cell has a transfer."
        return
    yield Table(["Oppor-\ntunity", "Type", "Least", *_COLUMNS.split("|")], rows, 5)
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
        cut = first.launch_mjd2000 == axis[0] or last.launch_mjd2000 == axis[-1]
        opens, closes = (_figures(request, day, clock)[0] for day in (first, last))
        yield (
            f"  {opens} to {closes}, {length:,.4g} d"
            + (" (it reaches the edge of the grid)" if cut else "")
        )
        rows += [
            [_type(day), *_figures(request, day, clock)] for day in (*period.days[:-1:every], last)
        ]
    if rows:
        thinned = f" (one in {every}; --csv writes all)" if every > 1 else ""
        yield from ["", f"The least {LEAST[request.objective]} of each launch date{thinned}:"]
        yield Table(["Type", *_COLUMNS.split("|")], rows, 3)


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
    ending = (
        ""
        if request.itinerary.stops[-1].burn_speeds_kms is None
        else f", plus the {mission.arrival_mode}"
    )
    lines.append(line("Δv", f"departure {request.itinerary.stops[0].words}{ending}"))
    lines += [model_line(request.itinerary)] if mission.centre else []
    heading = (
        f"{route(request.itinerary.titles)} porkchop, {len(axes[0]):,} × {len(axes[1]):,} cells"
    )
    periods = _periods(request, survey.periods, axes[0]) if request.period_limits else ()
    notes = [Fact("Note", text) for text in survey.warnings]
    return Report([heading, "", *lines, "", *_minima(request, survey), *notes, *periods])
