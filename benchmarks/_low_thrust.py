"""Low thrust: beside pykep's Sims–Flanagan problem, and from seed to seed."""

from collections.abc import Iterator
from itertools import product
from math import exp, inf
from pathlib import Path
from time import perf_counter
from tomllib import loads

import swingby
from benchmarks._harness import Row, WrongAnswerError, agree, in_subprocess, installed, skipped

_CASE = {"launch": (10958, 11687), "mass": 1500, "thrust": 0.3, "isp": 3000, "max_c3": 1}
_DAYS, _SEGMENTS, _WITHIN = (200, 500), 20, 1e-3


def _mission(sequence: str, **options: object) -> swingby.Mission:
    return swingby.Mission(
        sequence, model="low-thrust", arrival_mode="rendezvous", **_CASE | options
    )


def _seconds_per_hit(results: list[tuple[float, list[float]]], least_kg: float) -> float:
    hits = [(seconds, sum(kg >= least_kg for kg in masses)) for seconds, masses in results]
    return min(seconds / count if count else inf for seconds, count in hits)


def beside_pykep() -> Iterator[Row]:
    if not installed("pykep"):
        yield skipped(Row("Low thrust, E-Ma", "ms", 0.0, "pykep"))
        return
    from benchmarks._multistart import SETTINGS, multistart

    mission = _mission("E-Ma", leg_tof=[_DAYS])
    problem = swingby.problems.LowThrustProblem(mission, _SEGMENTS)
    swingby.optimize(mission, time_limit=0.01)
    request = _CASE | {"work": "low-thrust", "days": _DAYS, "segments": _SEGMENTS}
    theirs = {name: in_subprocess("_pykep", request | {"solver": name}) for name in SETTINGS}
    best_kg = max(kg for results in theirs.values() for _, masses in results for kg in masses)
    least_kg = best_kg * (1 - _WITHIN)

    def row(work: str, seconds: float, name: str, kg: float) -> Row:
        if abs(kg / best_kg - 1) > _WITHIN:
            raise WrongAnswerError(f"{kg:.1f} kg is not pykep's {best_kg:.1f} kg")
        peer = 1e3 * _seconds_per_hit(theirs[name], least_kg)
        note = f"{kg:,.1f} kg, and pykep's {best_kg:,.1f} kg"
        return Row(
            f"Low thrust, E-Ma, {work}",
            "ms",
            1e3 * seconds,
            f"pykep with {name}",
            peer,
            20 if "default" in work else 3,
            note,
        )

    for name in SETTINGS:
        ours = multistart(problem, name, lambda f: 1500 * exp(-30 * f / (3000 * 9.80665e-3)))
        kg = max(kg for _, masses in ours for kg in masses)
        yield row(name, _seconds_per_hit(ours, least_kg), name, kg)
    start = perf_counter()
    runs = [swingby.optimize(problem, seed=k, stop_at=least_kg, workers=1) for k in range(40)]
    seconds = (perf_counter() - start) / len(runs)
    yield row("default search", seconds, "IPOPT", min(run.best.final_mass_kg for run in runs))


def real_thruster() -> Iterator[Row]:
    """The same flight to Mars, searched to the end."""
    plain = _mission("E-Ma", leg_tof=[_DAYS])
    real = plain.replace(thrust=None, isp=None, thruster="next-c", thrusters=2, power_at_1au=12)
    seconds = {plain: 0.0, real: 0.0}
    for seed in range(-1, 12):  # in turns, after one to warm up
        for mission in seconds:
            start = perf_counter()
            if not swingby.optimize(mission, seed=max(seed, 0), workers=1).best.feasible:
                raise WrongAnswerError("no flight to Mars was found")
            seconds[mission] += (perf_counter() - start) * (seed >= 0) / 12
    yield Row("Low thrust, E-Ma, two NEXT-C", "s", seconds[real], "one Isp", seconds[plain], 0.5)


def routes() -> Iterator[Row]:
    """Earth to Jupiter, beside `optimize` on each of its sequences."""
    asked = {"model": "low-thrust", "launch": "2030-01-01..2032-12-31", "max_tof": "7y"}
    craft = {"thruster": "next-c", "thrusters": 2, "power_at_1au": 25, "bus_power": 1}
    options = asked | craft | {"launcher": "atlas-v-551", "arrival_mode": "capture"}
    start = perf_counter()
    found = swingby.search("earth", "jupiter", max_flybys=3, **options).best
    middle = perf_counter()
    masses = []
    for flybys in (each for count in range(4) for each in product(("V", "E", "Ma"), repeat=count)):
        best = swingby.optimize(swingby.Mission(["E", *flybys, "J"], **options)).best
        masses.append(best.final_mass_kg * best.feasible)
    agree("the best masses", 1 - found.final_mass_kg / max(masses), 0.01)
    note = f"{found.final_mass_kg:,.0f} kg and {max(masses):,.0f} kg"
    yield Row(
        "Low thrust, 40 sequences",
        "s",
        middle - start,
        "each alone",
        perf_counter() - middle,
        note=note,
    )


def seeds() -> Iterator[Row]:
    """A miss is infeasible, or 0.1% lighter than the best of all seeds."""
    cruise = loads((Path(__file__).parents[1] / "examples/bepicolombo_cruise.toml").read_text())
    for name, mission in (
        ("E-Ma from a window", _mission("E-Ma", max_c3=0)),
        ("E-V from a window", _mission("E-V", max_c3=0)),
        ("E-E-J", _mission("E-E-J", max_c3=4, max_tof="6y").replace(arrival_mode="flyby")),
        ("E-V-V-M", _mission("E-V-V-M", max_c3=9, max_tof="4y")),
        ("BepiColombo's cruise", swingby.Mission(**cruise)),
    ):
        runs = [swingby.optimize(mission, seed=seed) for seed in range(10)]
        masses = [run.best.final_mass_kg * run.best.feasible for run in runs]
        misses = sum(kg <= (1 - _WITHIN) * max(masses) for kg in masses)
        note = (
            f"{max(masses):,.1f} kg, {sum(run.seconds for run in runs) / len(runs):.2g} s a search"
        )
        yield Row(f"Misses in 10 seeds, {name}", "", misses, target=1, note=note)
