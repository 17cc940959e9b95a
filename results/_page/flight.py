"""The view of one flight."""

from typing import Any, NamedTuple

from swingby.problems._itinerary.itinerary import Itinerary
from swingby.problems._itinerary.objectives import OBJECTIVES
from swingby.problems._models.checks import amount
from swingby.problems._trajectory.trajectory import Trajectory
from swingby.results._findings import SearchRecord
from swingby.results._page.document import Page, View, clock_seconds, packed_dates
from swingby.results._page.flybys import flybys
from swingby.results._page.history import history
from swingby.results._page.sheets import progress, sheet, table_data
from swingby.results._page.space import sampled, space
from swingby.results._plot.lunar import lunar_colours
from swingby.results._plot.moon_tour import leg_moon_colours
from swingby.results._plot.style import leg_colours
from swingby.results._report.blocks import Report, Table
from swingby.results._wording import ends, event_name, lunar_names, minute, number

MOST_POINTS = 30_000


class Flight(NamedTuple):
    """A flight to the Moon has no itinerary."""

    itinerary: Itinerary | None
    path: Trajectory
    report: Report


def _limits(path: Trajectory) -> dict[str, Any]:
    """Those that are broken come first, and then those that bind."""
    order = ("violated", "active", "met")
    rows = (
        (
            each.subject,
            each.status.replace("violated", "VIOLATED"),
            *(amount(value, each.unit, each.key) for value in (each.value, each.bound)),
            each.key,
        )
        for each in sorted(path.limits, key=lambda each: order.index(each.status))
    )
    return table_data(Table(["On", "Status", "Value", "Bound", "Limit"], rows, 2))


def _totals(itinerary: Itinerary | None, path: Trajectory) -> list[tuple[str, str]]:
    """The quantities that decide between flights, for the top of the page."""
    if itinerary and itinerary.is_about_planet:
        totals = [("Total Δv", f"{number(1e3 * path.total_dv_kms, 1)} m/s")]
    else:
        totals = [
            ("Total Δv", f"{number(path.total_dv_kms, 4)} km/s"),
            ("After launch", f"{number(path.post_launch_dv_kms, 4)} km/s"),
            ("C3", f"{number(path.c3_km2s2, 2)} km²/s²"),
        ]
    totals.append(("Flight", f"{number(path.tof_days, 1)} d"))
    if path.final_mass_kg is not None:
        totals.append(("Delivered", f"{number(OBJECTIVES['mass'].of(path), 1)} kg"))
    return [*totals, *zip(("Start", "End"), ends(path), strict=True)]


def _names(itinerary: Itinerary | None, path: Trajectory) -> list[str]:
    if itinerary is None:
        return lunar_names(path)
    kinds = {"flyby": " flyby", "arrival": " arrival"}
    kinds["launch"] = " start" if itinerary.is_about_planet else " launch"
    return [event_name(event) + kinds.get(event.kind, "") for event in path.events]


def _colours(itinerary: Itinerary | None, path: Trajectory) -> list[str]:
    if itinerary is None:
        return lunar_colours(path)
    return leg_moon_colours(itinerary, path) if itinerary.is_about_planet else leg_colours(path)


def flight_view(flight: Flight, points: float = MOST_POINTS) -> View:
    itinerary, path, report = flight
    samples = sampled(path, _colours(itinerary, path), points)
    names = _names(itinerary, path)
    seconds = clock_seconds([event.mjd2000_tdb for event in path.events]).round().tolist()
    return {
        "kind": "flight",
        **sheet(report.blocks),
        "totals": _totals(itinerary, path),
        "limits": _limits(path),
        "events": [
            {"name": name, "kind": event.kind, "date": minute(event.utc), "seconds": moment}
            for name, event, moment in zip(names, path.events, seconds, strict=True)
        ],
        "seconds": packed_dates(samples.dates),
        "arcs": samples.arcs,
        **space(itinerary, path, samples),
        "history": history(itinerary, path, samples),
        "flybys": list(flybys(itinerary, path)),
    }


def flight_page(flight: Flight, record: SearchRecord) -> Page:
    view = flight_view(flight)
    if objective := flight.itinerary and flight.itinerary.objective:
        view["progress"] = progress(record, f"Best {objective.label} ({objective.unit})")
    return Page(view)
