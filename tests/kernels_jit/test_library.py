"""The kernels as a library: exact derivatives, the caller's arrays, threads, and Numba."""

import runpy
from pathlib import Path

import mpmath as mp
import numba
import numpy as np
import pytest
from oracles import ExactLambert, directions, exact_propagate

import swingby

STEP = mp.mpf(10) ** -18


def differences(function, x):
    """Central ones, at 60 digits."""
    x = np.array([mp.mpf(float(each)) for each in x])
    steps = STEP * np.eye(len(x), dtype=int)
    return np.transpose([(function(x + h) - function(x - h)) / (2 * STEP) for h in steps]).astype(
        float
    )


def problems(count, seed=0):
    rng = np.random.default_rng(seed)
    r1, r2 = (directions(rng, count) * rng.uniform(0.5, 2, (count, 1)) for _ in range(2))
    return r1, r2, rng.uniform(0.3, 40, count)


@pytest.mark.parametrize(
    ("speed", "dt"), [(1.1, 0.3), (0.9, 47.0), (0.7, -5.0), (2**0.5, 6.0), (2.5, 30.0), (1.0, 1e-5)]
)
def test_the_transition_matrix(speed, dt):
    r, v = np.array([0.6, 0.0, 0.8]), speed * directions(np.random.default_rng(1), 1)[0]
    right = differences(
        lambda x: np.concatenate(exact_propagate(x[:3], x[3:], dt, object)), [*r, *v]
    )
    # In units in which μ is 9.
    *_, matrix = swingby.propagate(r, 3 * v, dt / 3, 9.0, stm=True)
    units = np.repeat([1.0, 3.0], 3)
    assert abs(matrix * units / units[:, None] - right).max() < 1e-12 * abs(right).max()


@pytest.mark.parametrize(("speed", "dt"), [(4e6, 2e-7), (300.0, 0.1), (1.2, 1e-9)])
def test_each_block_of_the_matrix_on_a_fast_pass_or_a_short_arc(speed, dt):
    r, v = np.array([0.6, 0.0, 0.8]), speed * np.array([-0.48, 0.6, -0.64])
    right = differences(
        lambda x: np.concatenate(exact_propagate(x[:3], x[3:], dt, object)), [*r, *v]
    )
    error = swingby.propagate(r, v, dt, 1.0, stm=True)[2] - right
    for block in np.s_[:3, :3], np.s_[:3, 3:], np.s_[3:, 3:]:
        assert abs(error[block]).max() < 1e-11 * abs(right[block]).max()


@pytest.mark.parametrize(
    ("tof", "revs", "branch", "retrograde"),
    [(0.4, 0, 0, False), (5.0, 0, 0, True), (30.0, 1, 0, False), (60.0, 2, 1, False)],
)
def test_the_jacobian_of_lamberts_problem(tof, revs, branch, retrograde):
    (r1,), (r2,), _ = problems(1, revs)

    def exact(x):
        return np.concatenate(
            ExactLambert(x[:3], x[3:6], retrograde, object).solve(x[6], revs)[branch]
        )

    right = differences(exact, [*r1, *r2, tof])
    name = ("short-period", "long-period")[branch]
    v1, _, jacobian = swingby.lambert_jacobian(r1, r2, tof / 2, 4.0, revs, name, retrograde)
    assert v1 == pytest.approx(swingby.lambert(r1, r2, tof / 2, 4.0, revs, name, retrograde)[0])
    assert abs(jacobian / 2 / [1, 1, 1, 1, 1, 1, 2] - right).max() < 1e-10 * abs(right).max()


def test_derivatives_broadcast_and_fail_row_by_row():
    r1, r2, tof = problems(37)
    *_, jacobian = swingby.lambert_jacobian(r1, r2, tof, 1.0, [[0], [3]])
    failed = swingby.lambert(r1, r2, tof, 1.0, [[0], [3]])[2] > 0
    assert jacobian.shape == (2, 37, 6, 7)
    assert failed.any()
    assert (np.isnan(jacobian).any(axis=(2, 3)) == failed).all()
    matrices = swingby.propagate(r1, r2, tof, 1.0, stm=True)[2]
    turn = np.kron([[0, 1], [-1, 0]], np.eye(3))
    size = abs(matrices).max(axis=(1, 2), keepdims=True) ** 2
    assert (abs(matrices.swapaxes(1, 2) @ turn @ matrices - turn) < 1e-12 * size).all()


