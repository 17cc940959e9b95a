"""Tells a file of bodies by its content, and reads it once however many requests name it."""

import json
import re
from functools import lru_cache
from pathlib import Path
from stat import S_ISREG

from swingby.astro._readers.downloads import oef, records
from swingby.astro._readers.downloads.horizons import SIGNS, horizons_listing
from swingby.astro._readers.downloads.lines import Lines
from swingby.astro._readers.downloads.mpc import mpc_listing
from swingby.astro._readers.downloads.sbdb import lookup_listing, query_listing
from swingby.astro._readers.downloads.text_tables import table_listing
from swingby.astro._readers.listing import Listing
from swingby.astro._readers.typed import toml_listing
from swingby.base._errors import InputError, quote
from swingby.base._text_files import unreadable

# After any comments, a table's name or a key.
_TOML = re.compile(
    r"""(?:\s++|#[^\n]*+)*+(?:\[(?!\s*+\{)|(?!EPOCH=|sep=|format *+= *+'OEF)[-\w."' \t]++=|$)"""
)
_SMALL_BYTES = 2**14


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
    for key in answer.keys() & {"error", "message"}:
        raise InputError(f"it holds no orbit, but JPL's message {quote(answer[key])}.")
    if isinstance(answer.get("result"), str):
        return horizons_listing(answer["result"])
    if answer.keys() & {"object", "orbit"}:
        return lookup_listing(answer)
    if answer.keys() & {"fields", "data", "count"}:
        return query_listing(answer)
    raise InputError("this JSON is neither from Horizons nor from the Small-Body Database.")


def _download(lines: Lines) -> Listing | None:
    if records.SIGN.match(lines.start):
        return records.records_listing(lines)
    if oef.SIGN.search(lines.start):
        return oef.oef_listing(lines)
    if re.search(r"(?m)^[ \t]*+\{", lines.start):
        return _json_listing(lines.whole())
    if SIGNS.search(lines.start):
        return horizons_listing(lines.whole())
    return mpc_listing(lines) or table_listing(lines)


def _listing(lines: Lines) -> Listing:
    if _TOML.match(lines.start):
        return toml_listing(lines.whole())
    if listing := _download(lines):
        if not listing.count:
            raise InputError("it holds no bodies.")
        return listing
    if re.search(r"(?m)^[ \t]*+(?:\[[^{\n]|\w++ *+=)", lines.start):
        return toml_listing(lines.whole())  # which says what is wrong with it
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
    """The caller names the file in any error."""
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
