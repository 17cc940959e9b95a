"""The sequence search beside `optimize` on each of its sequences, and how the search grows.

The comparison is long. Each sequence is saved as it ends, and the same command goes on from there.
"""

import argparse
import json
from itertools import product
from pathlib import Path
from time import perf_counter
from typing import Any

import swingby
from benchmarks._harness import metered
from benchmarks._output import print_markdown
from swingby.results._wording import symbols

_VIA, _MAX_TOF, _THREE_YEARS = ("V", "E", "Ma", "J"), "9y", "2030-01-01..2032-12-31"
_BRIEF_S, _FINALISTS = 4.0, 20


def _search(
    launch: str = _THREE_YEARS, flybys: int = 4, top: int = 15
) -> tuple[float, float, dict[str, Any]]:
    """The whole command's seconds and peak MB, and what it printed."""
    words = f"search E S --launch {launch} --max-flybys {flybys} --max-tof {_MAX_TOF} --top {top}"
    words += f" --via {','.join(_VIA)} --json"
    seconds, peak_mb, printed = metered("-m", "swingby", *words.split())
    return seconds, peak_mb, json.loads(printed)


def _optimized(path: Path, sequences: list[str], limit_s: float | None) -> list[dict[str, Any]]:
    """The runs of these sequences, cheapest first."""
    path.parent.mkdir(parents=True, exist_ok=True)
    saved = map(json.loads, path.read_text().splitlines() if path.exists() else [])
    runs = {run["sequence"]: run for run in saved if run["limit_s"] == limit_s}
    for sequence in sequences:
        if sequence not in runs:
            start = perf_counter()
            mission = swingby.Mission(sequence, launch=_THREE_YEARS, max_tof=_MAX_TOF)
            best = swingby.optimize(mission, time_limit=limit_s).best
            run = {"sequence": sequence, "limit_s": limit_s, "seconds": perf_counter() - start}
            runs[sequence] = run | {"dv_kms": best.total_dv_kms if best.feasible else 1e9}
            with path.open("a") as file:
                print(json.dumps(runs[sequence]), file=file)
    return sorted((runs[sequence] for sequence in sequences), key=lambda run: run["dv_kms"])


def _each_sequence(path: Path) -> dict[str, Any]:
    """To their end they would take hours, so all get a few seconds, and the best all they want."""
    swingby.optimize(swingby.problems.named("new-horizons"))  # load the kernels
    middles = (middle for flybys in range(5) for middle in product(_VIA, repeat=flybys))
    brief = _optimized(path, ["-".join(("E", *middle, "S")) for middle in middles], _BRIEF_S)
    whole = _optimized(path, [run["sequence"] for run in brief[:_FINALISTS]], None)
    return {run["sequence"]: run for run in (*brief, *whole)}


def compare(path: Path) -> None:
    _search("2030-01-01..2030-02-01", 1)
    runs = _each_sequence(path)
    seconds, peak_mb, found = _search(top=25)
    ours = {symbols(each["sequence"]): each["total_dv_kms"] for each in found["solutions"][::-1]}
    lines = [["Sequence", "optimize, km/s", "search, km/s"]]
    for run in sorted(runs.values(), key=lambda run: run["dv_kms"])[:10]:
        found = f"{ours[run['sequence']]:.4f}" if run["sequence"] in ours else "missed"
        lines.append([run["sequence"], f"{run['dv_kms']:.4f}", found])
    print_markdown(lines)
    total = sum(run["seconds"] for run in runs.values())
    print(f"\n{total:,.0f} s against {seconds:.1f} s and {peak_mb:.0f} MB: {total / seconds:.0f}×")


def growth(_: Path) -> None:
    lines = [["Launch window", "Flybys", "Sequences", "Time", "Memory", "Best Δv"]]
    one = "2030-01-01..2030-12-31"
    for launch, flybys in (one, 4), ("2030-01-01..2039-12-31", 4), (one, 5):
        seconds, peak_mb, found = _search(launch, flybys)
        sizes = f"{launch[:4]}–{launch[12:16]}", str(flybys), f"{found['pruning']['sequences']:,}"
        best = f"{found['solutions'][0]['total_dv_kms']:.4f} km/s"
        lines.append([*sizes, f"{seconds:.0f} s", f"{peak_mb:.0f} MB", best])
    print_markdown(lines)


if __name__ == "__main__":
    parser = argparse.ArgumentParser("python -m benchmarks.routes", description=__doc__)
    parser.add_argument("part", choices=["compare", "growth"])
    parser.add_argument("--out", type=Path, default=Path("benchmarks/out/routes.jsonl"))
    options = parser.parse_args()
    {"compare": compare, "growth": growth}[options.part](options.out)
