"""`Trajectory`, in which every model ends, and its states between events."""

from swingby.problems._trajectory.burns import (
    FINITE_BURN_IMPULSES,
    Burns,
    gauss_rule,
    revolutions,
    scaling,
    sun_distances_km,
)
from swingby.problems._trajectory.eclipses import eclipses_of
from swingby.problems._trajectory.frames import frame_of, optional_library, records_frame
from swingby.problems._trajectory.from_earth import seen_from_earth
from swingby.problems._trajectory.markup import fact_html, result_html, table_html, text_html
from swingby.problems._trajectory.parts import (
    TRACKED_KINDS,
    Eclipse,
    Event,
    Leg,
    LimitCheck,
    LunarOrbit,
    Opportunity,
    Segment,
    Xyz,
)
from swingby.problems._trajectory.states import figure_dates, leg_dates, leg_states, thrust_changes
from swingby.problems._trajectory.trajectory import (
    Trajectory,
    is_continuous,
    is_n_body,
    thrust_propellant_kg,
    trajectory_from,
    visit_dates,
    with_remarks,
)

__all__ = [
    "FINITE_BURN_IMPULSES",
    "TRACKED_KINDS",
    "Burns",
    "Eclipse",
    "Event",
    "Leg",
    "LimitCheck",
    "LunarOrbit",
    "Opportunity",
    "Segment",
    "Trajectory",
    "Xyz",
    "eclipses_of",
    "fact_html",
    "figure_dates",
    "frame_of",
    "gauss_rule",
    "is_continuous",
    "is_n_body",
    "leg_dates",
    "leg_states",
    "optional_library",
    "records_frame",
    "result_html",
    "revolutions",
    "scaling",
    "seen_from_earth",
    "sun_distances_km",
    "table_html",
    "text_html",
    "thrust_changes",
    "thrust_propellant_kg",
    "trajectory_from",
    "visit_dates",
    "with_remarks",
]
