"""What all guesses and problems of one request share, and a guess itself."""

from collections.abc import Callable
from math import radians
from typing import NamedTuple

import numpy as np

from swingby.astro._bodies import MOON
from swingby.astro._frames import TO_ECLIPTIC
from swingby.astro._gravity import Gravity
from swingby.base._arrays import Array
from swingby.problems._itinerary.stops import Capture, Entry, Flyby, Launch, Pass, Stop
from swingby.problems._lunar.nodes import DAYS, EARTH, SPEED_KMS, elements_about, free_apsis
from swingby.problems._nbody.nodes import RAD, Apsis, Node
from swingby.problems._requests.lunar import LunarRequest


class TransferGuess(NamedTuple):
    """A guess's Δv in km/s, and what builds its nodes, which may take some time or fail."""

    cost: float
    nodes: Callable[[], list[Node]]


class Scene:
    """The request's stops, and the force model. `ends` are those at Earth, by the way."""

    def __init__(self, request: LunarRequest) -> None:
        self.request = request
        altitude_km = request.perilune_altitude
        self.gravity = Gravity(*request.span, oblateness=request.oblateness is not False)
        self.flyby = Flyby(MOON, altitude_km)
        self.perilune: Stop = (
            self.flyby if request.arrival_mode == "free-return" else Pass(MOON, altitude_km)
        )
        if (highest_km := request.apolune_altitude) is not None:
            low_km = self.flyby.periapsis_km
            self.perilune = Capture(
                MOON, altitude_km, 1 - 2 * low_km / (low_km + MOON.radius_km + highest_km)
            )
        home = (
            Entry(EARTH, request.entry_altitude or 0.0)
            if request.return_to
            else Pass(EARTH, request.return_altitude or 0.0)
        )
        self.ends = {1: Launch(EARTH, request.parking_altitude, 0.0), -1: home}

    def at_earth(self, way: int, date: float, perigee: Array) -> Apsis:
        """The injection or the homecoming, from a geocentric state at perigee."""
        stop = self.ends[way]
        climb = radians(self.request.entry_angle or 0.0) * (way < 0)
        if way > 0:
            elements = elements_about(perigee, TO_ECLIPTIC)
            frame = TO_ECLIPTIC
            elements[3] = radians(self.request.parking_inclination)
        else:
            elements, frame = free_apsis(perigee)
            elements[1] += 2 * climb  # as on a parabola
        node = Apsis(
            stop,
            date,
            elements,
            np.array([0.5 * SPEED_KMS, RAD, RAD, RAD * (way < 0)]),
            frame,
            climb,
        )
        node.units[0] = DAYS
        return node
