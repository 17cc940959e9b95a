import mpmath as mp
import numpy as np
import pytest
from oracles import MU_SUN, directions, exact_propagate, relative_error, spice

import swingby
from swingby.astro._two_body import Elements, elements_and_inverse_axis, state_from_elements

EPS = np.finfo(float).eps


def ulps_off(mean, e, anomaly):
    """One exact Newton step from the answer, in units of its last place."""
    with mp.workdps(400):
        m, e, x = mp.mpf(float(mean)), mp.mpf(float(e)), mp.mpf(float(anomaly))
        if e < 1:
            return abs((x - e * mp.sin(x) - m) / (1 - e * mp.cos(x)) / x) / EPS
        return abs((e * mp.sinh(x) - x - m) / (e * mp.cosh(x) - 1) / x) / EPS


@pytest.mark.parametrize(
    "e", [0, 1e-9, 0.3, 0.9, 0.999, 1 - 1e-9, 1 - 1e-15, 1 + 1e-15, 1 + 1e-9, 1.001, 2, 50, 1e9]
)
def test_keplers_equation_to_rounding_error(e):
    rng = np.random.default_rng(1)
    sizes = [10 ** rng.uniform(-25, 15, 80), rng.uniform(0, 15, 80), [1e-250, np.pi, 1e20, 1e300]]
    whole_turns = 2 * np.pi * np.array([1, 2, 1000, 123456789])
    mean = np.concatenate([*sizes, whole_turns])
    mean *= rng.choice([-1, 1], len(mean))
    assert max(map(ulps_off, mean, [e] * len(mean), swingby.solve_kepler(mean, e))) < 4
    assert swingby.solve_kepler(0.0, e) == 0.0


@pytest.mark.parametrize(
    ("mean", "e", "cause"),
    [(1, 1, "parabola"), (1, -0.1, "negative"), (np.nan, 0.5, "NaN"), (1, np.inf, "infinite")],
)
def test_keplers_equation_without_an_answer(mean, e, cause):
    with pytest.raises(ValueError, match=cause):
        swingby.solve_kepler(mean, e)
    assert list(np.isnan(swingby.solve_kepler([mean, 1], [e, 0.5]))) == [True, False]


ORBITS = {
    "circular": ([0, 1, 0], 1e3),
    "near-circular": ([1e-11, 1 + 1e-12, 0], 10),
    "retrograde-equatorial": ([0.2, -1.1, 0], 30),
    "polar": ([0.3, 0, 0.7], 10),
    "parabola": ([1, 1, 0], 1e3),
    "just bound": ([-1, 1 - 1e-10, 0], 1e3),
    "just unbound": ([-1, 1 + 1e-10, 0], 1e3),
    "near-radial ellipse": ([-0.5, 1e-9, 0], 5),
    "near-radial hyperbola": ([-3, 1e-7, 0], 5),
    "radial": ([0.5, 0, 0], 1),
    "from rest": ([0, 0, 0], 1),
    "very fast": ([1e3, 1e6, 0], 1e3),
    "very fast and close": ([-1e4, 1e-2, 0], 1),
    "far out": ([0.5, 2, 0], 1e15),
}


@pytest.mark.parametrize("name", ORBITS)
def test_propagation_matches_mpmath(name):
    v, span = ORBITS[name]
    for dt in span * np.array([1, -1, 0.037, -2e-4, 1e-11]):
        r1, v1 = swingby.propagate([1, 0, 0], v, dt, 1.0)
        right_r, right_v = exact_propagate([1, 0, 0], v, dt)
        assert relative_error(r1, right_r) < 2e-12
        assert relative_error(v1, right_v) < 2e-12


def test_random_orbits_match_mpmath():
    rng = np.random.default_rng(2)
    r = directions(rng, 60) * 10 ** rng.uniform(-0.5, 1, (60, 1))
    v, dt = directions(rng, 60) * rng.uniform(0.1, 2, (60, 1)), rng.normal(0, 6, 60)
    right = np.array(list(map(exact_propagate, r, v, dt))).swapaxes(0, 1)
    assert relative_error(swingby.propagate(r, v, dt, 1.0), right).max() < 2e-12


