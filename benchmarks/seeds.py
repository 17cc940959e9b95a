"""Whether every seed finds the best flight, on 100 random requests.

A run misses if it ends more than 5 m/s, or 0.1% of the mass, from the best that any run found for
its request. Each run is added to a file as it ends, and is not repeated. So the benchmark can be
stopped, resumed, and run in slices. Runs of other versions in that file, under other labels, count
toward the best, and are the baseline for the time.
"""

import argparse
import json
from collections import defaultdict
from collections.abc import Iterator
from math import inf, log
from pathlib import Path
from statistics import median
from time import process_time
from typing import Any

import swingby
from benchmarks._output import print_markdown
from benchmarks._random_requests import (
    MODELS,
    Request,
    looser_requests,
    random_request,
    search_requests,
)

_MISS_KMS = 0.005
_MISS_SHARE_OF_MASS = 0.001

Record = dict[str, Any]


def _key(request: Request) -> str:
    return json.dumps(request, sort_keys=True)


def _solve(request: Request, seed: int, time_limit_s: float | None = None) -> Record:
    """One run on one core. Its `cost` is in units of a miss, and infinite if it found no flight."""
    settings: dict[str, Any] = {"seed": seed, "workers": 1, "time_limit": time_limit_s}
    start_s = process_time()
    try:
        if "via" in request:
            result: Any = swingby.search(**request, **settings)
        else:
            result = swingby.optimize(swingby.Mission(**request), **settings)
    except swingby.NoSolutionError:
        return {"cost": inf, "value": None, "cpu_s": process_time() - start_s}
    best = result.best
    if request.get("objective") == "mass" or request["model"] == "low-thrust":
        value = best.final_mass_kg
        cost = -log(value) / _MISS_SHARE_OF_MASS if best.feasible else inf
    else:
        value = best.total_dv_kms
        cost = value / _MISS_KMS if best.feasible else inf
    return {
        "cost": cost,
        "value": value,
        "cpu_s": process_time() - start_s,
        "evaluations": result.evaluations,
        "sound": best.sound,
        "sequence": list(best.sequence),
        "dates": [event.utc[:10] for event in best.events],
    }


class _Results:
    """The runs in a file, which has a line of JSON for each."""

    def __init__(self, path: Path, label: str) -> None:
        self._path = path
        self.label = label
        self._runs = defaultdict[str, list[Record]](list)
        self._loaded = set[tuple[str, bool, bool]]()
        for line in path.read_text("utf-8").splitlines() if path.exists() else ():
            record = json.loads(line)
            self._runs[_key(record["request"])].append(record)

    def of(self, request: Request, label: str | None = None) -> list[Record]:
        """The runs of a request under one label, or under all."""
        return [run for run in self._runs[_key(request)] if label in (None, run["label"])]

    def best_cost(self, request: Request) -> float:
        return min((run["cost"] for run in self.of(request)), default=inf)

    def run(self, request: Request, seed: int) -> Record:
        """The run in the file, or else a new one."""
        for record in self.of(request, self.label):
            if record["seed"] == seed:
                return record
        # The kinds of request differ in their kernels, which must load before a run is timed.
        kind = request["model"], "via" in request, request.get("sequence", "").count("-") > 2
        if kind not in self._loaded:
            self._loaded.add(kind)
            _solve(request, seed, time_limit_s=0.2)
        record = {"label": self.label, "request": request, "seed": seed, **_solve(request, seed)}
        self._runs[_key(request)].append(record)
        self._path.parent.mkdir(parents=True, exist_ok=True)
        with self._path.open("a", encoding="utf-8") as file:
            print(json.dumps(record), file=file)
        return record


def _text(request: Request) -> str:
    return " ".join(f"{key}={value}" for key, value in request.items())


