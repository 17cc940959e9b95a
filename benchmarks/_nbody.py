"""The n-body model: its integrator, its solver, and twenty missions that nothing was tuned to."""

import sys
from collections.abc import Iterator
from importlib import import_module
from pathlib import Path
from statistics import median
from time import perf_counter
from typing import Any

import numpy as np

import swingby
from benchmarks._harness import Row, agree, fastest
from swingby.astro._gravity import START, Gravity, coasts
from swingby.optim._shooting.flights import flown, solved
from swingby.problems._nbody.initial_guess import Correction, InitialGuess
from swingby.problems._nbody.model import NBodyModel
from swingby.problems._requests.mission import itinerary_of

_FIRST = 11_000.0
_CAPTURE, _DSM = {"arrival_mode": "capture"}, {"model": "dsm"}
_THRUST = {"model": "low-thrust", "mass": 1200, "thrust": 0.3, "isp": 3000}
_HEAVY = {"objective": "mass", "launcher": "falcon-heavy-expended"}
MISSIONS: dict[str, tuple[str, dict[str, Any]]] = {
    "E-V-E-E-J": ("2028-01-01..2030-12-31", {"max_tof": 2600, **_CAPTURE}),
    "E-Ma": ("2031-01-01..2031-06-01", {"max_dla": 20, "capture_inclination": 75, **_CAPTURE}),
    "E-V": ("2032-01-01..2033-12-31", {"objective": "tof", "max_c3": 14}),
    "E-V-Me": ("2030-01-01..2031-12-31", {"max_tof": 600, "min_sun_distance": 0.33}),
    "E-J": (
        "2032-01-01..2033-12-31",
        {"capture_altitude": 4000, "capture_period": 60, **_HEAVY, **_CAPTURE},
    ),
    "E-J-S": ("2037-01-01..2039-12-31", {"max_tof": "7y", **_CAPTURE}),
    "E-J-U": ("2032-01-01..2034-12-31", {"max_tof": "11y", "objective": "c3"}),
    "E-J-N": ("2030-01-01..2032-12-31", {"max_tof": "12y", "max_arrival_vinf": 16}),
    "E-V-Ma": ("2033-01-01..2034-12-31", {"max_tof": 600, "min_sun_angle": 12, **_CAPTURE}),
    "E-Ma-E": (
        "2035-01-01..2035-12-31",
        {"stay": "mars=200..600", "max_tof": 1050, "arrival_mode": "entry"},
    ),
    "E-V-E": (
        "2034-01-01..2035-12-31",
        {"max_tof": 600, "arrival_mode": "entry", "max_entry_speed": 13.5},
    ),
    "E-E-J": ("2033-01-01..2034-12-31", {"max_tof": "6y", "flyby_coast": 10, **_DSM, **_CAPTURE}),
    "E-Ma-E-J": ("2033-01-01..2034-12-31", {"max_tof": "6y", **_DSM, **_HEAVY}),
    "E-V-V": ("2031-01-01..2032-12-31", {"max_tof": 700, "objective": "perihelion", "max_c3": 60}),
    "earth,jupiter": (
        "2034-01-01..2035-06-30",
        {"objective": "inclination", "max_c3": 100, "max_tof": 900},
    ),
    "E-V-V-Me": (
        "2035-01-01..2035-12-31",
        {"max_tof": 1000, "max_c3": 20, "objective": "post-launch-dv", **_DSM, **_CAPTURE},
    ),
    "E-V-E-J": ("2032-01-01..2034-12-31", {"max_tof": "6y", "max_flyby_dv": 0.4}),
    "earth,mars": (
        "2033-01-01..2033-12-31",
        {"max_tof": 450, "max_c3": 4, "arrival_mode": "rendezvous", **_THRUST},
    ),
    "earth,venus": (
        "2032-06-01..2033-06-01",
        {"max_tof": 400, "max_c3": 2, "thrust_at_1au": 0.2, **_CAPTURE, **_THRUST},
    ),
    "earth,earth,jupiter": (
        "2031-01-01..2031-12-31",
        {"max_tof": "5y", "max_c3": 15, "flyby_coast": 7, **_THRUST},
    ),
}


def missions() -> Iterator[Row]:
    failures = []
    costlier = []
    added_s = []
    for sequence, (launch, options) in MISSIONS.items():
        mission = swingby.Mission(sequence, launch=launch, **options)
        start = perf_counter()
        objective = itinerary_of(mission).objective
        conic = swingby.optimize(mission)
        middle = perf_counter()
        best = swingby.optimize(mission.replace(dynamics="n-body")).best
        added_s.append(perf_counter() - 2 * middle + start)
        checked = swingby.verify(conic).best
        values = [objective.of(path) for path in (conic.best, checked, best)]
        if not best.feasible:
            failures.append(sequence)
        loss = objective.sign * (values[2] - values[1]) / abs(values[1])
        if checked.feasible and loss > 1e-6:
            costlier.append(sequence)
        print(
            sequence,
            *np.round(values, 4),
            f"{added_s[-1]:.1f} s",
            *best.violations,
            file=sys.stderr,
        )
    yield Row(
        "N-body, failures in 20 missions", "", len(failures), target=1, note=", ".join(failures)
    )
    yield Row("N-body, costlier than verify", "", len(costlier), target=0, note=", ".join(costlier))
    note = f"at most {max(added_s):.0f} s"
    yield Row(
        "N-body, median time past the conic search", "s", median(added_s), target=10, note=note
    )


