"""The fitness beside pykep's, the search on two cores, and how long a user waits."""

import os
import subprocess
import sys
from collections.abc import Iterator
from functools import partial
from tempfile import TemporaryDirectory
from time import perf_counter

import numpy as np

import swingby
from benchmarks._gtop_solvers import fcmaes_problem
from benchmarks._harness import Row, agree, by_width, fastest, in_subprocess, installed, skipped


def fitness() -> Iterator[Row]:
    legs = "30..400,100..470,30..400,400..2000,1000..6000"
    mission = swingby.Mission("E-V-V-E-J-S", launch=(-1000, 0), leg_tof=legs, max_revs=0)
    problem = swingby.problems.MgaProblem(mission)
    count = 50_000
    checked = 200
    vectors = np.random.default_rng(0).uniform(*problem.get_bounds(), (count, 8))
    vectors[:, 6] = -1.0  # no resonant leg, which the peer lacks
    seconds, _ = fastest(lambda: problem.batch_fitness(vectors.ravel()))
    row = Row("MGA fitness, E-V-V-E-J-S, one arc a leg", "ns", seconds / count * 1e9, "pykep")
    row.target = by_width(80, 50)

    default = swingby.problems.MgaProblem(swingby.Mission(mission.sequence, launch=(-1000, 0)))
    anywhere = np.random.default_rng(0).uniform(*default.get_bounds(), (count, 8))
    seconds, _ = fastest(lambda: default.batch_fitness(anywhere.ravel()))
    by_default = Row("The same, with default settings", "ns", seconds / count * 1e9, "pykep")
    if not installed("pykep"):
        yield from map(skipped, (row, by_default))
        return
    request = {
        "work": "mga",
        "sequence": mission.sequence,
        "bounds": np.transpose(problem.get_bounds())[:6].tolist(),
        "vectors": vectors[:5000, :6].tolist(),
        "checked": checked,
    }
    answer = in_subprocess("_pykep", request)
    events = [event for x in vectors[:checked] for event in problem.trajectory(x).events]
    ours = [v for event in events for v in (event.vinf_in_kms, event.vinf_out_kms) if v is not None]
    # Its planets are mean elements, good to minutes of arc, which arcs near 180° magnify.
    error = np.quantile(abs(np.array(ours) / answer["vinfs_kms"] - 1), 0.9)
    row.theirs = answer["seconds"] * 1e9
    row.note = agree("90% of the legs' v∞", error, 5e-3)
    by_default.theirs = row.theirs
    by_default.note = "ours tries every count of revolutions"
    yield from (row, by_default)


def gtop_fitness() -> Iterator[Row]:
    for name in ("cassini1", "cassini2", "messenger_full"):
        problem = swingby.problems.gtop(name)
        count = 20_000
        lower, upper = problem.get_bounds()
        vectors = np.random.default_rng(0).uniform(lower, upper, (count, len(lower)))
        seconds, ours = fastest(partial(problem.batch_fitness, vectors))
        row = Row(f"GTOP fitness, {name}", "ns", seconds / count * 1e9, "fcmaes")
        row.target = 30
        if not installed("fcmaes"):
            yield skipped(row)
            continue
        peer = fcmaes_problem(name).fun
        few = vectors[:4000]
        seconds, theirs = fastest(lambda peer=peer, few=few: [peer(x) for x in few])
        error = np.median(abs(ours[: len(few)] / theirs - 1))
        row.theirs = seconds / len(few) * 1e9
        row.note = agree("median values", error, 5e-7)
        yield row


def scaling() -> Iterator[Row]:
    if (os.cpu_count() or 1) < 2:
        return
    problem = swingby.problems.named("bepicolombo")
    swingby.optimize(problem, time_limit=0.01)
    # In turns, since a shared machine's speed drifts.
    pairs = [[swingby.optimize(problem, seed=s, workers=n) for n in (1, 2)] for s in range(8)]
    agree("the runs", float(any(alone != shared for alone, shared in pairs)), 0)
    one, two = np.mean([[run.seconds for run in pair] for pair in pairs], axis=0)
    yield Row("Search, E-V-V-M, two cores", "s", two, "one core", one, 1.7, "same results")


def _command_s(*words: str, cache: str) -> float:
    start = perf_counter()
    environment = os.environ | {"SWINGBY_CACHE_DIR": cache}
    command = [sys.executable, "-m", "swingby", *words]
    subprocess.run(command, env=environment, check=True, capture_output=True)
    return perf_counter() - start


def latency() -> Iterator[Row]:
    r1 = np.eye(3)[0]
    r2 = np.array([0.0, 1.5, 0.1])
    problem = swingby.problems.named("E-J-P")
    x = np.array([2211.0, 404.0, 3058.0])
    calls = {
        "lambert": lambda: swingby.lambert(r1, r2, 2.0, 1.0),
        "solve_kepler": lambda: swingby.solve_kepler(1.0, 0.5),
        "propagate": lambda: swingby.propagate(r1, r2, 2.0, 1.0),
        "fitness": lambda: problem.fitness(x),
    }
    theirs = in_subprocess("_pykep", {"work": "calls"}) if installed("pykep") else {}
    for name, call in calls.items():
        seconds, answers = fastest(lambda call=call: [call() for _ in range(1000)], 0.3)
        row = Row(
            f"One call of {name}", "µs", seconds * 1000, target=3 if name != "fitness" else None
        )
        if name in theirs:
            seconds, answer = theirs[name]
            error = abs(
                np.subtract(answers[0] if name == "solve_kepler" else answers[0][0], answer)
            )
            row.note = f"pykep takes {seconds * 1e6:.2g} µs; {agree('answers', error.max(), 1e-10)}"
        yield row
    with TemporaryDirectory() as cache:
        for state, repeats, target in (("cold", 1, 15), ("warm", 5, 2)):
            times = [_command_s("optimize", "new-horizons", cache=cache) for _ in range(repeats)]
            yield Row(f"First result, {state} cache", "s", min(times), target=target)
        times = [_command_s("--help", cache=cache) for _ in range(5)]
        yield Row("swingby --help", "s", min(times), target=0.3)
    for model, engine in (("dsm", ""), ("low-thrust", "--mass 1000 --thrust 0.2 --isp 3000")):
        words = f"optimize E-Ma --launch 2030..2031 --max-c3 12 --model {model} {engine}".split()
        with TemporaryDirectory() as cache:
            yield Row(f"First {model} result, cold cache", "s", _command_s(*words, cache=cache))
