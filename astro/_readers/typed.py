"""Bodies that users type: tables in TOML, or the same from Python or a stored request."""

import re
from collections.abc import Iterable, Mapping
from functools import partial
from typing import Any

from swingby.astro._readers.definitions import checked_definition, defined_body, parsed_definition
from swingby.astro._readers.listing import CatalogEntry, Listing
from swingby.astro._readers.names import checked_name
from swingby.astro._readers.rounding import Printed
from swingby.base._errors import InputError, concerning, quote
from swingby.base._text_files import parse_toml, too_large

MAX_TOML_BYTES = 8 * 2**20
# TOML would want quotes round [2024 YR4].
_BARE_NAME = re.compile(r"""^[ \t]*+\[(?![ \t]*+(?:"|'[^'\n]*+'))([^][\n,"\\]++)\]""", re.MULTILINE)


class TypedListing(Listing):
    """Names are kept as they are, and a whole one needs no index.

    `tables` are those of the user, parsed. Their digits are counted only when a body is wanted.
    """

    def __init__(self, tables: dict[str, dict[str, Any]], typed: Iterable[Any]) -> None:
        self.tables = tables
        names = list(tables)
        entries = [
            CatalogEntry(name, partial(checked_definition, table))
            for name, table in zip(names, typed, strict=True)
        ]
        super().__init__([names], names.__getitem__, lambda row: entries[row].table())
        self._entries = {entry.spelling.lower(): entry for entry in entries}

    def _spelling(self, label: str) -> str:
        return label

    def matching(self, word: str) -> list[CatalogEntry]:
        entry = self._entries.get(word.lower())
        return [entry] if entry else self._with_parts(word)


def typed_listing(tables: Mapping[Any, Any]) -> Listing:
    """Every table is checked, so that a slip shows before its body is wanted."""
    checked = {}
    names = set()
    for typed, table in tables.items():
        with concerning(quote(typed)):
            definition = parsed_definition(table)
            name = checked_name(str(typed))
            if name.lower() in names:
                raise InputError("that name is taken.")
            if "naif_id" not in definition:
                defined_body(name, definition, None)
        checked[name] = definition
        names.add(name.lower())
    return TypedListing(checked, tables.values())


def toml_listing(text: str) -> Listing:
    if len(text) > MAX_TOML_BYTES:
        raise too_large(MAX_TOML_BYTES)
    return typed_listing(parse_toml(_BARE_NAME.sub(r'["\1"]', text), Printed))
