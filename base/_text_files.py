"""Users' text files, as editors and spreadsheets really save them."""

import os
import re
import tomllib
from collections.abc import Callable, Iterable, Mapping
from math import inf
from pathlib import Path
from typing import Any

from swingby.base._errors import InputError, unknown

MAX_TEXT_BYTES = 2**20
_ENCODINGS = ["utf_8", "utf_16", "utf_32", "cp1252"]
# Without a byte order mark. Any bytes pass for Chinese in these, so we require a null byte.
_UNMARKED = ["utf_16_le", "utf_16_be"]
_KEY = r"""[ \t]*+(?:[\w-]++|"(?:[^"\\\n]|\\.)*+"|'[^'\n]*+')[ \t]*+"""
_DEEP_KEY = re.compile(rf"(?:^|[\[{{,])(?:{_KEY}\.){{32}}", re.MULTILINE)
# Texts and comments are matched too, so that the points in them are left alone.
_BARE_POINT = re.compile(
    r'''"""(?:[^"\\]|\\.|"(?!""))*+"{0,5}|"(?:[^"\\\n]|\\.)*+"?|#[^\n]*+|'''
    r"'''(?:[^']|'(?!''))*+'{0,5}|'[^'\n]*+'?|"
    r"(?P<first>\.(?<=[-+=,\[\s]\.)(?=[0-9][-+0-9eE]*+[ \t]*+(?:[\n#,\]}]|$)))|"
    r"(?P<last>\.(?<=[0-9]\.)(?=(?:[eE][-+]?[0-9]++)?[ \t]*+(?:[\n#,\]}]|$)))",
    re.DOTALL,
)


def _oddness(text: str) -> tuple[int, int]:
    """How many of its first characters are null or outside ASCII, and then its length."""
    return len(re.findall(r"[^\x01-\x7f]", text[:1000])), len(text)


def plain_text(data: bytes) -> str:
    """The text, with plain newlines and spaces."""
    from charset_normalizer import from_bytes  # late, since `--help` loads this

    encodings = _ENCODINGS + _UNMARKED if b"\0" in data else _ENCODINGS
    readings = from_bytes(data, cp_isolation=encodings, threshold=inf, preemptive_behaviour=False)
    # The library ranks them as prose, and so misreads a table with a lone Δ. Our files are mostly
    # ASCII, which makes the reading with the fewest other characters the right one.
    text = min(map(str, readings), key=_oddness, default="\0")
    if "\0" in text:
        raise InputError("this is not a text file. Save it as UTF-8.")
    if "\r" in text:  # a search for one character is far quicker than one for two
        text = text.replace("\r\n", "\n").replace("\r", "\n")
    return text.replace("\xa0", " ").rstrip("\x1a")


def unreadable(error: OSError) -> InputError:
    return InputError(f"cannot be read: {(error.strerror or str(error)).lower()}.")


def too_large(most_bytes: int) -> InputError:
    return InputError(f"it is larger than the limit of {most_bytes // 2**20:,} MB.")


def read_text(path: str | os.PathLike[str], most_bytes: int = MAX_TEXT_BYTES) -> str:
    """A file's `plain_text`. The caller names the file in any error."""
    try:
        with Path(path).open("rb") as file:
            data = file.read(most_bytes + 1)
    except OSError as error:
        raise unreadable(error) from None
    if len(data) > most_bytes:
        raise too_large(most_bytes)
    return plain_text(data)


def _with_zeros(text: str) -> str:
    """The text with a zero beside each bare point. JPL prints .2227 and 11., but TOML may not."""
    zeros = {"first": "0.", "last": ".0"}
    return _BARE_POINT.sub(lambda match: zeros.get(match.lastgroup or "", match[0]), text)


def parse_toml(text: str, parse_float: Callable[[str], float] = float) -> dict[str, Any]:
    if _DEEP_KEY.search(text):  # the parser's memory grows with the square of a key's depth
        raise InputError("it is nested too deeply.")
    try:
        return tomllib.loads(_with_zeros(text), parse_float=parse_float)
    except RecursionError:
        raise InputError("it is nested too deeply.") from None
    except ValueError as error:
        place = re.search(r"\(at line (\d+), column \d+\)$", str(error))
        line = text.split("\n")[int(place[1]) - 1].strip() if place else ""
        hint = ""
        if "\\" in line:
            hint = " A path with backslashes needs single quotes, as in 'C:\\data\\bodies.csv'."
        elif "=" in line and "overwrite" not in str(error):
            hint = ' Ranges, durations and names need straight quotes, as in max_tof = "7y".'
        raise InputError(
            f"it is not valid TOML: {error}{line and ': '}{line[:80]}.{hint}"
        ) from None


def read_toml(path: str | os.PathLike[str], most_bytes: int = MAX_TEXT_BYTES) -> dict[str, Any]:
    return parse_toml(read_text(path, most_bytes))


def printable(name: str) -> str:
    """A file's name as text that can be stored and drawn, even if its bytes are not UTF-8."""
    return name.encode(errors="replace").decode()


def plain_key(key: str) -> str:
    return re.sub(r"[-_\s]+", "_", key.strip().lower()).strip("_")


def checked_keys(
    table: Mapping[str, Any], valid: Iterable[str], aliases: Mapping[str, str] | None = None
) -> dict[str, Any]:
    """The table with its keys in their usual spelling. A key that is not valid is an error."""
    choices = list(valid)
    result = {}
    for typed, value in table.items():
        key = typed if typed in choices else plain_key(str(typed))
        if (key := (aliases or {}).get(key, key)) not in choices:
            raise unknown("key", typed, choices)
        if key in result:
            raise InputError(f"the key '{key}' is given twice.")
        result[key] = value
    return result
