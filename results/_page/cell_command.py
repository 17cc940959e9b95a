"""The `evaluate` command of a porkchop's cell, but for what the script takes from the cell."""

import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import tomli_w

from swingby.problems._options import PERIOD_LIMITS, PORKCHOP_MISSION_OPTIONS
from swingby.problems._requests.porkchop import PorkchopRequest
from swingby.results._page.commands import command, file_word, flags, quoted

# On the command line, a dash first would start a flag, and a dot would make it a file.
_PLAIN_NAME = re.compile(r"[^-.][^.]*")
_LEFT_OUT = {"sequence", "origin", "destination", "launch", "arrive", "bodies"}


def _words(words: Sequence[str]) -> str:
    return " ".join(map(quoted, words))


def cell_command(request: PorkchopRequest, body_files: Sequence[Path]) -> dict[str, Any]:
    """A stored grid holds its small bodies' orbits, and not the files that they came from. Without
    `body_files`, the page offers a mission `file` with them, which the command names."""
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