def integrator() -> Iterator[Row]:
    """Escapes from a low orbit, flown for 300 days among point masses."""
    sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))
    oracles = import_module("oracles")
    rng = np.random.default_rng(0)
    gravity = Gravity(_FIRST - 1, _FIRST + 400, oblateness=False)
    dates = _FIRST + 60 * rng.random(256)
    out = oracles.directions(rng, len(dates))
    ahead = np.cross(out, oracles.directions(rng, len(dates)))
    ahead *= rng.uniform(11.2, 12.5, (len(dates), 1)) / np.linalg.norm(ahead, axis=1, keepdims=True)
    flights = coasts(
        [gravity.state("earth", date) for date in dates] + np.hstack([7000 * out, ahead]),
        dates,
        dates + 300,
    )
    start = perf_counter()
    right = np.array(
        [oracles.flown_by_scipy(x[:6], x[START], 300, False).y[:3, -1] for x in flights[:4]]
    )
    scipy_ms = 250 * (perf_counter() - start)

    def error_km(states: Any) -> float:
        return float(np.linalg.norm(np.array(states)[:4, :3] - right, axis=1).max())

    seconds, ours = fastest(lambda: gravity.fly(flights))
    note = agree("ends, in km,", error_km(ours.states), 0.1)
    yield Row(
        "N-body flight, in a batch",
        "ms",
        1e3 * seconds / len(flights),
        "DOP853 on CSPICE",
        scipy_ms,
        note=note,
    )
    seconds, ours = fastest(lambda: gravity.fly(flights, columns=6))
    note = f"{1e3 * error_km(ours.states):.1f} m from DOP853"
    yield Row("The same, with its transition matrix", "ms", 1e3 * seconds / len(flights), note=note)


def legs() -> Iterator[Row]:
    """Returns to Venus after one of its years, each with a trim that makes it two legs."""
    swingby.verify(swingby.optimize(swingby.problems.named("new-horizons")))  # load the kernels
    for returns in (1, 3, 7, 15):
        times = ["130..180"] + ["224..225.5"] * returns
        mission = swingby.Mission(
            ["E", "V", *"V" * returns], launch="2031-04-01..2031-07-01", leg_tof=times
        )
        plan = itinerary_of(mission)
        guess = InitialGuess.of(plan, swingby.optimize(mission, time_limit=3).best)
        start = perf_counter()
        model = NBodyModel(plan, guess, Correction())
        x, steps, _ = solved(model)
        seconds = perf_counter() - start
        found = model.flight(x)
        note = f"{steps} steps of {1e3 * seconds / steps / len(found.path.legs):.0f} ms a leg; "
        note += agree("legs, in km,", found.gap_km, 1.0)
        yield Row(f"N-body optimum, {len(found.path.legs)} legs", "s", seconds, note=note)


def beside_ipopt() -> Iterator[Row]:
    """Both start from the conic. IPOPT has exact gradients, and builds its own Hessian."""
    import pygmo

    for sequence in ("E-Ma", "E-J-S", "E-V-E-J", "E-E-J", "earth,mars"):
        launch, options = MISSIONS[sequence]
        mission = swingby.Mission(sequence, launch=launch, **options)
        plan = itinerary_of(mission)
        conic = swingby.optimize(mission).best
        start = perf_counter()
        ours = flown(plan, InitialGuess.of(plan, conic), Correction()).joined.path
        ours_s = perf_counter() - start
        start = perf_counter()
        problem = swingby.problems.NBodyProblem(mission, conic)
        solver = pygmo.ipopt()
        solver.set_numeric_options(
            {"tol": 1e-6, "constr_viol_tol": 1e-9, "mu_init": 1e-4, "max_cpu_time": 15.0}
        )
        population = pygmo.population(problem)
        population.push_back(problem.x0)
        population.problem.c_tol = 1e-6
        theirs = problem.trajectory(pygmo.algorithm(solver).evolve(population).get_x()[0])
        values = [
            f"{plan.objective.of(path):,.{plan.objective.digits + 1}f}" for path in (ours, theirs)
        ]
        note = f"{' and '.join(values)} {plan.objective.unit}" + (
            ", IPOPT's infeasible" if not theirs.feasible else ""
        )
        yield Row(
            f"N-body optimum, {sequence}", "s", ours_s, "IPOPT", perf_counter() - start, note=note
        )
