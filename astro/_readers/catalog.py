"""The bodies that a request can name: the planets, and those of the user's files."""

import os
from collections.abc import Iterable, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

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
from swingby.astro._moons import MAJOR_MOONS
from swingby.astro._readers.definitions import STATES_KEY, checked_definition, defined_body
from swingby.astro._readers.formats import read_listing
from swingby.astro._readers.kernel_names import KERNEL_NAME, kernel_number
from swingby.astro._readers.listing import CatalogEntry, Listing
from swingby.astro._readers.moon_catalog import MoonCatalog
from swingby.astro._readers.names import checked_name
from swingby.astro._readers.table_parts import joined_states
from swingby.astro._readers.typed import typed_listing
from swingby.base._errors import InputError, UnknownBodyError, concerning, quote
from swingby.base._text_files import printable
from swingby.base._values import is_list

_LISTED = 8


def _paths(value: Any) -> list[str]:
    paths = [] if value is None else list(value) if is_list(value) else [value]
    for path in paths:
        if not isinstance(path, str | os.PathLike) or "\0" in str(path):
            raise InputError(f"{quote(path)} is not a file's name.")
    return [os.fspath(path) for path in paths]


class Catalog:
    """`bodies` are files, or tables as in TOML; `kernel` is SPK files, which are read on use.

    The Moon is known only to a request that can fly by it. With a planet as `centre`, the bodies
    are its moons and no others.
    """

    def __init__(
        self, bodies: Any = None, kernel: Any = None, with_moon: bool = False, centre: Centre = SUN
    ) -> None:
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
            if self._kernels and isinstance(planet.ephemeris, De440):
                ephemeris = KernelEphemeris(self._kernels, planet.ephemeris.naif_id)
                self._bodies[name] = replace(planet, ephemeris=ephemeris)
        self._listings: dict[str, Listing] = {}
        self._found: dict[str, list[tuple[str, CatalogEntry]]] = {}
        self._moons = None if centre == SUN else MoonCatalog(centre, self._kernels)
        is_given = isinstance(bodies, Mapping)
        for place in ["bodies"] if is_given else _paths(bodies):
            with concerning(place):
                self._listings[place] = typed_listing(bodies) if is_given else read_listing(place)
                if self._moons:
                    self._moons.add(self._listings[place])

    def _define(self, name: str, table: Any) -> Body:
        definition = checked_definition(table)
        body = defined_body(checked_name(name), definition, self._kernels)
        if self._definitions.setdefault(body.name, definition) != definition:
            raise InputError("that name is taken.")
        return self._bodies.setdefault(body.name, body)

    def _entries(self, word: str) -> list[tuple[str, CatalogEntry]]:
        """Those that a word may mean, each with its file. A whole name beats a part of one."""
        if word not in self._found:
            found = [
                (place, entry)
                for place, listing in self._listings.items()
                for entry in listing.matching(word)
            ]
            whole = [each for each in found if each[1].spelling.lower() == word.lower()]
            self._found[word] = whole or found
        return self._found[word]

    def _from_files(self, word: str) -> Body:
        entries = self._entries(word)
        tables = []
        for place, entry in entries[: 1 if len({e.spelling for _, e in entries}) > 1 else None]:
            with concerning(place), concerning(quote(entry.spelling)):
                tables.append(entry.table())
        if len(tables) > 1 and all(table.keys() == {STATES_KEY} for table in tables):
            with concerning(quote(entry.spelling)):
                tables = [joined_states(tables)] * len(entries)
        if len(tables) < len(entries) or any(table != tables[0] for table in tables):
            listed = "; ".join(f"{entry.spelling} in {place}" for place, entry in entries[:_LISTED])
            raise InputError(
                f"{quote(word)} may mean {listed}{'; and more' if len(entries) > _LISTED else ''}. "
                "Give more of the name, or keep only one of them."
            )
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
        listings = self._listings.values()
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

    def sources(self, used: Iterable[Body]) -> dict[str, Any]:
        """The keywords that define these bodies again, with no file but the kernels."""
        names = {body.name for body in used}
        known = self._moons.bodies if self._moons else self._bodies
        definitions = self._moons.definitions if self._moons else self._definitions
        # The key carries the spelling, which older releases read and ignore.
        bodies = {
            name if (title := known[name].title) == usual_title(name) else title: table
            for name, table in definitions.items()
            if name in names
        }
        sources = {"bodies": bodies, "kernel": self._kernels and list(self._kernels.paths)}
        return {key: value for key, value in sources.items() if value}
