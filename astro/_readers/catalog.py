"""The bodies that a request can name: planets, a planet's moons, and those of users' files."""

import os
import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np

from swingby.astro._bodies import (
    MOON,
    PLANET_WORDS,
    PLANETS,
    SUN,
    Body,
    Centre,
    find_body,
    parse_sequence,
    unknown_body,
    usual_title,
)
from swingby.astro._ephemerides.de440 import De440
from swingby.astro._ephemerides.spice.ephemeris import KernelEphemeris
from swingby.astro._ephemerides.spice.kernels import Kernels
from swingby.astro._moons import MAJOR_MOONS, moons_of, no_ephemeris_text, planet_id, planet_of_moon
from swingby.astro._readers.definitions import (
    PHYSICAL_KEYS,
    STATES_KEY,
    checked_definition,
    defined_body,
    initial_states_of,
    joined_states,
    parsed_definition,
)
from swingby.astro._readers.formats import TypedListing, read_listing, typed_listing
from swingby.astro._readers.listing import CatalogEntry, Listing
from swingby.astro._readers.names import KERNEL_NAME, checked_name, kernel_number
from swingby.base._arrays import Array
from swingby.base._errors import InputError, UnknownBodyError, concerning, quote, unknown
from swingby.base._text_files import printable
from swingby.base._values import is_list

_LISTED = 8
# Bodies are read in blocks that spread NumPy's cost of a call, and take little memory.
_BODIES_AT_ONCE = 4096


class _MoonCatalog:
    """A planet's moons, and spacecraft from kernels.

    A user's table comes before a kernel, and a kernel before a built-in theory.
    """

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

    def _may_orbit_centre(self, naif_id: int) -> bool:
        """Whether it is a moon of the centre, or a spacecraft, which may orbit any planet."""
        return naif_id < 0 or planet_of_moon(naif_id) == self._centre

    def _define(self, spelling: str, table: dict[str, Any]) -> Body:
        name = spelling.lower()
        naif_id = table["naif_id"]
        if not self._may_orbit_centre(naif_id):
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
        if (
            naif_id is None
            or naif_id not in self._kernels.segments
            or not self._may_orbit_centre(naif_id)
        ):
            return None
        return self._define(key, {"naif_id": naif_id})

    def meanings(self, word: str) -> list[str]:
        return [word.lower()] if self._lookup(word.lower()) else []

    def moons(self) -> tuple[Body, ...]:
        """The moons that have mass, innermost first."""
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


def _paths(value: Any) -> list[str]:
    if value is None:
        return []
    paths = list(value) if is_list(value) else [value]
    for path in paths:
        if not isinstance(path, str | os.PathLike) or "\0" in str(path):
            raise InputError(f"{quote(path)} is not a file's name.")
    return [os.fspath(path) for path in paths]


def _ambiguous(word: str, entries: Sequence[tuple[str, CatalogEntry]]) -> InputError:
    listed = "; ".join(f"{entry.spelling} in {place}" for place, entry in entries[:_LISTED])
    more = "; and more" if len(entries) > _LISTED else ""
    return InputError(
        f"{quote(word)} may mean {listed}{more}. Give more of the name, or keep only one of them."
    )


