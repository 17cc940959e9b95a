"""What a line of the sweep is, and how it is timed."""

from collections.abc import Callable
from dataclasses import dataclass
from time import perf_counter
from typing import Any, NamedTuple

import numpy as np

from benchmarks._harness import agree, fastest

# Each side is repeated for so long, in groups of calls that are long enough for the clock.
_BUDGET_S = 0.25
_GROUP_S = 1e-3


@dataclass
class Trial:
    """Our call and the peer's. `difference` takes both answers, and must be within `tolerance`.

    Without a peer, `theirs` is None and `difference` checks our answer by other means. A peer that
    would be slow may be given a `share` of the work, and its time is then scaled up.
    """

    ours: Callable[[], Any]
    theirs: Callable[[], Any] | None
    difference: Callable[[Any, Any], float]
    tolerance: float
    share: float = 1.0


class Case(NamedTuple):
    """`trial(size)` prepares the work. `target` is the least ratio of the peer's time to ours."""

    work: str
    trial: Callable[[Any], Trial]
    size: Any
    peer: str = ""
    target: float | None = None


def relative(ours: Any, theirs: Any) -> float:
    """The largest difference over the largest value, in as many rows as the peer has."""
    right = np.ravel(theirs)
    return float(abs(np.ravel(ours)[: len(right)] - right).max() / abs(right).max())


def _seconds(call: Callable[[], Any]) -> tuple[float, Any]:
    """The least time of one call, after a first that may compile, and the answer."""
    call()
    start = perf_counter()
    answer = call()
    once = perf_counter() - start
    if once > _BUDGET_S:
        return once, answer
    count = max(1, int(_GROUP_S / once))

    def group() -> None:
        for _ in range(count):
            call()

    return fastest(group, _BUDGET_S)[0] / count, answer


def measure(trial: Trial) -> tuple[float, float | None, str]:
    """Our seconds, the peer's, and a note on the answers. Wrong answers raise an error."""
    our_s, ours = _seconds(trial.ours)
    their_s, theirs = _seconds(trial.theirs) if trial.theirs else (None, None)
    note = agree("answers", trial.difference(ours, theirs), trial.tolerance)
    return our_s, their_s and their_s / trial.share, note