def test_threads_and_the_callers_arrays_change_nothing():
    r1, r2, tof = problems(50_001)
    v1, v2, status = swingby.lambert(r1, r2, tof, 1.0, 1)
    out = np.empty_like(r1), np.empty_like(r1)
    found = swingby.lambert(r1, r2, tof, 1.0, 1, out=out, workers=3)
    assert found[0] is out[0]
    assert found[1] is out[1]
    assert (found[2] == status).all()
    np.testing.assert_array_equal(out, (v1, v2))
    states = swingby.propagate(r1, r2, tof, 1.0, stm=True)
    in_place = swingby.propagate(
        r1, r2, tof, 1.0, stm=True, out=(r1, r2, 0 * states[2]), workers=None
    )
    for ours, theirs in zip(in_place, states, strict=True):
        np.testing.assert_array_equal(ours, theirs)
    right = swingby.solve_kepler(tof, 0.3)
    assert (swingby.solve_kepler(tof, 0.3, out=tof, workers=2) == right).all()


@pytest.mark.parametrize(
    "out", [np.empty(4), np.empty(3, np.float32), np.empty(6)[::2], [0.0, 0.0, 0.0]]
)
def test_an_array_that_does_not_fit_is_refused(out):
    with pytest.raises(swingby.InputError, match=r"float64 arrays of \(3,\)"):
        swingby.solve_kepler([1.0, 2.0, 3.0], 0.5, out=out)


def test_one_problem_gives_what_its_row_of_a_batch_does():
    r1, r2, tof = problems(200)
    v1, states = swingby.lambert(r1, r2, tof, 1.0)[0], swingby.propagate(r1, r2, tof, 1.0)[1]
    right = np.column_stack([v1, states, swingby.solve_kepler(tof, 0.7)])
    for a, b, time, row in zip(r1, r2, tof, right, strict=True):
        arc, state = (
            swingby.lambert(a, b.tolist(), time, 1),
            swingby.propagate(a, b, float(time), 1.0),
        )
        assert [*arc[0], *state[1], swingby.solve_kepler(time, 0.7)] == row.tolist()


def test_a_users_own_numba_code():
    from swingby import jit

    @numba.njit
    def each(r1, r2, tof, revs):
        out = np.empty((len(tof), 11))
        for k in range(len(tof)):
            v1, v2, status = jit.lambert(r1[k], r2[k], tof[k], 1.0, revs, long_period=True)
            r, _ = jit.propagate(r1[k], r2[k], tof[k], 1)
            out[k] = (*v1, *v2, *r, jit.solve_kepler(tof[k], abs(r1[k, 0])), float(status))
        return out

    r1, r2, tof = problems(500)
    for revs in (0, 2):
        v1, v2, status = swingby.lambert(r1, r2, tof, 1.0, revs, "long-period")
        r, anomaly = (
            swingby.propagate(r1, r2, tof, 1.0)[0],
            swingby.solve_kepler(tof, abs(r1[:, 0])),
        )
        right = np.column_stack([v1, v2, r, anomaly, status])
        np.testing.assert_allclose(each(r1, r2, tof, revs), right, rtol=1e-10, atol=1e-10)


def test_the_example_that_screens_a_million_pairs(capsys):
    runpy.run_path(str(Path(__file__).parents[2] / "examples/screen_pairs.py"), run_name="__main__")
    first, _, *rows = capsys.readouterr().out.splitlines()
    _, _, before, _, after = np.loadtxt(rows).T
    assert first.startswith("1,000,000 pairs")
    assert (after <= before).all()
    assert (after < before - 0.01).any()


def test_the_transition_matrix_of_one_coast_is_that_of_a_batch():
    r, v = [1.0, 0.2, -0.1], [0.1, 1.1, 0.3]
    single = swingby.propagate(r, v, 7.5, 1.3, stm=True)
    batch = swingby.propagate(r, v, [7.5], 1.3, stm=True)
    for ours, right in zip(single, batch, strict=True):
        np.testing.assert_allclose(ours, right[0], rtol=1e-12, atol=1e-12, strict=True)