def _seed_rows(results: _Results, requests: dict[int, Request], baseline: str) -> list[list[str]]:
    """A row for each model and one for all. Each miss is printed."""
    runs = list[tuple[str, bool, float, float | None]]()
    for number, request in requests.items():
        best_cost = results.best_cost(request)
        baseline_s = [run["cpu_s"] for run in results.of(request, baseline)]
        for run in results.of(request, results.label):
            if misses := run["cost"] > best_cost + 1:
                best = min(results.of(request), key=lambda each: each["cost"])
                print(
                    f"Miss {number}, seed {run['seed']}: {run['value']} for {best['value']}, "
                    f"{_text(request)}"
                )
            runs.append(
                (request["model"], misses, run["cpu_s"], median(baseline_s) if baseline_s else None)
            )
    rows = [["Model", "Runs", "Within 5 m/s or 0.1%", "Median CPU time", f"Times {baseline}'s"]]
    for model in (*dict.fromkeys(MODELS), "all"):
        if chosen := [run[1:] for run in runs if model in (run[0], "all")]:
            missed, seconds, _ = zip(*chosen, strict=True)
            pairs = [(ours, theirs) for _, ours, theirs in chosen if theirs]
            medians = [median(column) for column in zip(*pairs, strict=True)]
            ratio = f"{medians[0] / medians[1]:.2f}" if pairs else ""
            share = f"{1 - sum(missed) / len(missed):.1%}"
            rows.append([model, str(len(chosen)), share, f"{median(seconds):.2f} s", ratio])
    return rows


def _comparisons(
    results: _Results, request: Request, seed: int, with_searches: bool
) -> Iterator[tuple[str, Record, Record]]:
    """Each check's name, a run, and the run than which it must be no worse."""
    plain = results.run(request, seed)
    if not with_searches:
        for name, looser in looser_requests(request):
            yield name, results.run(looser, seed), plain
        return
    narrower = plain
    for name, search in search_requests(request):
        found = results.run(search, seed)
        yield name, found, narrower
        if narrower is plain and found["cost"] < inf:
            winner = request | {"sequence": "-".join(found["sequence"])}
            same = found["sequence"] == plain.get("sequence")
            yield "optimize of search's best", plain if same else results.run(winner, seed), found
        narrower = found


def _check_rows(
    results: _Results, requests: dict[int, Request], seed: int, checks: list[str]
) -> list[list[str]]:
    """A row for each kind of check. Each failure is printed."""
    outcomes = defaultdict[str, list[bool]](list)
    for check in checks:
        for number, request in requests.items():
            for name, run, bound in _comparisons(results, request, seed, check == "search"):
                outcomes[name].append(is_worse := run["cost"] > bound["cost"] + 1)
                if is_worse:
                    print(
                        f"Worse {number}, {name}: {run['value']} for {bound['value']}, "
                        f"{_text(run['request'])}"
                    )
    rows = [[name, str(len(worse)), str(sum(worse))] for name, worse in outcomes.items()]
    return [["Check", "Requests", "Worse"], *rows]


def _numbers(text: str) -> range:
    """`3` or `0..9`, which includes its end."""
    first, _, last = text.partition("..")
    return range(int(first), int(last or first) + 1)


def main() -> None:
    parser = argparse.ArgumentParser("python -m benchmarks.seeds", description=__doc__)
    add = parser.add_argument
    add("--models", nargs="+", choices=sorted(set(MODELS)), default=MODELS)
    add("--requests", type=_numbers, default="0..99", help="their numbers, such as 0..19")
    add("--seeds", type=_numbers, default="0..4", help="of the searches, such as 0..1")
    add(
        "--checks",
        nargs="*",
        choices=["looser", "search"],
        default=["looser", "search"],
        help="what is compared with the first seed's run; give the flag alone for nothing",
    )
    add("--generator", type=int, default=0, help="the seed of the requests; develop on another")
    add("--file", type=Path, default=Path("benchmarks/out/seeds.jsonl"))
    add("--label", default="current", help="the name of this version in the file")
    add("--baseline", default="baseline", help="the label whose times are compared")
    asked = parser.parse_args()

    results = _Results(asked.file, asked.label)
    drawn = {number: random_request(asked.generator, number) for number in asked.requests}
    requests = {number: each for number, each in drawn.items() if each["model"] in asked.models}
    for seed in asked.seeds:
        for request in requests.values():
            results.run(request, seed)
    print_markdown(_seed_rows(results, requests, asked.baseline))
    if asked.checks:
        print_markdown(_check_rows(results, requests, asked.seeds[0], asked.checks))


if __name__ == "__main__":
    main()
