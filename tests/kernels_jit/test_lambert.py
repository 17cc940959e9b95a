import numpy as np
import pytest
from oracles import ExactLambert, directions, relative_error

import swingby

BRANCHES = ("short-period", "long-period")


def ends(rng, angle, ratio):
    """Two positions `angle` apart, prograde, in a tilted plane."""
    pole = directions(rng, 1)[0]
    pole[2] = abs(pole[2])
    first = np.cross(pole, directions(rng, 1)[0])
    first /= np.linalg.norm(first)
    return first, ratio * (np.cos(angle) * first + np.sin(angle) * np.cross(pole, first))


def check(r1, r2, tof, revs=0, retrograde=False, tolerance=1e-10):
    arcs = ExactLambert(r1, r2, retrograde).solve(tof, revs)
    v1, v2, status = swingby.lambert(r1, r2, tof, 1.0, revs, BRANCHES, retrograde)
    assert list(status) == ([0, 0] if arcs else [3, 3])
    for k, (right1, right2) in enumerate(arcs):
        assert relative_error(v1[k], right1) < tolerance
        assert relative_error(v2[k], right2) < tolerance


def test_curtis_example_5_2():
    v1, v2, status = swingby.lambert([5000, 10000, 2100], [-14600, 2500, 7000], 3600, 398600)
    assert status == 0
    assert v1 == pytest.approx([-5.9925, 1.9254, 3.2456], abs=1e-4)
    assert v2 == pytest.approx([-3.3125, -4.1966, -0.38529], abs=1e-4)


@pytest.mark.parametrize("revs", [0, 1, 2, 7, 300])
def test_random_problems_match_mpmath(revs):
    rng = np.random.default_rng(revs)
    for _ in range(12):
        r1, r2 = ends(rng, rng.uniform(0, 2 * np.pi), 10 ** rng.uniform(-1, 0.5))
        tof = revs * 10 ** rng.uniform(0.3, 2) if revs else 10 ** rng.uniform(-3, 3)
        check(r1, r2, tof, revs, retrograde=bool(rng.integers(2)))


@pytest.mark.parametrize("ratio", [1.0, 1.00001, 1.5])
@pytest.mark.parametrize("offset", [1e-3, 1e-7, 1e-12])
@pytest.mark.parametrize(("angle", "side"), [(0, 1), (np.pi, -1), (np.pi, 1), (2 * np.pi, -1)])
def test_near_0_180_and_360_degrees(angle, side, offset, ratio):
    r1, r2 = ends(np.random.default_rng(1), angle + side * offset, ratio)
    for tof, revs in [(offset, 0), (0.3, 0), (7.0, 0), (20.0, 1)]:
        check(r1, r2, tof, revs)


@pytest.mark.parametrize("angle", [1e-4, 1.0, 3.0, 5.0, 6.28])
def test_at_and_near_the_parabola(angle):
    r1, r2 = ends(np.random.default_rng(2), angle, 1.3)
    parabolic = float(ExactLambert(r1, r2).time(0))
    for offset in (0, 1e-15, -1e-12, 1e-9, -1e-6, 3e-5, -7e-5, 2e-4, -1e-3, 0.02, -0.05):
        check(r1, r2, parabolic * (1 + offset))


@pytest.mark.parametrize(("angle", "ratio"), [(1e-3, 1.0), (1.0, 1.4), (4.0, 0.6), (6.282, 1.0)])
@pytest.mark.parametrize("revs", [1, 5])
def test_at_the_least_time(angle, ratio, revs):
    r1, r2 = ends(np.random.default_rng(3), angle, ratio)
    exact = ExactLambert(r1, r2)
    least = float(exact.time(exact.valley(revs)))
    for offset in (-1e-3, -1e-12, 1e-10, 1e-6, 1e-3):
        check(r1, r2, least * (1 + offset), revs, tolerance=1e-9)
    # At the double root the input's rounding moves v by 1e-8, but the arc must still arrive.
    v1, _, _ = swingby.lambert(r1, r2, least, 1.0, revs, BRANCHES)
    assert relative_error(swingby.propagate(r1, v1, least, 1.0)[0], r2).max() < 1e-11


@pytest.mark.parametrize(("ratio", "tof"), [(1e8, 1e12), (1e-8, 1.0), (2.0, 1e-8), (2.0, 1e12)])
def test_extreme_sizes(ratio, tof):
    check(*ends(np.random.default_rng(4), 2.0, ratio), tof)


def test_every_row_of_a_hard_batch_ends_well():
    rng, count = np.random.default_rng(5), 200_000
    angle = np.pi * rng.integers(0, 3, count) + rng.normal(size=count) * 10 ** rng.uniform(
        -9, 0, count
    )
    ratio = np.exp(rng.normal(size=count) * 10 ** rng.uniform(-9, 0.3, count))
    r2 = ratio[:, None] * np.column_stack([np.cos(angle), np.sin(angle), 0 * angle])
    revs, tof = rng.choice([0, 0, 1, 3, 20], count), 10 ** rng.uniform(-5, 4, count)
    v1, _, status = swingby.lambert([1, 0, 0], r2, tof, 1, revs, rng.choice(BRANCHES, count))
    assert set(status[revs == 0]) <= {0, 2}
    assert set(status) <= {0, 2, 3}
    assert np.array_equal(np.isfinite(v1).all(axis=1), status == 0)
    assert (v1[status == 0, 1] >= 0).all()


