"""Runs the sweep in two child processes, since pykep and heyoka cannot share one."""

import json
import os
import sys
from collections.abc import Iterator
from contextlib import chdir
from tempfile import TemporaryDirectory

from benchmarks._harness import Row, in_subprocess, installed, skipped
from benchmarks.sweep.cases import CASES
from benchmarks.sweep.trial import Case, measure

# The peers that are not among the development tools, and their modules.
_OPTIONAL = {"pykep": "pykep", "heyoka": "heyoka", "kepler.py": "kepler"}


def _can_run(case: Case) -> bool:
    return case.peer not in _OPTIONAL or installed(_OPTIONAL[case.peer])


def _row(case: Case, our_s: float, their_s: float | None, note: str) -> Row:
    unit, scale = ("µs", 1e6) if our_s < 1e-3 else ("ms", 1e3) if our_s < 1 else ("s", 1.0)
    theirs = their_s and their_s * scale
    return Row(case.work, unit, our_s * scale, case.peer, theirs, case.target, note)


def rows(*words: str) -> Iterator[Row]:
    chosen = [case for case in CASES if not words or any(word in case.work for word in words)]
    runnable = list(filter(_can_run, chosen))
    measured = {}
    for with_pykep in (True, False):
        if works := [case.work for case in runnable if (case.peer == "pykep") == with_pykep]:
            measured |= in_subprocess("sweep.run", {"works": works})
    for case in chosen:
        if case.work in measured:
            yield _row(case, *measured[case.work])
        else:
            yield skipped(Row(case.work, "", float("nan"), case.peer))


def _measure_here(works: list[str]) -> dict[str, tuple[float, float | None, str]]:
    """Each trial may write to the working folder, which is a new one."""
    measured = {}
    for case in CASES:
        if case.work in works:
            print(case.work, file=sys.stderr)  # so that a failure shows its line
            with TemporaryDirectory() as folder, chdir(folder):
                measured[case.work] = measure(case.trial(case.size))
    return measured


if __name__ == "__main__":
    print(json.dumps(_measure_here(json.load(sys.stdin)["works"])), flush=True)
    os._exit(0)  # pykep can abort at exit
