"""Where searches start: paths through grids of dates, and changes to good flights."""

from swingby.optim._seeds.by_model import space_of
from swingby.optim._seeds.date_grid import (
    GridPaths,
    best_paths,
    extended,
    longest_return_days,
    natural_steps_days,
)
from swingby.optim._seeds.event_states import (
    event_rows,
    events_from_rows,
    stops_of,
    with_idle_burns,
)
from swingby.optim._seeds.low_thrust import ThrustSpace
from swingby.optim._seeds.space import Seeder, Seeds, Space

__all__ = [
    "GridPaths",
    "Seeder",
    "Seeds",
    "Space",
    "ThrustSpace",
    "best_paths",
    "event_rows",
    "events_from_rows",
    "extended",
    "longest_return_days",
    "natural_steps_days",
    "space_of",
    "stops_of",
    "with_idle_burns",
]