def test_direction_is_the_sign_of_the_angular_momentum():
    rng = np.random.default_rng(6)
    r1, r2, retrograde = directions(rng, 500), 2 * directions(rng, 500), rng.random(500) < 0.5
    v1, _, _ = swingby.lambert(r1, r2, 3.0, 1.0, retrograde=retrograde)
    assert np.array_equal(np.cross(r1, v1)[:, 2] < 0, retrograde)


def test_a_row_does_not_depend_on_its_batch():
    rng = np.random.default_rng(7)
    r1, r2, tof = directions(rng, 77), 2 * directions(rng, 77), 10 ** rng.uniform(-1, 2.5, 77)
    revs = rng.integers(0, 2, 77)
    together = swingby.lambert(r1, r2, tof, 1.0, revs)[0]
    alone = [swingby.lambert(r1[k], r2[k], tof[k : k + 1], 1.0, revs[k])[0][0] for k in range(77)]
    assert np.array_equal(together, alone, equal_nan=True)


def test_broadcasting():
    r2 = np.array([[0, 1.5, 0.1], [-1, 1, 0]])
    v1, v2, status = swingby.lambert([1, 0, 0], r2[:, None], [1.0, 2.0, 3.0], 1.0)
    assert v1.shape == (2, 3, 3)
    assert v2.shape == (2, 3, 3)
    assert status.shape == (2, 3)
    assert np.array_equal(v1[1, 2], swingby.lambert([1, 0, 0], r2[1], 3.0, 1.0)[0])
    assert swingby.lambert(np.empty((0, 3)), [0, 1, 0], 1.0, 1.0)[0].shape == (0, 3)


@pytest.mark.parametrize(
    ("r2", "tof", "mu", "revs", "status", "cause"),
    [
        ([-2, 0, 0], 3, 1, 0, 2, "collinear"),
        ([1, 0, 0], 3, 1, 0, 2, "collinear"),
        ([0, 1, 0], 3, 1, 2, 3, "too short"),
        ([0, 1, 0], 0, 1, 0, 1, "tof must be positive"),
        ([0, 1, 0], 3, -1, 0, 1, "mu must be positive"),
        ([0, 0, 0], 3, 1, 0, 1, "r2 is zero"),
        ([0, np.nan, 0], 3, 1, 0, 1, "r2 is NaN"),
        ([0, 1, 0], np.inf, 1, 0, 1, "tof is NaN or infinite"),
    ],
)
def test_no_solution(r2, tof, mu, revs, status, cause):
    with pytest.raises(ValueError, match=cause):
        swingby.lambert([1, 0, 0], r2, tof, mu, revs)
    v1, v2, codes = swingby.lambert([1, 0, 0], [r2, [0, 1, 0]], [tof, 30], [mu, 1], revs)
    assert list(codes) == [status, 0]
    assert np.isnan([v1[0], v2[0]]).all()
    assert np.isfinite([v1[1], v2[1]]).all()


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"revs": -1}, "revs"),
        ({"revs": 1.5}, "revs"),
        ({"branch": "long"}, "long-period"),
        ({"r1": [1, 0]}, "3 components"),
        ({"tof": "soon"}, "real numbers"),
        ({"tof": [1, 2], "mu": [1, 2, 3]}, "broadcast"),
    ],
)
def test_bad_arguments(change, cause):
    with pytest.raises(swingby.InputError, match=cause):
        swingby.lambert(**{"r1": [1, 0, 0], "r2": [0, 1, 0], "tof": 1, "mu": 1} | change)


@pytest.mark.parametrize(
    ("revs", "branch"),
    [
        (np.arange(40), "long-period"),
        ([0, 1, 1, 9], ["short-period", "short-period", "long-period", "long-period"]),
        (np.arange(8)[:, None], np.array(["short-period", "long-period"])),
        (2, ("short-period", "long-period")),
    ],
)
def test_all_revolutions_of_one_problem_are_those_of_a_batch(revs, branch):
    ends = [1.0, 0.0, 0.0], [0.0, 1.5, 0.1]
    found = swingby.lambert(*ends, 40.0, 1.0, revs, branch, True)
    batch = swingby.lambert(*ends, np.array(40.0), 1.0, revs, branch, True)
    for ours, right in zip(found, batch, strict=True):
        np.testing.assert_allclose(ours, right, rtol=1e-14, strict=True)


@pytest.mark.parametrize("revs", [[0, -1], [0.5, 1], [1, np.nan], [1, 10**7]])
def test_a_bad_count_among_the_revolutions_is_refused(revs):
    with pytest.raises(swingby.InputError, match="revs must be whole numbers"):
        swingby.lambert([1.0, 0, 0], [0, 1.5, 0.1], 40.0, 1.0, revs)
