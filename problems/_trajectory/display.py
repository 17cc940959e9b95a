"""A trajectory in a notebook, under the names of its attributes."""

from typing import TYPE_CHECKING, Any

from swingby.base._values import parse_choice
from swingby.problems._trajectory.frames import records_frame
from swingby.problems._trajectory.markup import fact_html, result_html, table_html
from swingby.problems._trajectory.parts import Event, Leg, LimitCheck, Segment

if TYPE_CHECKING:
    from pandas import DataFrame

# Each with its decimals.
_TOTALS = {
    "total_dv_kms": 4,
    "post_launch_dv_kms": 4,
    "c3_km2s2": 2,
    "dla_deg": 1,
    "tof_days": 1,
    "final_mass_kg": 1,
}
_OF_EVENTS = {
    "vinf_in_kms": 3,
    "vinf_out_kms": 3,
    "altitude_km": 0,
    "turn_deg": 1,
    "dv_kms": 4,
    "mass_kg": 1,
}


def _figures(record: Any, digits: dict[str, int]) -> dict[str, str]:
    values = {name: getattr(record, name) for name in digits}
    return {name: "" if x is None else f"{x:z,.{digits[name]}f}" for name, x in values.items()}


def _table(rows: list[dict[str, str]]) -> str:
    names = [name for name in rows[0] if any(row[name] for row in rows)]
    cells = [[row[name] for name in names] for row in rows]
    return table_html(names, cells, [name not in _TOTALS | _OF_EVENTS for name in names])


def trajectory_html(path: Any) -> str:
    verdict = "feasible" if path.feasible else "INFEASIBLE"
    if not path.sound:
        verdict += ", OUTSIDE THE MODEL"
    events = [
        {"kind": each.kind, "body": each.spelling or each.body or "", "utc": each.utc[:19]}
        | _figures(each, _OF_EVENTS)
        for each in path.events
    ]
    return result_html(
        f"Trajectory from {events[0]['body']} to {events[-1]['body']}: {verdict}",
        [
            _table([_figures(path, _TOTALS)]),
            _table(events),
            *(fact_html("Limits", f"VIOLATED {text}") for text in path.violations),
            *(fact_html("Note", text) for text in path.warnings),
        ],
    )


def trajectory_frame(path: Any, table: str) -> "DataFrame":
    table = parse_choice(table, "table", ("events", "legs", "limits", "segments"))
    if table == "events":
        return records_frame(Event, path.events)
    if table == "legs":
        return records_frame(Leg, path.legs, without=("segments", "track"))
    if table == "limits":
        return records_frame(LimitCheck, path.limits)
    frame = records_frame(Segment, (each for leg in path.legs for each in leg.segments))
    return frame.assign(leg=[k for k, leg in enumerate(path.legs, 1) for _ in leg.segments])