class Catalog:
    """`bodies` are files, or tables as in TOML; `kernel` is SPK files, which are read on use.

    The Moon is known only to a request that can fly by it. With a planet as `centre`, the bodies
    are its moons and no others. Without `count_digits`, bodies are defined in half the time, and
    serve only for their states: they do not know how the user's numbers were rounded.
    """

    def __init__(
        self,
        bodies: Any = None,
        kernel: Any = None,
        with_moon: bool = False,
        centre: Centre = SUN,
        count_digits: bool = True,
    ) -> None:
        self._parse = checked_definition if count_digits else parsed_definition
        self._with_moon = with_moon
        self.centre = centre
        paths = tuple(str(Path(path).resolve()) for path in _paths(kernel))
        for path in paths:
            if printable(path) != path:
                raise InputError(f"{path}: SPICE cannot open a path that is not UTF-8. Rename it.")
        self._kernels = Kernels(paths) if paths else None
        self._definitions: dict[str, dict[str, Any]] = {}
        self._bodies = dict(PLANETS)
        for name, planet in PLANETS.items():
            if self._kernels and centre == SUN and isinstance(planet.ephemeris, De440):
                ephemeris = KernelEphemeris(self._kernels, planet.ephemeris.naif_id)
                self._bodies[name] = replace(planet, ephemeris=ephemeris)
        self.listings: dict[str, Listing] = {}
        self._found: dict[str, list[tuple[str, CatalogEntry]]] = {}
        self._moons = None if centre == SUN else _MoonCatalog(centre, self._kernels)
        is_given = isinstance(bodies, Mapping)
        for place in ["bodies"] if is_given else _paths(bodies):
            with concerning(place):
                self.listings[place] = typed_listing(bodies) if is_given else read_listing(place)
                if self._moons:
                    self._moons.add(self.listings[place])

    def _define(self, name: str, table: Any) -> Body:
        definition = self._parse(table)
        body = defined_body(checked_name(name), definition, self._kernels)
        if self._definitions.setdefault(body.name, definition) != definition:
            raise InputError("that name is taken.")
        return self._bodies.setdefault(body.name, body)

    def _entries(self, word: str) -> list[tuple[str, CatalogEntry]]:
        """The entries that a word may mean, with their files. A whole name beats a part of one."""
        if word not in self._found:
            found = [
                (place, entry)
                for place, listing in self.listings.items()
                for entry in listing.matching(word)
            ]
            whole = [each for each in found if each[1].spelling.lower() == word.lower()]
            self._found[word] = whole or found
        return self._found[word]

    def _from_files(self, word: str) -> Body:
        entries = self._entries(word)
        if len({entry.spelling for _, entry in entries}) > 1:
            raise _ambiguous(word, entries)
        tables = []
        for place, entry in entries:
            with concerning(place), concerning(quote(entry.spelling)):
                tables.append(entry.table())
        if len(tables) > 1 and all(table.keys() == {STATES_KEY} for table in tables):
            with concerning(quote(entry.spelling)):
                tables = [joined_states(tables)]
        if any(table != tables[0] for table in tables):
            raise _ambiguous(word, entries)
        with concerning(place), concerning(quote(entry.spelling)):
            return self._define(entry.spelling, tables[0])

    def _meanings(self, word: str) -> list[str]:
        if word.lower() in PLANET_WORDS:
            return []
        if self._entries(word) or self._kernels is None:
            return [entry.spelling.lower() for _, entry in self._entries(word)]
        try:
            return [self.find(word).name]
        except UnknownBodyError:
            return []

    def sequence(self, value: Any, least: int = 2) -> tuple[Body, ...]:
        meanings = self._moons.meanings if self._moons else self._meanings
        return parse_sequence(value, self.find, least, meanings, self.centre.most_bodies)

    def moons(self) -> tuple[Body, ...]:
        """The centre's known moons that have mass, innermost first. The Sun has none."""
        return self._moons.moons() if self._moons else ()

    def _known(self, word: Any) -> Body:
        """A planet, or a body of the files."""
        text = str(word).strip()
        if text.lower() in PLANET_WORDS or text.lower() in self._bodies:
            return find_body(text, self._bodies)
        if self._entries(text):
            return self._from_files(text)
        if self._with_moon and text.lower() == MOON.name:
            return MOON
        if (moon := MAJOR_MOONS.get(text.lower())) and moon.name != MOON.name:
            planet = moon.centre.name
            raise UnknownBodyError(
                f"unknown body {quote(word)}. {usual_title(moon.name)} is a moon of "
                f"{usual_title(planet)}: add --centre {planet} to fly among its moons. Asteroids "
                "come from --bodies or --kernel."
            )
        listings = self.listings.values()
        names = [name.lower() for listing in listings for name in listing.suggestions(text)]
        count = sum(each.count for each in listings) if listings else None
        raise unknown_body(word, [*PLANETS, *names], count)

    def find(self, word: Any) -> Body:
        if self._moons:
            return self._moons.find(word)
        try:
            return self._known(word)
        except UnknownBodyError as error:
            name = str(word).strip().lower()
            if self._kernels is None or not KERNEL_NAME.fullmatch(name):
                raise
            if (naif_id := kernel_number(name, self._kernels)) is None:
                raise UnknownBodyError(f"{error} By number, {self._kernels.inventory()}.") from None
        return self._define(name, {"naif_id": naif_id})

    def initial_states(self, words: Sequence[Any]) -> Array:
        """The `initial_states` of many bodies of the files, which are read column by column.

        A word that needs `find`, to be resolved or to be refused, gives NaN.
        """
        states = np.full((len(words), 7), np.nan)
        texts = [str(word).strip() for word in words]
        texts = ["" if text.lower() in PLANET_WORDS else text for text in texts]
        for listing, start in product(
            self.listings.values(), range(0, len(texts), _BODIES_AT_ONCE)
        ):
            places, columns = listing.elements(texts[start : start + _BODIES_AT_ONCE])
            places += start
            states[places] = initial_states_of(columns, len(places))
            for other in self.listings.values():
                if other is not listing:
                    is_shared = [bool(other.matching(texts[place])) for place in places.tolist()]
                    states[places[np.array(is_shared, bool)]] = np.nan
        return states

    def sources(self, used: Iterable[Body]) -> dict[str, Any]:
        """The keywords that define these bodies again, with no file but the kernels."""
        names = {body.name for body in used}
        known = self._moons.bodies if self._moons else self._bodies
        definitions = self._moons.definitions if self._moons else self._definitions
        # The key carries the spelling.
        bodies = {
            name if (title := known[name].title) == usual_title(name) else title: table
            for name, table in definitions.items()
            if name in names
        }
        sources = {"bodies": bodies, "kernel": self._kernels and list(self._kernels.paths)}
        return {key: value for key, value in sources.items() if value}
