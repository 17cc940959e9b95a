"""The time that each solver takes to come within 0.5% of the best known value of a GTOP problem.

This is long. Every run is saved as it ends, and the same command goes on with those that are left.
"""

import argparse
import json
import os
import signal
import subprocess
import sys
from pathlib import Path
from typing import Any

import numpy as np

import swingby
from benchmarks._gtop_solvers import SOLVERS, fcmaes_problem
from benchmarks._harness import agree, installed, machine
from benchmarks._output import print_markdown

BEST = json.loads((Path(__file__).parents[1] / "tests/data/gtop_best.json").read_text())
_NEEDS = {"swingby": (), "fcmaes": ("fcmaes",), "sade": ("fcmaes", "pygmo")}


def _effort(solver: str, name: str) -> tuple[int, int]:
    """Seeds, and the limit in seconds."""
    if name in ("tandem", "messenger_full"):  # the hardest, left to our solver
        return (3 if solver == "swingby" else 0), 900
    if (solver, name) == ("fcmaes", "messenger"):  # near the target ratio, so it needs more runs
        return 10, 300
    return {"swingby": (10, 60), "fcmaes": (3, 60), "sade": (3, 10)}[solver]


def _goal(name: str) -> float:
    best = BEST[name]["best_known"]
    return 2.0 if name == "messenger_full" else best + 0.005 * abs(best)


def _timed(request: dict[str, Any]) -> dict[str, Any]:
    command = [sys.executable, "-m", "benchmarks._gtop_solvers"]
    pipe = subprocess.PIPE
    with subprocess.Popen(command, stdin=pipe, stdout=pipe, stderr=pipe, text=True) as child:
        try:
            out, err = child.communicate(json.dumps(request))
        except BaseException:
            os.killpg(child.pid, signal.SIGKILL)
            raise
    if child.returncode != -signal.SIGKILL:
        raise RuntimeError(f"{request} failed:\n{err}")
    return request | json.loads(out.splitlines()[-1])


def _check(run: dict[str, Any]) -> None:
    """Our vector must have our value. The peer's value of it is kept, and reported."""
    if run["solver"] == "swingby":
        value = swingby.problems.gtop(run["name"]).fitness(run["x"])[0]
        agree(f"the values of {run['name']}", abs(value / run["objective"] - 1), 1e-12)
        if installed("fcmaes"):
            run["peers_value"] = fcmaes_problem(run["name"]).fun(np.array(run["x"]))


def _median_s(runs: list[dict[str, Any]]) -> tuple[float, bool]:
    """The median time, and whether failures make it only a lower bound."""
    failures = sum(run["objective"] > run["goal"] for run in runs)
    return float(np.median([run["seconds"] for run in runs])), 2 * failures >= len(runs)


def _cell(runs: list[dict[str, Any]]) -> str:
    if not runs:
        return ""
    solved = [run["seconds"] for run in runs if run["objective"] <= run["goal"]]
    missed = sorted(run["objective"] for run in runs if run["objective"] > run["goal"])
    median, bound = _median_s(runs)
    text = f"{'>' * bound}{median:.3g} s; {len(solved)} of {len(runs)}"
    text += f" in {min(solved):.3g}–{max(solved):.3g} s" if solved else ""
    return text + (f"; missed at {', '.join(f'{v:.4g}' for v in missed)}" if missed else "")


def _report(runs: list[dict[str, Any]]) -> None:
    lines = [["Problem", "swingby", "fcmaes", "Ratio", "pygmo sade"]]
    for name in BEST:
        ours, theirs, sade = (
            [run for run in runs if (run["name"], run["solver"]) == (name, solver)]
            for solver in SOLVERS
        )
        ratio = ""
        if ours and theirs and not _median_s(ours)[1]:
            median, bound = _median_s(theirs)
            ratio = f"{'>' * bound}{median / _median_s(ours)[0]:.0f}×"
        if ours or theirs or sade:
            lines.append([name, _cell(ours), _cell(theirs), ratio, _cell(sade)])
    print_markdown(lines)
    # Near 180° and 360°, where many optima lie, the peer's single-precision Lambert solver errs.
    gaps = [abs(run["peers_value"] / run["objective"] - 1) for run in runs if "peers_value" in run]
    if gaps:
        close = sum(gap < 0.005 for gap in gaps)
        print(f"\nfcmaes's objective is within 0.5% of ours at {close} of our {len(gaps)} results.")


def main() -> None:
    parser = argparse.ArgumentParser("python -m benchmarks.gtop", description=__doc__)
    parser.add_argument("--problems", nargs="+", choices=list(BEST), default=list(BEST))
    parser.add_argument("--solvers", nargs="*", choices=list(SOLVERS), default=list(SOLVERS))
    parser.add_argument("--seeds", type=int, help="for every solver")
    parser.add_argument("--limit", type=float, help="seconds a run, for every solver")
    parser.add_argument("--workers", type=int, default=2)
    parser.add_argument("--out", type=Path, default=Path("benchmarks/out/gtop.jsonl"))
    options = parser.parse_args()
    options.out.parent.mkdir(parents=True, exist_ok=True)
    saved = options.out.read_text().splitlines() if options.out.exists() else []
    runs = [run for run in map(json.loads, saved) if run["workers"] == options.workers]
    for solver in options.solvers:
        if missing := [module for module in _NEEDS[solver] if not installed(module)]:
            print(f"skipped {solver}: {missing[0]} is not installed", file=sys.stderr)
            continue
        for name in options.problems:
            seeds, limit_s = _effort(solver, name)
            done = {run["seed"] for run in runs if (run["solver"], run["name"]) == (solver, name)}
            for seed in sorted(set(range(1, (options.seeds or seeds) + 1)) - done):
                request = {"solver": solver, "name": name, "seed": seed, "goal": _goal(name)}
                request |= {"limit_s": options.limit or limit_s, "workers": options.workers}
                runs.append(run := _timed(request) | {"cpu": machine()})
                _check(run)
                with options.out.open("a") as file:
                    print(json.dumps(run), file=file)
                print(f"{solver} {name} {seed}: {_cell([run])}", file=sys.stderr)
    _report(runs)


if __name__ == "__main__":
    main()
