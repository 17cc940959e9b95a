"""The ballistic fitness: its choice among arcs, and its independence of a batch's order."""

import itertools

import numpy as np
import pytest

import swingby
from swingby.astro._bodies import PLANETS, SUN
from swingby.astro._flybys import powered_flyby
from swingby.problems import MgaProblem


def random_vectors(problem, count):
    lower, upper = problem.get_bounds()
    return np.random.default_rng(0).uniform(lower, upper, (count, len(lower)))


@pytest.mark.parametrize(
    ("sequence", "options"),
    [
        ("E-V-E-J", {}),
        ("E-V-V-M", {"max_flyby_dv": 0.5}),
        ("E-V-Ma", {"pareto": "dv,tof"}),
        ("E-V-Ma", {"objective": "mass", "mass": 2000, "max_c3": 40}),
    ],
)
def test_a_sorted_batch_scores_each_vector_as_a_single_call_does(sequence, options):
    problem = MgaProblem(swingby.Mission(sequence, launch="2030..2033", **options))
    vectors = random_vectors(problem, 1600)
    singles = np.concatenate([problem.fitness(vector) for vector in vectors])
    np.testing.assert_array_equal(problem.batch_fitness(vectors), singles)


def excess_velocities(start, end, dates):
    """Both v∞ of every arc between two planets."""
    (r1, planet1), (r2, planet2) = start.state(dates[0]), end.state(dates[1])
    seconds = np.diff(dates) * 86_400
    for revs, branch in itertools.product(range(10), ("short-period", "long-period")):
        v1, v2, status = swingby.lambert([r1], [r2], seconds, SUN.mu, revs, branch=branch)
        if status[0] == 0:
            yield v1[0] - planet1, v2[0] - planet2


def test_the_fitness_is_the_least_over_every_pair_of_arcs():
    earth, venus, mars = (PLANETS[name] for name in ("earth", "venus", "mars"))
    mission = swingby.Mission(
        "E-V-Ma",
        launch="2030..2033",
        leg_tof=["300..1100", "300..1100"],
        objective="post-launch-dv",
        # These also rule out the arcs that dive into the Sun.
        max_c3=15**2,
        max_arrival_vinf=12,
    )
    problem = MgaProblem(mission)
    vectors = random_vectors(problem, 2000)
    scores = problem.batch_fitness(vectors)
    feasible = np.flatnonzero(scores < 1e6)[:30]
    assert len(feasible) == 30
    for index in feasible:
        dates = np.cumsum(vectors[index])
        first_leg = excess_velocities(earth, venus, dates[:2])
        second_leg = excess_velocities(venus, mars, dates[1:])
        arriving = [end for start, end in first_leg if np.linalg.norm(start) < 15]
        leaving = [start for start, end in second_leg if np.linalg.norm(end) < 12]
        flybys = powered_flyby(np.array(arriving)[:, None], leaving, venus.mu)
        allowed = flybys.periapsis_km > venus.radius_km + venus.min_altitude_km
        allowed &= flybys.periapsis_km < venus.sphere_of_influence_km
        assert scores[index] == pytest.approx(flybys.dv_kms[allowed].min(), abs=1e-6)
