"""Tours of a planet's moons: one conic flight through many flybys, as a sparse program."""

from swingby.problems._tours.flight import tour_trajectory
from swingby.problems._tours.program import TourProgram
from swingby.problems._tours.tour import (
    LEAD_DAYS,
    Opening,
    Tour,
    local_axes,
    require_speed,
    slowest_kms,
    turn_range_rad,
)

__all__ = [
    "LEAD_DAYS",
    "Opening",
    "Tour",
    "TourProgram",
    "local_axes",
    "require_speed",
    "slowest_kms",
    "tour_trajectory",
    "turn_range_rad",
]
