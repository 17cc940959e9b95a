"""A tour that starts on the way in to its planet, which then heads the sequence."""

from dataclasses import dataclass
from math import inf
from typing import Any

import numpy as np

from swingby.astro._bodies import PLANET_WORDS, PLANETS, SUN, Body, find_body
from swingby.astro._readers.catalog import Catalog
from swingby.base._arrays import Array
from swingby.base._errors import fault_in
from swingby.base._values import is_list


@dataclass(frozen=True)
class _AtCentre:
    name: str = ""

    def coverage(self) -> tuple[float, float]:
        return -inf, inf

    def states(self, dates: Array) -> Array:
        return np.zeros((len(dates), 6))


def bodies_of(sequence: Any, catalog: Catalog, approaches: bool) -> tuple[Body, ...]:
    centre = catalog.centre
    first = str(sequence[0] if is_list(sequence) and sequence else "").lower()
    is_planet = first in PLANET_WORDS and find_body(first).name == centre.name
    if not approaches:
        if is_planet and len(sequence) == 2:
            raise fault_in(
                "approach", f"give this for a tour that starts at {first.title()} itself."
            )
        return catalog.sequence(sequence)
    if centre == SUN:
        raise fault_in("approach", "this starts a tour of a planet's moons. Give --centre.")
    if not is_planet:
        raise fault_in(
            "approach",
            f"such a tour starts at the planet: swingby search {centre.name} MOON --approach ...",
        )
    symbol = PLANETS[centre.name].symbol
    planet = Body(
        centre.name, symbol, _AtCentre(), centre.mu, centre.radius_km, 0.0, (0.0, 0.0), centre
    )
    return planet, *catalog.sequence(sequence[1:], least=1)
