"""The low-thrust solver's convex step on random data, against SciPy and finite differences."""

import numba
import numpy as np
import pytest
import scipy.linalg
import scipy.optimize

from swingby.kernels_jit._low_thrust.constraints import (
    BLOCK,
    NODE_SIZE,
    SCORE,
    Iterate,
    leg_constraints,
)
from swingby.kernels_jit._low_thrust.convex_step import (
    SLACK_WEIGHT_SHARE,
    ThrustBounds,
    convex_step,
    evaluate_dual,
    new_subproblem,
    solve_by_cholesky,
)
from swingby.kernels_jit._low_thrust.sims_flanagan import LEG_CONSTRAINTS, MASS

LEGS = 2
SEGMENTS_PER_LEG = 5
SEGMENTS = LEGS * SEGMENTS_PER_LEG
CONSTRAINTS = BLOCK * LEGS + SCORE
EDGES = SEGMENTS_PER_LEG * np.arange(LEGS + 1)
PROXIMAL_WEIGHT = 20.0
PENALTY = 2.0
SEEDS = range(3)


# These helpers of the kernels can only be called from compiled code.
@numba.njit
def run_step(edges, bounds, current, trial, sub):
    convex_step(edges, bounds, current, trial, sub, PROXIMAL_WEIGHT, PENALTY, 1e-11)


@numba.njit
def run_dual(edges, bounds, current, trial, sub):
    evaluate_dual(edges, bounds, current, trial, sub, PROXIMAL_WEIGHT, PENALTY, True)


@numba.njit
def run_cholesky(matrix, right_side, out):
    solve_by_cholesky(matrix, right_side, out)


def defect_rows(leg):
    first = leg_constraints(leg).start
    return slice(first, first + LEG_CONSTRAINTS)


class RandomStep:
    """A subproblem with the sparsity of two legs, and every kind of bound."""

    def __init__(self, seed):
        rng = np.random.default_rng(seed)
        z = rng.normal(size=(LEGS + 1, NODE_SIZE))
        u = rng.uniform(-0.55, 0.55, (SEGMENTS, 3))
        # A node enters the blocks on either side of it, the totals and the objective.
        pattern = np.zeros((*z.shape, CONSTRAINTS + 1), bool)
        for node in range(LEGS + 1):
            pattern[node, :, max(node - 1, 0) * BLOCK : (node + 1) * BLOCK] = True
        pattern[..., LEGS * BLOCK :] = True
        by_z = np.where(pattern, rng.normal(0, 0.3, pattern.shape), 0.0)
        by_u = rng.normal(0, 0.6, (SEGMENTS, 4, LEG_CONSTRAINTS))
        estimates = rng.normal(size=CONSTRAINTS)
        # As in a flight, a throttle's length enters only the mass, and so gets a cost.
        by_u[:, 3] = 0.0
        by_u[:, 3, MASS] = rng.uniform(0.1, 1.5, SEGMENTS)
        values = rng.normal(size=CONSTRAINTS + 1)
        least = rng.choice([-np.inf, -0.5, 0.0], CONSTRAINTS)
        most = rng.choice([0.0, 0.5, np.inf], CONSTRAINTS)
        for leg in range(LEGS):
            mass = defect_rows(leg).start + MASS
            least[mass] = most[mass] = 0.0
            values[mass] = estimates[mass] = 2.0

        unused = np.zeros(SEGMENTS)
        self.current = Iterate(z, u, values, by_z, by_u, unused, unused)
        self.trial = self.current._replace(z=z.copy(), u=u.copy())
        columns = pattern[..., :-1].reshape(z.size, CONSTRAINTS)
        self.bounds = ThrustBounds(
            variables=np.array([z - rng.uniform(0, 1, z.shape), z + rng.uniform(0, 1, z.shape)]),
            constraints=np.array([least, most]),
            column_starts=np.cumsum([0, *columns.sum(axis=1)]),
            rows=np.nonzero(columns)[1].copy(),
        )
        self.sub = new_subproblem(self.current, estimates)
        self.sub.node_weights[:] = rng.uniform(1, 4, z.shape)
        self.sub.throttle_weights[:] = rng.uniform(0.5, 2, SEGMENTS)
        self.sub.node_momentum[:] = rng.normal(0, 0.1, z.shape)
        self.sub.throttle_momentum[:] = rng.normal(0, 0.1, u.shape)
        self.sub.slack_centres[:] = np.clip(rng.normal(size=CONSTRAINTS), least, most)
        self.sub.constant_terms[:] = values

    def run(self, function):
        function(EDGES, self.bounds, self.current, self.trial, self.sub)
        return self

    def linearized(self, z, u):
        """The constraints ℓ, followed by the objective."""
        current = self.current
        values = current.constraints + np.einsum("nv,nvc->c", z - current.z, current.by_z)
        growth = np.linalg.norm(u, axis=1) - np.linalg.norm(current.u, axis=1)
        changes = np.einsum("ka,kac->kc", np.column_stack([u - current.u, growth]), current.by_u)
        for leg in range(LEGS):
            values[defect_rows(leg)] += changes[EDGES[leg] : EDGES[leg + 1]].sum(axis=0)
        return values

    def objective(self, z, u):
        """The subproblem's objective at the best slacks, each of which minimizes a parabola."""
        sub = self.sub
        values = self.linearized(z, u)
        slack_weight = SLACK_WEIGHT_SHARE * PROXIMAL_WEIGHT
        pull = sub.estimates + PENALTY * values[:-1] + slack_weight * sub.slack_centres
        slacks = np.clip(pull / (PENALTY + slack_weight), *self.bounds.constraints)
        residuals = values[:-1] - slacks
        node_moves = z - self.current.z - sub.node_momentum
        throttle_moves = u - self.current.u - sub.throttle_momentum
        return (
            values[-1]
            + sub.estimates @ residuals
            + 0.5 * PENALTY * residuals @ residuals
            + 0.5 * np.sum(sub.node_weights * node_moves**2)
            + 0.5 * sub.throttle_weights @ np.sum(throttle_moves**2, axis=1)
            + 0.5 * slack_weight * np.sum((slacks - sub.slack_centres) ** 2)
        )

    def solved_by_scipy(self):
        """SLSQP on the primal problem, which the substitution u = ‖w‖ w makes smooth."""
        z = self.current.z

        def unpack(x):
            w = x[z.size :].reshape(-1, 3)
            return x[: z.size].reshape(z.shape), w * np.linalg.norm(w, axis=1, keepdims=True)

        least, most = self.bounds.variables.reshape(2, -1)
        result = scipy.optimize.minimize(
            lambda x: self.objective(*unpack(x)),
            np.r_[z.ravel(), self.current.u.ravel()],
            method="SLSQP",
            bounds=[*zip(least, most, strict=True), *[(-1, 1)] * (3 * SEGMENTS)],
            constraints={"type": "ineq", "fun": lambda x: 1 - np.linalg.norm(unpack(x)[1], axis=1)},
            options={"ftol": 1e-12, "maxiter": 500},
        )
        return unpack(result.x)


