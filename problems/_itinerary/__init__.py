"""A mission as data: stops and legs about a centre, with limits, objectives and a spacecraft.

The limits are flags too, so this loads no numerics: `--help` must be quick.
"""

from swingby.problems._itinerary._itinerary import LOW_THRUST, Itinerary, LegPlan
from swingby.problems._itinerary._launchers import Launcher, is_curve_file, parse_launcher
from swingby.problems._itinerary._limit import DATE_UNIT, Limit
from swingby.problems._itinerary._limits import (
    ARRIVE,
    LAUNCH,
    LEG_TOF,
    LIMITS,
    MAX_ARRIVAL_VINF,
    MAX_C3,
    MAX_DLA,
    MAX_RETURN_MISS_KM,
    MAX_REVOLUTIONS,
    MAX_REVS,
    MAX_THRUST_MISS_KM,
    MAX_THRUST_MISS_MS,
    MAX_TOF,
    PROPELLANT,
    THRUST,
    kernel_bounds,
    parse_window,
)
from swingby.problems._itinerary._objectives import OBJECTIVES, Objective
from swingby.problems._itinerary._spacecraft import ISP_S, Spacecraft
from swingby.problems._itinerary._stops import (
    CAPTURE_ECCENTRICITY,
    PARKING_ALTITUDE_KM,
    AimedFlyby,
    Capture,
    Flyby,
    Launch,
    Pass,
    Rendezvous,
    Stop,
    periapsis_speeds,
)

__all__ = [
    "ARRIVE",
    "CAPTURE_ECCENTRICITY",
    "DATE_UNIT",
    "ISP_S",
    "LAUNCH",
    "LEG_TOF",
    "LIMITS",
    "LOW_THRUST",
    "MAX_ARRIVAL_VINF",
    "MAX_C3",
    "MAX_DLA",
    "MAX_RETURN_MISS_KM",
    "MAX_REVOLUTIONS",
    "MAX_REVS",
    "MAX_THRUST_MISS_KM",
    "MAX_THRUST_MISS_MS",
    "MAX_TOF",
    "OBJECTIVES",
    "PARKING_ALTITUDE_KM",
    "PROPELLANT",
    "THRUST",
    "AimedFlyby",
    "Capture",
    "Flyby",
    "Itinerary",
    "Launch",
    "Launcher",
    "LegPlan",
    "Limit",
    "Objective",
    "Pass",
    "Rendezvous",
    "Spacecraft",
    "Stop",
    "is_curve_file",
    "kernel_bounds",
    "parse_launcher",
    "parse_window",
    "periapsis_speeds",
]
