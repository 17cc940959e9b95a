"""Flights in the n-body model, by multiple shooting: corrected conics, and flights to the Moon."""

from swingby.problems._nbody._correction import corrected
from swingby.problems._nbody._lunar import Moonshot
from swingby.problems._nbody._thrust_correction import corrected_thrust
from swingby.problems._nbody._waypoints import Correction

__all__ = ["Correction", "Moonshot", "corrected", "corrected_thrust"]
