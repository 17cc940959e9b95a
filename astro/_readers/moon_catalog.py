"""The bodies that a request about a planet can name: its moons, and spacecraft from kernels."""

import re
from dataclasses import replace
from typing import Any

from swingby.astro._bodies import PLANET_WORDS, SUN, Body, Centre, find_body, usual_title
from swingby.astro._ephemerides.spice.ephemeris import KernelEphemeris
from swingby.astro._ephemerides.spice.kernels import Kernels
from swingby.astro._moons import MAJOR_MOONS, moons_of, no_ephemeris_text, planet_id, planet_of_moon
from swingby.astro._readers.definitions import PHYSICAL_KEYS, defined_body
from swingby.astro._readers.kernel_names import KERNEL_NAME, kernel_number
from swingby.astro._readers.listing import Listing
from swingby.astro._readers.typed import TypedListing
from swingby.base._errors import InputError, UnknownBodyError, concerning, quote, unknown


class MoonCatalog:
    """A user's table comes before a kernel, and a kernel before a built-in theory."""

    def __init__(self, centre: Centre, kernels: Kernels | None) -> None:
        self._centre = centre
        self._kernels = kernels
        self._planet = usual_title(centre.name)
        self._major = {name: moon for name, moon in MAJOR_MOONS.items() if moon.centre == centre}
        self._aliases = {
            alias: name
            for name, moon in self._major.items()
            for alias in (moon.symbol.lower(), str(moon.naif_id))
        }
        self.bodies: dict[str, Body] = {}
        self.definitions: dict[str, dict[str, Any]] = {}

    def add(self, listing: Listing) -> None:
        tables = listing.tables if isinstance(listing, TypedListing) else None
        if tables is None or not all("naif_id" in table for table in tables.values()):
            raise InputError(
                f"these bodies orbit the Sun, and the centre is {self._planet}. Here a body's "
                "table has only the naif_id of a kernel's moon or spacecraft, with gm_km3s2, "
                "radius_km and min_altitude_km."
            )
        for spelling, table in tables.items():
            with concerning(quote(spelling)):
                self._define(spelling, table)

    def _is_own(self, naif_id: int) -> bool:
        """Whether it is a moon of the centre, or a spacecraft, which may orbit any planet."""
        return naif_id < 0 or planet_of_moon(naif_id) == self._centre

    def _define(self, spelling: str, table: dict[str, Any]) -> Body:
        name = spelling.lower()
        naif_id = table["naif_id"]
        if not self._is_own(naif_id):
            raise InputError(f"the body {naif_id} is no moon of {self._planet}.")
        moon = next((each for each in self._major.values() if each.naif_id == naif_id), None)
        meant = self._major.get(self._aliases.get(name, name), moon)
        if meant != moon or self.definitions.setdefault(name, table) != table:
            raise InputError("that name is taken.")
        if moon:
            usual = moon.mu, moon.radius_km, moon.min_altitude_km
            table = dict(zip(PHYSICAL_KEYS, usual, strict=True)) | table
        body = defined_body(spelling, table, self._kernels)
        assert isinstance(body.ephemeris, KernelEphemeris)
        ephemeris = replace(body.ephemeris, centre_id=planet_id(self._centre))
        body = replace(body, ephemeris=ephemeris, centre=self._centre)
        if moon:
            symbol = moon.symbol if name == moon.name else name
            body = replace(body, symbol=symbol, mean_orbit=(moon.a_km, moon.e))
        return self.bodies.setdefault(name, body)

    def _major_moon(self, name: str) -> Body | None:
        if name in self.bodies:
            return self.bodies[name]
        naif_id = self._major[name].naif_id
        if self._kernels and naif_id in self._kernels.segments:
            return self._define(name, {"naif_id": naif_id})
        return moons_of(self._centre).get(name)

    def _lookup(self, key: str) -> Body | None:
        if key in self.bodies:
            return self.bodies[key]
        if (name := self._aliases.get(key, key)) in self._major:
            return self._major_moon(name)
        if self._kernels is None or key in PLANET_WORDS or not KERNEL_NAME.fullmatch(key):
            return None
        is_number = re.fullmatch("[0-9]{1,9}", key)
        naif_id = int(key) if is_number else kernel_number(key, self._kernels)
        if naif_id is None or naif_id not in self._kernels.segments or not self._is_own(naif_id):
            return None
        return self._define(key, {"naif_id": naif_id})

    def meanings(self, word: str) -> list[str]:
        return [word.lower()] if self._lookup(word.lower()) else []

    def moons(self) -> tuple[Body, ...]:
        """Those with mass, innermost first."""
        found: dict[int, Body] = {}  # by number, since a table may give a moon a second name
        for name, body in self.bodies.items():
            found.setdefault(self.definitions[name]["naif_id"], body)
        for name, moon in self._major.items():
            if moon.naif_id not in found and (major := self._major_moon(name)):
                found[moon.naif_id] = major
        return tuple(sorted((each for each in found.values() if each.mu), key=lambda b: b.a_km))

    def find(self, word: Any) -> Body:
        key = str(word).strip().lower()
        if body := self._lookup(key):
            return body
        raise UnknownBodyError(self._refusal(word, self._aliases.get(key, key)))

    def _refusal(self, word: Any, name: str) -> str:
        moons = self.moons()
        listed = ", ".join(f"{moon.name} ({moon.symbol})" for moon in moons)
        choices = f"Its moons are {listed}." if moons else "Give a kernel of its moons: --kernel."
        held = f" By number, {self._kernels.inventory()}." if self._kernels else ""
        if name in self._major:
            return no_ephemeris_text(self._major[name]) + held
        if name in MAJOR_MOONS:
            planet = MAJOR_MOONS[name].centre.name
            return (
                f"{usual_title(name)} orbits {usual_title(planet)}, and the centre is "
                f"{self._planet}. Use --centre {planet}."
            )
        if name in PLANET_WORDS or name == SUN.name:
            title = "the Sun" if name == SUN.name else find_body(name).title
            return (
                f"{quote(word)} is {title}, but a flight about {self._planet} meets only moons. "
                f"{choices}"
            )
        if not moons:
            return f"{quote(word)} is no known moon of {self._planet}. {choices}{held}"
        error = unknown(f"moon of {self._planet}", word, [moon.name for moon in moons], most=20)
        return (
            f"{error} Other moons and spacecraft come from --kernel, and asteroids need the Sun's "
            f"centre.{held}"
        )
