"""Commands to paste into a shell, such as the `evaluate` of a porkchop's cell."""

import os
import re
import shlex
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

import tomli_w

from swingby.base._options import Option, flag_of
from swingby.problems._options.porkchop import PERIOD_LIMITS, PORKCHOP_MISSION_OPTIONS
from swingby.problems._requests.porkchop import PorkchopRequest

_BARE = re.compile(r"[\w./:=+-]+", re.ASCII)
# What a POSIX shell, cmd or PowerShell still reads between double quotes.
_LIVE = re.compile('["$`\\\\!“”„\n]')

# On the command line, a dash first would start a flag, and a dot would make it a file.
_PLAIN_NAME = re.compile(r"[^-.][^.]*")
_LEFT_OUT = {"sequence", "origin", "destination", "launch", "arrive", "bodies"}


def quoted(word: str) -> str:
    """Quote a word in a form that POSIX shells, cmd and PowerShell all read, if there is one."""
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
    """A file's path, relative to the current folder if it lies there."""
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
    """The commands that open a stored result, or one of its rows, each with a label."""
    name = file_word(file)
    row = ["--solution", str(number)] if number is not None else []
    page = file_word(Path(file.stem + (f"-{number}" if number is not None else "") + ".html"))
    return [
        ["Its report", command("show", name, *row)],
        ["Its own page", command("plot", name, *row, "--out", page)],
    ]


def _words(words: Sequence[str]) -> str:
    return " ".join(map(quoted, words))


def cell_command(request: PorkchopRequest, body_files: Sequence[Path]) -> dict[str, Any]:
    """The parts of the `evaluate` command for a cell of a porkchop.

    A stored grid holds its small bodies' orbits, but not the files that they came from. Without
    `body_files`, the page offers a mission `file` with those orbits, which the command names.
    """
    values = request.mission.to_dict()
    names = request.mission.sequence
    head = [",".join(names)]
    file = None
    if "bodies" in values and body_files and all(map(_PLAIN_NAME.fullmatch, names)):
        head += [word for path in body_files for word in ("--bodies", file_word(path))]
    elif "bodies" in values:
        stem = "-".join(re.sub(r"\W+", "_", name, flags=re.ASCII).strip("_") for name in names)
        text = tomli_w.dumps({"sequence": list(names), "bodies": values["bodies"]})
        head = [f"transfer-{stem}.toml"]
        file = {"name": f"transfer-{stem}.toml", "text": text}
    left_out = _LEFT_OUT | {limit.key for limit in PERIOD_LIMITS}
    tail = flags(values, (each for each in PORKCHOP_MISSION_OPTIONS if each.key not in left_out))
    has_choice = bool(request.mission.max_revs or request.mission.retrograde)
    return {
        "head": command("evaluate", *head),
        "tail": _words(tail + (["--objective", "c3"] if request.objective == "c3" else [])),
        "limits": [
            {"key": limit.key, "flag": _words(flags(values, [limit]))}
            for limit, _ in request.period_limits
        ],
        # A limit that the cell's arc breaks might then make `evaluate` take another.
        "has_choice": has_choice,
        # `evaluate` has no such objective, so a limit has to pick the arc.
        "by_vinf": has_choice and request.objective == "arrival-vinf",
        "file": file,
    }
