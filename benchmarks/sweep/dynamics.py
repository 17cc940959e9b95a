"""Trials of the two-body and three-body functions, and of the textbook tools."""

from importlib import import_module
from typing import Any

import numpy as np
import spiceypy

import swingby
from benchmarks._pykep import import_pykep
from benchmarks._three_body import EARTH_MOON_MU, heyoka_equations
from benchmarks.sweep.trial import Trial, relative

# A peer that needs a loop in Python gets at most so many problems.
MOST_IN_A_LOOP = 2000
_NRHO_PERIOD = 1.511
_MU_EARTH = 398_600.435507


def problems(count: int) -> tuple[list[Any], list[tuple[Any, ...]]]:
    """Two vectors and a time: as our arguments, and as a list of problems for a loop."""
    rng = np.random.default_rng(count)
    first, second = rng.normal(size=(2, count, 3))
    times = rng.uniform(0.5, 6.0, count)
    columns = [each[:MOST_IN_A_LOOP].tolist() for each in (first, second, times)]
    each = list(zip(*columns, strict=True))
    return list(each[0]) if count == 1 else [first, second, times], each


def _first_result(ours: Any, theirs: Any) -> float:
    return relative(ours[0], theirs)


def lambert(count: int) -> Trial:
    arguments, each = problems(count)
    solve = import_pykep().lambert_problem
    return Trial(
        lambda: swingby.lambert(*arguments, 1.0),
        lambda: [solve(r1, r2, tof, 1.0, False, 0).v0[0] for r1, r2, tof in each],
        _first_result,
        1e-9,
        len(each) / count,
    )


def lambert_revolutions(most: int) -> Trial:
    problem = [1.0, 0.0, 0.0], [0.0, 1.5, 0.1], 8.0 * most, 1.0
    revs = np.arange(1, 2 * most + 2) // 2
    branches = ["short-period", *["short-period", "long-period"] * most]
    solve = import_pykep().lambert_problem
    return Trial(
        lambda: swingby.lambert(*problem, revs, branches),
        lambda: solve(*problem, False, most).v0,
        _first_result,
        1e-9,
    )


def lambert_jacobian(count: int) -> Trial:
    """The peer takes forward differences, in which the arcs near 180° lose their digits."""
    arguments, each = problems(count)
    solve = import_pykep().lambert_problem
    step = 1e-7
    shifts = np.vstack([np.zeros(7), step * np.eye(7)])
    shifted = [(np.hstack(problem) + shifts).tolist() for problem in each]

    def differences() -> Any:
        arcs = (solve(x[:3], x[3:6], x[6], 1.0, False, 0) for rows in shifted for x in rows)
        velocities = np.reshape([arc.v0[0] + arc.v1[0] for arc in arcs], (-1, 8, 6))
        return (velocities[:, 1:] - velocities[:, :1]).swapaxes(1, 2) / step

    return Trial(
        lambda: swingby.lambert_jacobian(*arguments, 1.0)[2].reshape(-1, 6, 7),
        differences,
        lambda ours, theirs: np.median(abs(ours[: len(theirs)] - theirs).max(axis=(1, 2))),
        1e-5,
        len(each) / count,
    )


def ellipses(count: int) -> Any:
    """Mean anomalies and eccentricities."""
    return np.random.default_rng(0).uniform(0, [[6.2], [0.99]], (2, count)).squeeze()


def solve_kepler(count: int) -> Trial:
    solve = import_module("kepler").solve
    mean, e = ellipses(count)
    return Trial(lambda: swingby.solve_kepler(mean, e), lambda: solve(mean, e), relative, 1e-12)


def propagate(count: int) -> Trial:
    arguments, each = problems(count)
    coast = import_pykep().propagate_lagrangian
    return Trial(
        lambda: swingby.propagate(*arguments, 1.0),
        lambda: [coast([r, v], dt, 1.0)[0] for r, v, dt in each],
        _first_result,
        1e-9,
        len(each) / count,
    )


def transition_matrix(count: int) -> Trial:
    arguments, each = problems(count)
    coast = import_pykep().propagate_lagrangian
    return Trial(
        lambda: swingby.propagate(*arguments, 1.0, stm=True)[2],
        lambda: [coast([r, v], dt, 1.0, True)[1] for r, v, dt in each],
        relative,
        1e-7,
        len(each) / count,
    )


def _by_heyoka(state: Any, times: Any) -> Any:
    """A call that gives the states at these times, the first of which is 0."""
    heyoka = import_module("heyoka")
    integrator = heyoka.taylor_adaptive(heyoka_equations(heyoka), state, tol=1e-13)

    def fly() -> Any:
        integrator.time = 0.0
        integrator.state[:] = state
        return integrator.propagate_grid(times)[-1]

    return fly


def cr3bp_times(size: tuple[int, float]) -> Trial:
    """So many times, over so many revolutions of the NRHO."""
    count, revolutions = size
    state = swingby.periodic_orbit("l2-halo", EARTH_MOON_MU, period=_NRHO_PERIOD).state
    grid = np.linspace(0, revolutions * _NRHO_PERIOD, count + 1)
    times = grid[1:].squeeze()
    return Trial(
        lambda: swingby.propagate_cr3bp(state, times, EARTH_MOON_MU),
        _by_heyoka(state, grid),
        lambda ours, theirs: relative(ours, theirs[1:]),
        1e-7,
    )


def _closure(orbits: Any) -> float:
    ends = [swingby.propagate_cr3bp(each.state, each.period, each.mu, 1e-15) for each in orbits]
    return relative(ends, [each.state for each in orbits])


def periodic_orbit(family: str) -> Trial:
    return Trial(
        lambda: swingby.periodic_orbit(family, EARTH_MOON_MU, period=3.2),
        None,
        lambda orbit, _: _closure([orbit]),
        1e-8,
    )


def periodic(members: int) -> Trial:
    return Trial(
        lambda: swingby.periodic("dro", mu=EARTH_MOON_MU, period="2..4", members=members),
        None,
        lambda family, _: _closure(family.orbits),
        1e-8,
    )


def transfer(_: None) -> Trial:
    return Trial(
        lambda: swingby.transfer("earth", "mars").to_dict(),
        None,
        lambda figures, _: relative(figures["tof_days"], 258.9),  # the textbooks' figure
        1e-3,
    )


def flyby(_: None) -> Trial:
    turn_deg = np.degrees(2 * np.arcsin(1 / (1 + 8000 * 5**2 / _MU_EARTH)))
    return Trial(
        lambda: swingby.flyby("earth", vinf=5, periapsis=8000).to_dict(),
        None,
        lambda figures, _: relative(figures["turn_deg"], turn_deg),
        1e-12,
    )


def orbit(_: None) -> Trial:
    state = np.array([7000.0, 0, 0, 0, 8, 1])
    return Trial(
        lambda: swingby.orbit(about="earth", r=state[:3], v=state[3:]).to_dict(),
        lambda: spiceypy.oscltx(state, 0.0, _MU_EARTH),
        lambda figures, elements: relative(figures["e"], elements[1]),
        1e-12,
    )