@pytest.mark.parametrize("seed", SEEDS)
def test_the_step_is_the_minimum_that_scipy_finds(seed):
    step = RandomStep(seed).run(run_step)
    z, u = step.solved_by_scipy()
    assert step.objective(*step.trial[:2]) == pytest.approx(step.objective(z, u), abs=1e-8)
    assert step.trial.z == pytest.approx(z, abs=1e-4)
    assert step.trial.u == pytest.approx(u, abs=1e-4)


def test_the_random_steps_reach_every_branch():
    steps = [RandomStep(seed).run(run_step) for seed in SEEDS]
    norms = np.concatenate([np.linalg.norm(step.trial.u, axis=1) for step in steps])
    assert norms.min() == 0
    assert norms.max() == pytest.approx(1, abs=1e-15)
    assert np.count_nonzero((norms > 0.01) & (norms < 0.99)) > 0
    at_bounds = sum(np.count_nonzero(step.trial.z == step.bounds.variables) for step in steps)
    assert 0 < at_bounds < len(steps) * steps[0].trial.z.size


@pytest.mark.parametrize("seed", SEEDS)
def test_the_step_reports_its_linearized_constraints(seed):
    step = RandomStep(seed).run(run_step)
    assert step.sub.linearized == pytest.approx(step.linearized(*step.trial[:2]), abs=1e-12)


@pytest.mark.parametrize("seed", SEEDS)
def test_the_duals_hessian_is_that_of_finite_differences(seed):
    step = RandomStep(seed).run(run_step)
    multipliers = step.sub.multipliers.copy()

    def gradient(change):
        step.sub.multipliers[:] = multipliers + change
        return step.run(run_dual).sub.dual_gradient.copy()

    differences = [(gradient(-h) - gradient(h)) / 2e-6 for h in 1e-6 * np.eye(CONSTRAINTS)]
    gradient(0.0)
    assert np.tril(step.sub.dual_hessian) == pytest.approx(np.tril(differences), abs=1e-7)


@pytest.mark.parametrize(("size", "bandwidth", "full_rows"), [(1, 0, 0), (9, 0, 0), (40, 6, 5)])
def test_cholesky_solves_a_band_with_full_last_rows(size, bandwidth, full_rows):
    rng = np.random.default_rng(size)
    rows, columns = np.indices((size, size))
    is_filled = (rows - columns <= bandwidth) | (rows >= size - full_rows)
    factor = np.tril(np.where(is_filled, rng.normal(size=(size, size)), 0.0), -1) + 4 * np.eye(size)
    matrix = factor @ factor.T
    right_side = rng.normal(size=size)
    found = np.empty(size)
    run_cholesky(np.tril(matrix), right_side, found)
    assert found == pytest.approx(scipy.linalg.solve(matrix, right_side), rel=1e-10)
