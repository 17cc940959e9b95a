"""Whether `search` holds the ten best rows that `optimize` finds, sequence by sequence.

A row is the best flight of one sequence and launch opportunity, as in the search's own table.
"""

import argparse
from collections.abc import Iterator
from itertools import product
from typing import Any

import numpy as np

import swingby
from benchmarks._output import print_markdown
from swingby.problems._trajectory.trajectory import visit_dates
from swingby.results._wording import symbols

# What may be flown by, up to three times in all, and the rest of the request.
_CASES: dict[str, tuple[str, dict[str, Any]]] = {
    "jupiter": ("V,E", {"launch": "2034-01-01..2035-12-31", "max_tof": "6.5y"}),
    "saturn": ("E,J", {"launch": "2036-01-01..2037-12-31", "max_tof": "9y"}),
    "mercury": (
        "V,Me",
        {"launch": "2029-01-01..2030-12-31", "max_tof": "3y", "arrival_mode": "capture"},
    ),
}
_FLYBYS, _ROWS, _SAME_KMS = 3, 10, 0.01


def _same_opportunity(a: Any, b: Any) -> bool:
    if a.sequence != b.sequence:
        return False
    ours, theirs = (np.array(visit_dates(path)[:-1]) for path in (a, b))
    return bool((abs(ours - theirs) <= np.maximum(150, 0.15 * (ours - ours[0]))).all())


def _optimized(end: str, via: str, options: dict[str, Any], limit_s: float) -> Iterator[Any]:
    for count in range(_FLYBYS + 1):
        for middle in product(via.split(","), repeat=count):
            try:
                mission = swingby.Mission(["E", *middle, end], **options)
                run = swingby.optimize(mission, time_limit=limit_s)
            except swingby.InputError:  # the sequence does not fit the time
                continue
            yield run


def _row(end: str, model: str, limit_s: float) -> list[str]:
    via = _CASES[end][0]
    options = _CASES[end][1] | {"model": model}
    routes = swingby.search("E", end, via=via, max_flybys=_FLYBYS, top=2 * _ROWS, **options)
    runs = list(_optimized(end, via, options, limit_s))
    best: list[Any] = []
    flights = [basin.trajectory for run in runs for basin in run.basins]
    for path in sorted(flights, key=lambda path: path.total_dv_kms):
        if path.feasible and path.sound and not any(_same_opportunity(x, path) for x in best):
            best.append(path)
    # `optimize` lists only a few basins of each sequence, so its tenth row may rank far lower. One
    # that every row of a full table beats has no place there.
    is_full = len(routes.solutions) == 2 * _ROWS
    last_kms = max(path.total_dv_kms for path in routes.solutions) if is_full else np.inf
    missed = [
        f"{symbols(path.sequence)} of {path.events[0].utc[:10]}, {path.total_dv_kms:.3f} km/s"
        for path in best[:_ROWS]
        if path.total_dv_kms < last_kms
        and not any(
            _same_opportunity(path, ours) and ours.total_dv_kms < path.total_dv_kms + _SAME_KMS
            for ours in routes.solutions
        )
    ]
    count = len(best[:_ROWS])
    seconds = sum(run.seconds for run in runs)
    times = f"{routes.seconds:.0f} s", f"{seconds:.0f} s"
    return [end.title(), model, f"{count - len(missed)} of {count}", *times, "; ".join(missed)]


if __name__ == "__main__":
    parser = argparse.ArgumentParser("python -m benchmarks.recall", description=__doc__)
    parser.add_argument("--to", nargs="+", choices=list(_CASES), default=list(_CASES))
    parser.add_argument("--models", nargs="+", choices=["mga", "dsm"], default=["mga", "dsm"])
    parser.add_argument("--limit", type=float, default=5.0, help="seconds for each `optimize`")
    asked = parser.parse_args()
    rows = [_row(end, model, asked.limit) for end in asked.to for model in asked.models]
    print_markdown([["To", "Model", "Held", "`search`", "`optimize`", "Missed"], *rows])
