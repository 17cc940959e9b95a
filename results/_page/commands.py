"""Commands to paste into a shell."""

import os
import re
import shlex
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

from swingby.base._options import Option, flag_of

_BARE = re.compile(r"[\w./:=+-]+", re.ASCII)
# What a POSIX shell, cmd or PowerShell still reads between double quotes.
_LIVE = re.compile('["$`\\\\!“”„\n]')


def quoted(word: str) -> str:
    """For a POSIX shell, cmd and PowerShell alike, unless no one form serves them all."""
    if _BARE.fullmatch(word):
        return word
    if not _LIVE.search(word):
        return f'"{word}"'
    if os.name == "nt":
        return "'" + re.sub("['‘’‚‛]", r"\g<0>\g<0>", word) + "'"
    return shlex.quote(word)


def command(*words: str) -> str:
    return " ".join(["swingby", *map(quoted, words)])


def file_word(path: Path) -> str:
    """From the current folder if it lies there, so that a page names few folders."""
    whole = path.absolute()
    word = (
        whole.relative_to(here) if whole.is_relative_to(here := Path.cwd()) else whole
    ).as_posix()
    return ("./" if word.startswith("-") else "") + word


def flags(values: Mapping[str, Any], options: Iterable[Option]) -> list[str]:
    """The words that give a request's values for these options."""
    words = []
    for option in options:
        value = values.get(option.key)
        flag = flag_of(option.key)
        if value is None or not option.help:
            continue
        if not option.takes:
            opposite = [flag_of(option.opposite)] if option.opposite else []
            words += [flag] if value else opposite
        elif option.holds == "files":
            words += [word for name in value for word in (flag, file_word(Path(name)))]
        else:
            ends = value if isinstance(value, list | tuple) else [value]
            texts = (end if isinstance(end, str) else str(end).removesuffix(".0") for end in ends)
            words += [flag, "..".join(texts)]
    return words


def opening(file: Path, number: int | None = None) -> list[list[str]]:
    """What opens a stored result, or one of its rows. Each has a label."""
    name = file_word(file)
    row = ["--solution", str(number)] if number is not None else []
    page = file_word(Path(file.stem + (f"-{number}" if number is not None else "") + ".html"))
    return [
        ["Its report", command("show", name, *row)],
        ["Its own page", command("plot", name, *row, "--out", page)],
    ]
