"""The low-thrust model as a pygmo problem."""

import pickle

import numpy as np
import pytest
from oracles import MU_SUN, assert_flyable, spice, spice_state

import swingby
from swingby.optim._local.pygmo_solvers import local_algorithm
from swingby.problems import LowThrustProblem

ENGINE = {"model": "low-thrust", "thrust": 0.3, "isp": 3000, "launch": (10958, 11687)}
MARS = {"mass": 1500, "max_c3": 1, "leg_tof": "200..500", "arrival_mode": "rendezvous"}
EVERYTHING = {
    "launcher": "atlas-v-401",
    "thrust_at_1au": 0.2,
    "duty_cycle": 0.9,
    "launch_coast": 20,
    "flyby_coast": 10,
    "leg_tof": "100..300,200..500,200..400",
    "arrival_mode": "capture",
    "max_dla": 28.5,
    "max_tof": 1000,
    "max_post_launch_dv": 6,
    "min_sun_distance": 0.7,
}


@pytest.mark.parametrize(
    ("sequence", "options"),
    [
        ("E-Ma", MARS),
        ("E-J", MARS),
        ("E-V-E-Ma", EVERYTHING),
        ("E-V-E-Ma", EVERYTHING | {"objective": "dv"}),
    ],
)
def test_the_jacobian_is_that_of_finite_differences(sequence, options):
    problem = LowThrustProblem(swingby.Mission(sequence, **ENGINE, **options), segments=5)
    lower, upper = problem.get_bounds()
    dates = len(problem.mission.sequence)
    rng = np.random.default_rng(1)
    for _ in range(3):
        x = rng.uniform(lower, upper)
        x[dates:] *= np.where(upper > 1, 0.05, 0.6)[dates:]  # moderate v∞ and throttles
        steps = 1e-5 * np.eye(len(x))
        differences = [problem.fitness(x + h) - problem.fitness(x - h) for h in steps]
        right = np.transpose(differences) / 2e-5
        found = np.zeros_like(right)
        found[*problem.gradient_sparsity().T] = problem.gradient(x)
        assert found == pytest.approx(right, rel=1e-4, abs=1e-6)
    assert len(problem.gradient_sparsity()) < found.size / (len(problem.mission.sequence) - 0.5)


def test_a_coast_along_cspices_conic_meets_the_constraints():
    problem = LowThrustProblem(swingby.Mission("E-Ma", **ENGINE, mass=1500))
    earth, mars = spice_state("earth", 11400), spice_state("mars", 11610)
    v1 = swingby.lambert(earth[:3], mars[:3], 210 * 86400, MU_SUN)[0]
    v2 = spice().prop2b(MU_SUN, np.r_[earth[:3], v1], 210 * 86400.0)[3:]
    x = np.zeros_like(problem.get_bounds()[0])
    x[:8] = 11400 / 30, 210 / 30, *(v1 - earth[3:]), *(v2 - mars[3:])
    assert problem.fitness(x)[1 : 1 + problem.get_nec()] == pytest.approx([0] * 7, abs=1e-8)
    x[2] += 0.01
    assert abs(problem.fitness(x)[1 : 1 + problem.get_nec()]).max() > 1e-4


def test_ipopt_solves_it_from_a_random_vector():
    pygmo = pytest.importorskip("pygmo")
    ours = pickle.loads(
        pickle.dumps(LowThrustProblem(swingby.Mission("E-Ma", **ENGINE, **MARS), 20))
    )
    problem = pygmo.problem(ours)
    assert problem.has_gradient()
    assert problem.has_gradient_sparsity()
    population = pygmo.population(problem, 1, seed=1)
    assert not ours.trajectory(population.get_x()[0]).feasible
    path = ours.trajectory(local_algorithm("ipopt").evolve(population).get_x()[0])
    assert path.feasible
    assert_flyable(path.to_dict())
    with pytest.raises(swingby.InputError, match="within its bounds"):
        ours.trajectory(1.5 * ours.get_bounds()[1])
    with pytest.raises(swingby.InputError, match="segments"):
        LowThrustProblem(ours.mission, [10, 10])


@pytest.mark.parametrize(
    "algorithm",
    [
        pytest.param("ipopt", marks=pytest.mark.slow(in_ci=True)),
        pytest.param("slsqp", marks=pytest.mark.slow),
    ],
)
def test_pygmos_solvers_hop_to_the_same_optimum(algorithm):
    pytest.importorskip("pygmo")
    mission = swingby.Mission("E-Ma", **ENGINE, **MARS)
    best_kg = swingby.optimize(mission).best.final_mass_kg
    run = swingby.optimize(mission, algorithm=algorithm)
    assert run.stop_reason == "converged"
    assert run.best.feasible
    assert 0.999 * best_kg <= run.best.final_mass_kg < 1.0002 * best_kg
