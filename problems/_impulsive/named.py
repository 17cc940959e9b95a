"""The headline missions, as problems."""

from typing import Any

from swingby.base._values import parse_choice
from swingby.problems._impulsive.mga import MgaProblem
from swingby.problems._requests.mission import Mission
from swingby.problems._requests.named import NAMED


def named(name: str) -> MgaProblem:
    """`new-horizons`, `bepicolombo` or `voyager-2`; or by sequence: E-J-P, E-V-V-M, E-J-S-U-N."""
    choices: dict[str, Any] = NAMED | {each["sequence"].lower(): each for each in NAMED.values()}
    return MgaProblem(Mission(**choices[parse_choice(name, "problem", choices)]))
