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


def import_pykep() -> Any:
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
    solve = pykep.lambert_problem
    mu = request["mu"]
    starts, ends = request["starts"], request["ends"]

    def loop() -> list[Any]:
        return [solve(r1, r2, t2 - t1, mu, False, 0).v0[0] for t1, r1 in starts for t2, r2 in ends]

    seconds, velocities = fastest(loop)
    return {"seconds": seconds / len(velocities), "v1_kms": velocities}


def _calls(pykep: Any, _: Any) -> dict[str, Any]:
    """The seconds and first answer of each single call, from lists, which it takes fastest."""
    r1 = [1.0, 0.0, 0.0]
    r2 = [0.0, 1.5, 0.1]
    calls = {
        "lambert": lambda: pykep.lambert_problem(r1, r2, 2.0, 1.0, False, 0).v0[0],
        "solve_kepler": lambda: pykep.m2e(1.0, 0.5),
        "propagate": lambda: pykep.propagate_lagrangian([r1, r2], 2.0, 1.0)[0],
    }
    return {
        name: (fastest(lambda call=call: [call() for _ in range(1000)], 0.3)[0] / 1000, call())
        for name, call in calls.items()
    }


class _Rescaled:
    """Its vector mixes kg, m/s and days, with which hardly a run converges. It gets our units."""

    def __init__(self, problem: Any, units: Any) -> None:
        self._problem = problem
        self._units = units
        self._gradient_scales = units[np.array(problem.gradient_sparsity())[:, 1]]
        for name in ("gradient_sparsity", "get_nec", "get_nic"):
            setattr(self, name, getattr(problem, name))

    def __deepcopy__(self, _: Any) -> "_Rescaled":
        return self

    def get_bounds(self) -> Any:
        return tuple(np.array(self._problem.get_bounds()) / self._units)

    def fitness(self, x: Any) -> Any:
        return self._problem.fitness(x * self._units)

    def gradient(self, x: Any) -> Any:
        return self._problem.gradient(x * self._units) * self._gradient_scales


def _low_thrust(pykep: Any, request: dict[str, Any]) -> Any:
    from benchmarks._multistart import multistart

    kg, segments = request["mass"], request["segments"]
    problem = pykep.trajopt.sf_pl2pl(
        ms=kg,
        max_thrust=request["thrust"],
        veff=request["isp"] * pykep.G0,
        t0_bounds=request["launch"],
        tof_bounds=request["days"],
        mf_bounds=[kg / 2, kg],
        vinfs=request["max_c3"] ** 0.5,
        nseg=segments,
        mass_scaling=kg,
    )
    units = np.r_[30, kg, [1000] * 6, [1] * 3 * segments, 30]
    return multistart(_Rescaled(problem, units), request["solver"], lambda f: -f * kg)


if __name__ == "__main__":
    asked = json.load(sys.stdin)
    works = {"mga": _mga, "porkchop": _porkchop, "low-thrust": _low_thrust, "calls": _calls}
    print(json.dumps(works[asked["work"]](import_pykep(), asked)), flush=True)
    os._exit(0)
