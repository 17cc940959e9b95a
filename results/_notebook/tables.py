"""The pandas tables of results that hold many flights."""

from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Any

from swingby.base._values import parse_choice
from swingby.problems._trajectory.frames import frame_of, records_frame
from swingby.problems._trajectory.trajectory import Trajectory
from swingby.results._survey import LaunchPeriod, Transfer
from swingby.results._wording import stay_days, symbols, titles

if TYPE_CHECKING:
    from pandas import DataFrame

_TOTALS = (
    "tof_days", "total_dv_kms", "post_launch_dv_kms", "thrust_dv_kms", "c3_km2s2", "dla_deg",
    "rla_deg", "launch_mass_kg", "final_mass_kg",
)  # fmt: skip
_OF_MINIMA = ("opportunity", "least", "on_edge")
_OF_FINAL_ORBIT = (
    "perihelion_km", "aphelion_km", "period_days", "i_deg", "i_solar_deg", "escape_speed_kms",
)  # fmt: skip


def _flight_row(path: Trajectory) -> dict[str, Any]:
    """Under the names of the JSON, and of a batch's summary."""
    first, last = path.events[0], path.events[-1]
    return {
        "sequence": symbols(titles(path)),
        "feasible": path.feasible,
        "sound": path.sound,
        "launch_utc": first.utc,
        "arrive_utc": last.utc,
        **{key: getattr(path, key) for key in _TOTALS},
        "arrival_vinf_kms": last.vinf_in_kms,
        "entry_speed_kms": last.entry_speed_kms,
        "stay_days": sum(stay_days(path)) or None,
        **{f"final_{key}": getattr(path.final_orbit, key, None) for key in _OF_FINAL_ORBIT},
        "message": "; ".join((*path.violations, *path.warnings)) or None,
    }


def flights_frame(paths: Sequence[Trajectory], index: str = "", **more: Any) -> "DataFrame":
    """`more` are further columns. A figure that no flight has gets no column."""
    return frame_of(map(_flight_row, paths), index).dropna(axis=1, how="all").assign(**more)


def transfers_frame(
    table: str,
    minima: Callable[[], Sequence[Transfer]],
    periods: Callable[[], Sequence[LaunchPeriod]],
) -> "DataFrame":
    if parse_choice(table, "table", ("minima", "launch-days")) == "minima":
        return records_frame(Transfer, minima())
    frame = records_frame(Transfer, (day for each in periods() for day in each.days), _OF_MINIMA)
    numbers = [count for count, each in enumerate(periods(), 1) for _ in each.days]
    return frame.assign(period=numbers)
