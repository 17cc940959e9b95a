"""Checked requests, the same from flags, files or Python, and the itineraries that they state."""

from swingby.problems._requests.checks.electric import require_n_body_engine
from swingby.problems._requests.dynamics import conic_itinerary
from swingby.problems._requests.lunar import (
    CONIC_DAYS,
    LOW_ENERGY_DAYS,
    LunarRequest,
    lunar_request,
)
from swingby.problems._requests.migrations import FORMAT_VERSION, identity, migrated
from swingby.problems._requests.mission import (
    ATTRIBUTES,
    Mission,
    full_itinerary,
    itinerary_of,
    stored_mission,
)
from swingby.problems._requests.mission_file import (
    file_value,
    merge_options,
    names_a_run,
    read_mission_file,
)
from swingby.problems._requests.named import NAMED, with_named
from swingby.problems._requests.periodic import PeriodicRequest, periodic_request
from swingby.problems._requests.porkchop import (
    LAYERS,
    Axes,
    PorkchopRequest,
    porkchop_request,
    size_text,
    step_text,
    synodic_days,
)
from swingby.problems._requests.routes import RouteRequest, route_request
from swingby.problems._requests.tours import tour_days

__all__ = [
    "ATTRIBUTES",
    "CONIC_DAYS",
    "FORMAT_VERSION",
    "LAYERS",
    "LOW_ENERGY_DAYS",
    "NAMED",
    "Axes",
    "LunarRequest",
    "Mission",
    "PeriodicRequest",
    "PorkchopRequest",
    "RouteRequest",
    "conic_itinerary",
    "file_value",
    "full_itinerary",
    "identity",
    "itinerary_of",
    "lunar_request",
    "merge_options",
    "migrated",
    "names_a_run",
    "periodic_request",
    "porkchop_request",
    "read_mission_file",
    "require_n_body_engine",
    "route_request",
    "size_text",
    "step_text",
    "stored_mission",
    "synodic_days",
    "tour_days",
    "with_named",
]
