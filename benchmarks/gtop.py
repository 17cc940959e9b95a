"""The time that each solver takes to come within 0.5% of the best known value of a GTOP problem.

This is long. Every run is saved as it ends, and the same command goes on with those that are left.
"""

import argparse
import atexit
import json
import os
import signal
import subprocess
import sys
from functools import partial
from multiprocessing.pool import ThreadPool
from pathlib import Path
from typing import Any

import numpy as np

import swingby
from benchmarks._gtop_solvers import SOLVERS, fcmaes_problem
from benchmarks._harness import agree, installed, machine
from benchmarks._output import print_markdown

BEST = json.loads((Path(__file__).parents[1] / "tests/data/gtop_best.json").read_text())
_NEEDS = {"fcmaes-rust": ("fcmaes_rust",), "fcmaes": ("fcmaes",), "sade": ("fcmaes", "pygmo")}
_HOUR_S = 3600


def _effort(solver: str, name: str) -> tuple[int, int]:
    """Seeds, and the limit in seconds."""
    if name in ("tandem", "messenger_full"):  # the hardest, left to our solver
        return (3 if solver == "swingby" else 0), 900
    if (solver, name) == ("fcmaes", "messenger"):  # near the target ratio, so it needs more runs
        return 10, 300
    return {"swingby": (10, 60), "fcmaes-rust": (3, 300), "fcmaes": (3, 60), "sade": (3, 10)}[
        solver
    ]


def _goal(name: str) -> float:
    best = BEST[name]["best_known"]
    return 2.0 if name == "messenger_full" else best + 0.005 * abs(best)


def _timed(request: dict[str, Any]) -> dict[str, Any]:
    command = [sys.executable, "-m", "benchmarks._gtop_solvers"]
    pipe = subprocess.PIPE
    with subprocess.Popen(command, stdin=pipe, stdout=pipe, stderr=pipe, text=True) as child:
        atexit.register(kill := partial(os.killpg, child.pid, signal.SIGKILL))  # for Ctrl-C
        out, err = child.communicate(json.dumps(request))
        atexit.unregister(kill)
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
    text = f"{'>' if bound else ''}{median:.3g} s; {len(solved)} of {len(runs)}"
    text += f" in {min(solved):.3g}–{max(solved):.3g} s" if solved else ""
    return text + (f"; missed at {', '.join(f'{v:.4g}' for v in missed)}" if missed else "")


def _ratio(ours: list[dict[str, Any]], theirs: list[dict[str, Any]]) -> str:
    if not (ours and theirs) or _median_s(ours)[1]:
        return ""
    median, bound = _median_s(theirs)
    return f"**{'>' if bound else ''}{median / _median_s(ours)[0]:.0f}×**: "


def _report(runs: list[dict[str, Any]]) -> None:
    solvers = [solver for solver in SOLVERS if any(run["solver"] == solver for run in runs)]
    lines = [["Problem", *solvers]]
    for name in BEST:
        by_solver = {s: [r for r in runs if (r["name"], r["solver"]) == (name, s)] for s in SOLVERS}
        ratios = {s: _ratio(by_solver["swingby"], by_solver[s]) for s in solvers} | {"swingby": ""}
        if any(by_solver.values()):
            lines.append([name, *(ratios[s] + _cell(by_solver[s]) for s in solvers)])
    print_markdown(lines)
    # Near 180° and 360°, where many optima lie, the peer's single-precision Lambert solver errs.
    gaps = [abs(run["peers_value"] / run["objective"] - 1) for run in runs if "peers_value" in run]
    if gaps:
        close = sum(gap < 0.005 for gap in gaps)
        print(f"\nfcmaes's objective is within 0.5% of ours at {close} of our {len(gaps)} results.")


def _to_best_known(names: list[str], limit_s: float, workers: int) -> None:
    """One long run of each, which ends early only at the best value known."""
    for name in names:
        best = BEST[name]["best_known"]
        request = {"solver": "swingby", "name": name, "seed": 0, "goal": best + 5e-5 * abs(best)}
        _check(run := _timed(request | {"limit_s": limit_s, "workers": workers}))
        print(
            f"{name}: {run['objective']:.7g} in {run['seconds']:,.0f} s; the best known is {best}"
        )


def main() -> None:
    parser = argparse.ArgumentParser("python -m benchmarks.gtop", description=__doc__)
    parser.add_argument("--problems", nargs="+", choices=list(BEST), default=list(BEST))
    parser.add_argument("--solvers", nargs="*", choices=list(SOLVERS), default=list(SOLVERS))
    parser.add_argument("--seeds", type=int, help="for every solver")
    parser.add_argument("--limit", type=float, help="seconds a run, for every solver")
    parser.add_argument("--workers", type=int, default=2)
    parser.add_argument("--out", type=Path, default=Path("benchmarks/out/gtop.jsonl"))
    parser.add_argument("--best-known", action="store_true", help="an hour, for the very best")
    options = parser.parse_args()
    if options.best_known:
        _to_best_known(options.problems, options.limit or _HOUR_S, options.workers)
        return
    options.out.parent.mkdir(parents=True, exist_ok=True)
    saved = options.out.read_text().splitlines() if options.out.exists() else []
    runs = [run for run in map(json.loads, saved) if run["workers"] == options.workers]
    for solver in options.solvers:
        if missing := [module for module in _NEEDS.get(solver, ()) if not installed(module)]:
            print(f"skipped {solver}: {missing[0]} is not installed", file=sys.stderr)
            continue
        requests = []
        for name in options.problems:
            seeds, limit_s = _effort(solver, name)
            done = {run["seed"] for run in runs if (run["solver"], run["name"]) == (solver, name)}
            asked = {"solver": solver, "name": name, "goal": _goal(name)}
            asked |= {"limit_s": options.limit or limit_s, "workers": options.workers}
            wanted = set(range(1, (options.seeds or seeds) + 1))
            requests += [asked | {"seed": seed} for seed in sorted(wanted - done)]
        # That solver has one core a run.
        with ThreadPool(options.workers if solver == "fcmaes-rust" else 1) as pool:
            for run in pool.imap_unordered(_timed, requests):
                runs.append(run := run | {"cpu": machine()})
                _check(run)
                with options.out.open("a") as file:
                    print(json.dumps(run), file=file)
                print(f"{solver} {run['name']} {run['seed']}: {_cell([run])}", file=sys.stderr)
    _report(runs)


if __name__ == "__main__":
    main()