def test_propagation_in_km_and_seconds_matches_cspice():
    r, v = swingby.state("mars", "2030-01-01")
    right = spice().prop2b(MU_SUN, [*r, *v], -3e8).reshape(2, 3)
    assert relative_error(swingby.propagate(r, v, -3e8, MU_SUN), right).max() < 1e-12


def test_propagation_by_zero_changes_nothing():
    r, v = np.random.default_rng(3).normal(size=(2, 50, 3))
    assert np.array_equal(swingby.propagate(r, v, 0.0, 1.0), [r, v])


def test_no_input_hangs_or_leaves_half_an_answer():
    values = [0.0, -0.0, 1.0, -1.0, 5e-324, 1e-200, 1e200, 1.7e308, np.inf, -np.inf, np.nan, 2.5]
    rng = np.random.default_rng(4)
    a, b = rng.choice(values, (2, 50_000, 3))
    time, mu = rng.choice(values, (2, 50_000))
    r, v = swingby.propagate(a, b, time, mu)
    assert np.array_equal(np.isfinite(r).all(axis=1), ~np.isnan(v).any(axis=1))
    v1, v2, status = swingby.lambert(a, b, time, mu, rng.integers(0, 3, 50_000))
    assert np.array_equal(np.isfinite([v1, v2]).all(axis=(0, 2)), status == 0)
    answered = np.isfinite(time) & np.isfinite(mu) & (mu >= 0) & (mu != 1)
    assert np.array_equal(np.isfinite(swingby.solve_kepler(time, mu)), answered)


def test_propagation_names_bad_input():
    with pytest.raises(swingby.InputError, match="r is zero"):
        swingby.propagate([0, 0, 0], [1, 0, 0], 1, 1)
    with pytest.raises(swingby.InputError, match="mu must be positive"):
        swingby.propagate([1, 0, 0], [0, 1, 0], 1, 0)


def test_elements_match_cspice():
    rng = np.random.default_rng(5)
    r, v = directions(rng, 200), directions(rng, 200) * rng.uniform(0.2, 2, (200, 1))
    found, inverse_axis = elements_and_inverse_axis(r, v, 1.0)
    right = np.array([spice().oscltx([*r[k], *v[k]], 0.0, 1.0) for k in range(200)]).T
    assert found.p / (1 + found.e) == pytest.approx(right[0], rel=1e-12)
    assert np.array(found[1:5]) == pytest.approx(right[1:5], abs=1e-11)
    assert found.true_anomaly % (2 * np.pi) == pytest.approx(right[8], abs=1e-11)
    assert 1 / inverse_axis == pytest.approx(right[9], rel=1e-10)


@pytest.mark.parametrize("e", [0.0, 1e-10, 0.5, 1.0, 3.0])
@pytest.mark.parametrize("inclination", [0.0, 1e-10, 1.0, np.pi])
def test_elements_round_trip_also_circular_and_equatorial(e, inclination):
    r, v = state_from_elements(Elements(2.0, e, inclination, 0.7, 2.1, 1.2), 3.0)
    right = spice().conics([2 / (1 + e), e, inclination, 0.7, 2.1, 0, 0, 3.0], 0.0)
    assert np.cross(r, v) == pytest.approx(np.cross(right[:3], right[3:]), abs=1e-13)
    found, _ = elements_and_inverse_axis(r, v, 3.0)
    assert found[:3] == pytest.approx((2.0, e, inclination), abs=1e-14)
    assert (found.raan == 0) == (inclination in (0.0, np.pi))
    assert (found.argp == 0) == (e == 0)
    assert relative_error(state_from_elements(found, 3.0), [r, v]).max() < 1e-14
