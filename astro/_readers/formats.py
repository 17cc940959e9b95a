"""A file of bodies, typed in TOML or downloaded. Its content tells its format."""

import json
import re
from collections.abc import Iterable, Mapping
from functools import lru_cache, partial
from pathlib import Path
from stat import S_ISREG
from typing import Any

from swingby.astro._readers.definitions import checked_definition, defined_body, parsed_definition
from swingby.astro._readers.downloads.horizons import HORIZONS_SIGN, horizons_listing
from swingby.astro._readers.downloads.json_tables import (
    RECORDS_SIGN,
    lookup_listing,
    query_listing,
    records_listing,
)
from swingby.astro._readers.downloads.lines import Lines
from swingby.astro._readers.downloads.mpc import mpc_listing
from swingby.astro._readers.downloads.oef import OEF_SIGN, oef_listing
from swingby.astro._readers.downloads.text_tables import table_listing
from swingby.astro._readers.listing import CatalogEntry, Listing
from swingby.astro._readers.names import checked_name
from swingby.astro._readers.rounding import Printed
from swingby.base._errors import InputError, concerning, quote
from swingby.base._text_files import parse_toml, too_large, unreadable

MAX_TOML_BYTES = 8 * 2**20
# TOML would want quotes round [2024 YR4].
_BARE_NAME = re.compile(r"""^[ \t]*+\[(?![ \t]*+(?:"|'[^'\n]*+'))([^][\n,"\\]++)\]""", re.MULTILINE)
# After any comments, a table's name or a key.
_TOML = re.compile(
    r"""(?:\s++|#[^\n]*+)*+(?:\[(?!\s*+\{)|(?!EPOCH=|sep=|format *+= *+'OEF)[-\w."' \t]++=|$)"""
)
_SMALL_BYTES = 2**14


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


def _toml_listing(text: str) -> Listing:
    if len(text) > MAX_TOML_BYTES:
        raise too_large(MAX_TOML_BYTES)
    return typed_listing(parse_toml(_BARE_NAME.sub(r'["\1"]', text), Printed))


def _json_listing(text: str) -> Listing:
    try:
        answer = json.loads(text, parse_float=str)  # so that numbers keep their digits
    except RecursionError:
        raise InputError("it is nested too deeply.") from None
    except ValueError as error:
        raise InputError(f"it is not valid JSON, or is cut short: {error}.") from None
    answer = answer if isinstance(answer, dict) else {}
    if "list" in answer:
        raise InputError("it lists several bodies that match, and no orbit. Look up one of them.")
    if message := answer.get("error") or answer.get("message"):
        raise InputError(f"it holds no orbit, but JPL's message {quote(message)}.")
    if isinstance(answer.get("result"), str):
        return horizons_listing(answer["result"])
    if answer.keys() & {"object", "orbit"}:
        return lookup_listing(answer)
    if answer.keys() & {"fields", "data", "count"}:
        return query_listing(answer)
    raise InputError("this JSON is neither from Horizons nor from the Small-Body Database.")


def _download(lines: Lines) -> Listing | None:
    if RECORDS_SIGN.match(lines.start):
        return records_listing(lines)
    if OEF_SIGN.search(lines.start):
        return oef_listing(lines)
    if re.search(r"(?m)^[ \t]*+\{", lines.start):
        return _json_listing(lines.whole())
    if HORIZONS_SIGN.search(lines.start):
        return horizons_listing(lines.whole())
    return mpc_listing(lines) or table_listing(lines)


def _listing(lines: Lines) -> Listing:
    if _TOML.match(lines.start):
        return _toml_listing(lines.whole())
    if listing := _download(lines):
        if not listing.count:
            raise InputError("it holds no bodies.")
        return listing
    if re.search(r"(?m)^[ \t]*+(?:\[[^{\n]|\w++ *+=)", lines.start):
        return _toml_listing(lines.whole())  # which says what is wrong with it
    raise InputError(
        "it is not TOML, nor from Horizons, the Small-Body Database, the Minor Planet Center or "
        "NEODyS. A list of elements needs a header, such as: id epoch(MJD) a(AU) e i(deg) om w ma."
    )


@lru_cache(maxsize=32)
def _cached(path: str, stamp: object) -> Listing | str:
    """A fault is kept too, or a batch would read a bad file again for every job."""
    try:
        return _listing(Lines(path))
    except InputError as error:
        return str(error)


def read_listing(path: str) -> Listing:
    """The bodies of a file, which is read only once. The caller names it in any error."""
    try:
        status = (file := Path(path)).stat()
        stamp: tuple[object, ...] = status.st_dev, status.st_ino
        if S_ISREG(status.st_mode):
            # A small file can be written twice within one tick of the file system's clock.
            content = file.read_bytes() if status.st_size < _SMALL_BYTES else None
            stamp += status.st_size, status.st_mtime_ns, status.st_ctime_ns, content
    except OSError as error:
        raise unreadable(error) from None
    if isinstance(found := _cached(path, stamp), str):
        raise InputError(found)
    return found
