"""Flights between Earth and the Moon: first guesses, and their n-body problem."""

from swingby.problems._lunar.conics import simple_guesses
from swingby.problems._lunar.flight import LunarFlight, flight_of
from swingby.problems._lunar.initial_guess import Scene, TransferGuess
from swingby.problems._lunar.low_energy import LowEnergy
from swingby.problems._lunar.model import LunarModel, orbit_after, settle
from swingby.problems._lunar.real_orbit import Carrying, RealOrbit
from swingby.problems._lunar.ways import Ways, ways_home

__all__ = [
    "Carrying",
    "LowEnergy",
    "LunarFlight",
    "LunarModel",
    "RealOrbit",
    "Scene",
    "TransferGuess",
    "Ways",
    "flight_of",
    "orbit_after",
    "settle",
    "simple_guesses",
    "ways_home",
]
