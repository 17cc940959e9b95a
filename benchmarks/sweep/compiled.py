"""Trials of `swingby.jit`: each function in a compiled loop, as a user would call it."""

from dataclasses import replace

import numba
import numpy as np

from benchmarks.sweep import dynamics
from benchmarks.sweep.trial import Trial
from swingby import jit


@numba.njit
def _arcs(r1, r2, tof):
    v1 = np.empty_like(r1)
    for row in range(len(tof)):
        v1[row] = jit.lambert(r1[row], r2[row], tof[row], 1.0)[0]
    return (v1,)


@numba.njit
def _coasts(r, v, dt):
    ends = np.empty_like(r)
    for row in range(len(dt)):
        ends[row] = jit.propagate(r[row], v[row], dt[row], 1.0)[0]
    return (ends,)


@numba.njit
def _anomalies(mean, e):
    anomalies = np.empty_like(mean)
    for row in range(len(mean)):
        anomalies[row] = jit.solve_kepler(mean[row], e[row])
    return anomalies


def lambert(count: int) -> Trial:
    arguments, _ = dynamics.problems(count)
    return replace(dynamics.lambert(count), ours=lambda: _arcs(*arguments))


def propagate(count: int) -> Trial:
    arguments, _ = dynamics.problems(count)
    return replace(dynamics.propagate(count), ours=lambda: _coasts(*arguments))


def solve_kepler(count: int) -> Trial:
    mean, e = dynamics.ellipses(count)
    return replace(dynamics.solve_kepler(count), ours=lambda: _anomalies(mean, e))
