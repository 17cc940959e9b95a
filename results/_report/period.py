"""The table of a launch period."""

from collections.abc import Iterator, Sequence

from swingby.problems._itinerary.itinerary import Itinerary
from swingby.problems._trajectory.trajectory import Trajectory
from swingby.results._report.blocks import Block, Fact, Table
from swingby.results._report.trajectory import warned
from swingby.results._wording import (
    column,
    day,
    ends,
    number,
    route,
    titles,
    verdict,
)


def _worst(itinerary: Itinerary, days: Sequence[Trajectory]) -> str:
    parts = [
        f"C3 {max(path.c3_km2s2 for path in days):,.2f} km²/s²",
        f"declination {max((path.dla_deg for path in days), key=abs):z.1f}°",
        f"total Δv {max(path.total_dv_kms for path in days):.4f} km/s",
        f"{max(path.post_launch_dv_kms for path in days):.4f} km/s after launch",
    ]
    if itinerary.craft.has_mass:
        parts.append(f"{min(path.final_mass_kg or 0.0 for path in days):,.1f} kg delivered")
    return ", ".join(parts)


def period_lines(
    itinerary: Itinerary, days: Sequence[Trajectory], worst: Trajectory
) -> Iterator[Block]:
    objective = itinerary.objective
    further = [objective] if objective.name not in ("dv", "post-launch-dv", "c3", "mass") else []
    columns = (
        "No.|Launch\nUTC|Arrival\nUTC|C3\nkm²/s²|DLA\ndeg|RLA\ndeg|Total Δv\nkm/s|On board\nkm/s"
    )
    columns += "|Arrival\nv∞ km/s|Mass\nkg"
    rows = (
        (
            str(k),
            day(path.events[0].utc),
            ends(path)[1],
            number(path.c3_km2s2, 2),
            number(path.dla_deg, 1),
            number(path.rla_deg, 1),
            number(path.total_dv_kms, 4),
            number(path.post_launch_dv_kms, 4),
            number(path.events[-1].vinf_in_kms, 2),
            number(path.final_mass_kg, 1),
            *(number(each.of(path), each.digits) for each in further),
            "INFEASIBLE" if not path.feasible else ("worst" if path == worst else ""),
        )
        for k, path in enumerate(days, 1)
    )
    yield f"{route(titles(worst))}, {len(days)} launch days for {objective.best}: {verdict(worst)}"
    yield from ("", Table([*columns.split("|"), *map(column, further), ""], rows, 3), "")
    yield Fact("Worst", _worst(itinerary, days))
    yield from warned(days)
