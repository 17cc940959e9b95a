"""pykep's side of the benchmarks. It runs in a process of its own, since it can abort at exit."""

import builtins
import io
import json
import os
import sys
from pathlib import Path
from typing import Any
from unittest.mock import patch

import numpy as np

from benchmarks._harness import fastest


def _import_pykep() -> Any:
    """The 3.0.1 wheel opens four data files that it lacks. Nothing here needs what they hold."""
    real_open = builtins.open

    def lenient(file: Any, *args: Any, **options: Any) -> Any:
        if "_tops_" in str(file) and not Path(file).exists():
            return io.StringIO("{}")
        return real_open(file, *args, **options)

    with patch("builtins.open", lenient), patch("io.open", lenient):
        import pykep
    return pykep


def _mga(pykep: Any, request: dict[str, Any]) -> dict[str, Any]:
    planets = [pykep.planet(pykep.udpla.jpl_lp(name)) for name in request["sequence"]]
    problem = pykep.trajopt.mga(planets, request["bounds"][0], request["bounds"][1:], vinf=0.0)
    vectors = np.array(request["vectors"])
    seconds, _ = fastest(lambda: [problem.fitness(x) for x in vectors])
    vinfs = []
    for x in vectors[: request["checked"]]:
        v = [np.array(body.eph(day)[1]) for body, day in zip(planets, np.cumsum(x), strict=True)]
        for k, arc in enumerate(problem._compute_dvs(x)[3]):
            vinfs += [np.linalg.norm(arc.v0[0] - v[k]), np.linalg.norm(arc.v1[0] - v[k + 1])]
    return {"seconds": seconds / len(vectors), "vinfs_kms": [speed / 1000 for speed in vinfs]}


def _porkchop(pykep: Any, request: dict[str, Any]) -> dict[str, Any]:
    """As tight a loop as Python allows: lists of states in, and velocities out."""
    solve, mu = pykep.lambert_problem, request["mu"]
    starts, ends = request["starts"], request["ends"]

    def loop() -> list[Any]:
        return [solve(r1, r2, t2 - t1, mu, False, 0).v0[0] for t1, r1 in starts for t2, r2 in ends]

    seconds, velocities = fastest(loop)
    return {"seconds": seconds / len(velocities), "v1_kms": velocities}


if __name__ == "__main__":
    asked = json.load(sys.stdin)
    print(
        json.dumps({"mga": _mga, "porkchop": _porkchop}[asked["work"]](_import_pykep(), asked)),
        flush=True,
    )
    os._exit(0)
