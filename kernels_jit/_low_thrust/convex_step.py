"""The convex subproblem that gives one step of the low-thrust solver.

**Problem.** The current point has node variables z̄, throttles ūₖ and constraint values c̄. The
constraints are linearized in z, in uₖ and in ‖uₖ‖, so that the propellant keeps its true form:

    ℓ(z, u) = c̄ + J (z − z̄) + Σₖ [Aₖ (uₖ − ūₖ) + bₖ (‖uₖ‖ − ‖ūₖ‖)].

J, Aₖ and bₖ are the derivatives of the constraints by z, and by uₖ and ‖uₖ‖ of segment k. With a
slack variable s for each constraint, the step solves

    minimize    gᵀ(z − z̄) + λ̄ᵀ(ℓ − s) + (ρ/2) ‖ℓ − s‖²
                + ½ ‖z − z°‖²_W + ½ Σₖ wₖ ‖uₖ − uₖ°‖² + (σ/2) ‖s − s°‖²
    subject to  z_lo ≤ z ≤ z_hi,  ‖uₖ‖ ≤ 1,  c_lo ≤ s ≤ c_hi.

The first line is the augmented Lagrangian: g is the gradient of the objective, λ̄ the estimate of
the multipliers and ρ the penalty weight. The second holds the proximal terms, which stand in for
the curvature that ℓ leaves out. W is diagonal. The centres z° and uₖ° are the current point plus
the solver's momentum, and s° is the best slack at the current point.

**Method.** Put e = ℓ − s, with the multipliers λ. The Lagrangian then separates, and its minimizer
has e = (λ − λ̄)/ρ and

    z  = clip(z° − W⁻¹ (g + Jᵀλ), z_lo, z_hi),
    s  = clip(s° + λ/σ, c_lo, c_hi),
    uₖ = clip(‖dₖ‖ − bₖᵀλ/wₖ, 0, 1) dₖ/‖dₖ‖,  with  dₖ = uₖ° − Aₖᵀλ/wₖ.

The last is Lawden's rule with a proximal term: −Aₖᵀλ is the primer vector, and at convergence the
engine runs where its length exceeds bₖᵀλ, the cost of the propellant. What remains is to maximize
the dual function D(λ), the Lagrangian's minimum, which is concave. So we solve

    ∇D(λ) = ℓ(z, u) − s − (λ − λ̄)/ρ = 0

by the semismooth Newton method with a line search. The matrix −∇²D is positive definite, and has
one row for each constraint, however many segments there are. A leg is coupled only to its
neighbours, so the matrix is banded but for the last few rows, which hold the mission's totals.

**Where it fails.** The Lagrangian is convex in uₖ only while bₖᵀλ ≥ 0, that is, while propellant
has a cost. Otherwise uₖ jumps where dₖ passes through zero, and ∇D may have no root. The iteration
then ends at its limit, and the caller judges the step by the true merit function, as it does any.

**Sources.** Rockafellar (1976), "Augmented Lagrangians and applications of the proximal point
algorithm in convex programming". Qi and Sun (1993), "A nonsmooth version of Newton's method".
Lawden (1963), Optimal Trajectories for Space Navigation.
"""

from math import sqrt
from typing import NamedTuple

import numpy as np

from swingby.base._arrays import Array, Indices
from swingby.kernels_jit._low_thrust.constraints import BLOCK, LEG, NODE_SIZE, Iterate
from swingby.kernels_jit._low_thrust.sims_flanagan import LEG_CONSTRAINTS
from swingby.kernels_jit._simd import inline, routine

# These limits only end an iteration that does not converge. An inexact step does no harm, since the
# caller tests it.
_MOST_NEWTON_STEPS = 40
_MOST_LINE_SEARCH_STEPS = 24
# σ, as a share of the solver's proximal weight. Any σ > 0 makes the slacks continuous in λ, and a
# small one lets them move almost freely. Set by trial.
SLACK_WEIGHT_SHARE = 0.02
# The line search accepts a point where the directional derivative lies between these shares of its
# first value. They are loose, since a new Newton direction gains more than an exact search would.
_LEAST_DERIVATIVE_SHARE = -0.1
_MOST_DERIVATIVE_SHARE = 0.5
# Each secant estimate is kept between these shares of the bracket, so that the bracket shrinks.
_LEAST_BRACKET_SHARE = 0.1
_MOST_BRACKET_SHARE = 0.7
# A pivot under this share of its diagonal element is rounding error, and is raised to it.
_LEAST_PIVOT_SHARE = 1e-15


class ThrustBounds(NamedTuple):
    """The lower and upper bounds, and the sparsity pattern of J.

    The constraints that depend on element i of the flattened z are
    `rows[column_starts[i] : column_starts[i + 1]]`, in rising order.
    """

    variables: Array  # z_lo and z_hi: (2, node, variable)
    constraints: Array  # c_lo and c_hi: (2, constraint)
    column_starts: Indices
    rows: Indices


class Subproblem(NamedTuple):
    """The data, results and scratch of a step, in the symbols of the module's docstring."""

    node_weights: Array  # the diagonal of W, in the shape of z
    throttle_weights: Array  # wₖ
    node_momentum: Array  # z° − z̄
    throttle_momentum: Array  # uₖ° − ūₖ
    slack_centres: Array  # s°
    estimates: Array  # λ̄
    constant_terms: Array  # c̄, and then the objective
    multipliers: Array  # λ
    linearized: Array  # ℓ, and then the linearized objective
    dual_gradient: Array  # ∇D
    dual_hessian: Array  # the lower triangle of −∇²D
    direction: Array  # Newton's step in λ
    scratch: Array


def new_subproblem(point: Iterate, multipliers: Array) -> Subproblem:
    """Allocate a subproblem for points of this shape, with λ and λ̄ both set to `multipliers`."""
    count = len(multipliers)
    return Subproblem(
        node_weights=np.empty(point.z.shape),
        throttle_weights=np.empty(len(point.u)),
        node_momentum=np.empty(point.z.shape),
        throttle_momentum=np.empty(point.u.shape),
        slack_centres=np.zeros(count),
        estimates=multipliers.copy(),
        constant_terms=np.zeros(count + 1),
        multipliers=multipliers.copy(),
        linearized=np.zeros(count + 1),
        dual_gradient=np.zeros(count),
        dual_hessian=np.empty((count, count)),
        direction=np.zeros(count),
        scratch=np.empty((2, LEG_CONSTRAINTS)),
    )


@inline
def clip(value: float, least: float, most: float) -> float:
    return min(max(value, least), most)


@routine
def _minimize_over_nodes(
    bounds: ThrustBounds, current: Iterate, trial: Iterate, sub: Subproblem, with_hessian: bool
) -> None:
    """Set the trial z for the present λ, and add its terms to ℓ and to −∇²D.

    A variable i that is not at a bound adds Jᵢ Jᵢᵀ / Wᵢ to the matrix, where Jᵢ is its column.
    """
    objective = len(current.constraints) - 1
    for node in range(len(current.z)):
        for variable in range(NODE_SIZE):
            column = current.by_z[node, variable]
            index = node * NODE_SIZE + variable
            rows = bounds.rows[bounds.column_starts[index] : bounds.column_starts[index + 1]]
            inverse_weight = 1.0 / sub.node_weights[node, variable]
            gradient = column[objective]
            for row in rows:
                gradient += column[row] * sub.multipliers[row]

            centre = current.z[node, variable] + sub.node_momentum[node, variable]
            unbounded = centre - inverse_weight * gradient
            value = clip(
                unbounded, bounds.variables[0, node, variable], bounds.variables[1, node, variable]
            )
            trial.z[node, variable] = value

            change = value - current.z[node, variable]
            sub.linearized[objective] += column[objective] * change
            for row in rows:
                sub.linearized[row] += column[row] * change
            if with_hessian and value == unbounded:
                for k in range(len(rows)):
                    row = rows[k]
                    for other in rows[: k + 1]:
                        sub.dual_hessian[row, other] += inverse_weight * column[row] * column[other]


@inline
def _project(jacobian: Array, row: int, x: float, y: float, z: float) -> float:
    """One element of Aₖ (x, y, z)."""
    return jacobian[0, row] * x + jacobian[1, row] * y + jacobian[2, row] * z


@routine
def _minimize_over_throttles(
    edges: Indices, current: Iterate, trial: Iterate, sub: Subproblem, with_hessian: bool
) -> None:
    """Set the trial throttles for the present λ, and add their terms to ℓ and to −∇²D.

    With a = A d/‖d‖, a throttle that is on adds (‖u‖/‖d‖) (A Aᵀ − a aᵀ) / w to the matrix, since
    it can turn. Below full thrust it can also grow, which adds (a + b)(a + b)ᵀ / w.
    """
    for leg in range(len(edges) - 1):
        first = BLOCK * leg + LEG
        multipliers = sub.multipliers[first:]
        linearized = sub.linearized[first:]
        scratch = sub.scratch
        for k in range(edges[leg], edges[leg + 1]):
            jacobian = current.by_u[k]  # the three columns of A, and then b
            inverse_weight = 1.0 / sub.throttle_weights[k]
            px = py = pz = cost = 0.0  # Aᵀλ and bᵀλ
            for row in range(LEG_CONSTRAINTS):
                px += jacobian[0, row] * multipliers[row]
                py += jacobian[1, row] * multipliers[row]
                pz += jacobian[2, row] * multipliers[row]
                cost += jacobian[3, row] * multipliers[row]

            ux, uy, uz = current.u[k, 0], current.u[k, 1], current.u[k, 2]
            momentum = sub.throttle_momentum[k]
            dx = ux + momentum[0] - inverse_weight * px
            dy = uy + momentum[1] - inverse_weight * py
            dz = uz + momentum[2] - inverse_weight * pz
            d_norm = sqrt(dx * dx + dy * dy + dz * dz)
            old_norm = sqrt(ux * ux + uy * uy + uz * uz)
            new_norm = clip(d_norm - inverse_weight * cost, 0.0, 1.0) if d_norm > 0.0 else 0.0
            ratio = new_norm / d_norm if new_norm else 0.0
            trial.u[k, 0], trial.u[k, 1], trial.u[k, 2] = ratio * dx, ratio * dy, ratio * dz

            if new_norm or old_norm:
                x, y, z = ratio * dx - ux, ratio * dy - uy, ratio * dz - uz
                for row in range(LEG_CONSTRAINTS):
                    steering = _project(jacobian, row, x, y, z)
                    linearized[row] += steering + jacobian[3, row] * (new_norm - old_norm)
            if with_hessian and new_norm:
                for row in range(LEG_CONSTRAINTS):
                    a = _project(jacobian, row, dx, dy, dz) / d_norm
                    scratch[0, row] = a
                    scratch[1, row] = a + jacobian[3, row] if new_norm < 1.0 else 0.0
                for row in range(LEG_CONSTRAINTS):
                    hessian_row = sub.dual_hessian[first + row, first:]
                    for other in range(LEG_CONSTRAINTS):
                        turning = (
                            jacobian[0, row] * jacobian[0, other]
                            + jacobian[1, row] * jacobian[1, other]
                        )
                        turning += (
                            jacobian[2, row] * jacobian[2, other]
                            - scratch[0, row] * scratch[0, other]
                        )
                        growing = scratch[1, row] * scratch[1, other]
                        hessian_row[other] += inverse_weight * (ratio * turning + growing)


@routine
def evaluate_dual(
    edges: Indices, bounds: ThrustBounds, current: Iterate, trial: Iterate, sub: Subproblem,
    proximal_weight: float, penalty: float, with_hessian: bool,
) -> float:  # fmt: skip
    """Minimize the Lagrangian for the present λ, and fill ℓ, ∇D and, if asked, −∇²D.

    Returns the derivative of D along `sub.direction`.
    """
    count = len(sub.dual_gradient)
    inverse_slack_weight = 1.0 / (SLACK_WEIGHT_SHARE * proximal_weight)
    for row in range(count + 1):
        sub.linearized[row] = sub.constant_terms[row]
    if with_hessian:
        sub.dual_hessian[:] = 0.0
    _minimize_over_nodes(bounds, current, trial, sub, with_hessian)
    _minimize_over_throttles(edges, current, trial, sub, with_hessian)

    derivative = 0.0
    for row in range(count):
        least, most = bounds.constraints[0, row], bounds.constraints[1, row]
        unbounded = sub.slack_centres[row] + inverse_slack_weight * sub.multipliers[row]
        slack = clip(unbounded, least, most)
        shift = (sub.multipliers[row] - sub.estimates[row]) / penalty
        sub.dual_gradient[row] = sub.linearized[row] - slack - shift
        derivative += sub.dual_gradient[row] * sub.direction[row]
        if with_hessian:
            diagonal = 1.0 / penalty
            if slack == unbounded and least < most:
                diagonal += inverse_slack_weight
            sub.dual_hessian[row, row] += diagonal
    return derivative


@routine
def solve_by_cholesky(matrix: Array, right_side: Array, out: Array) -> None:
    """Solve a positive definite system, of which `matrix` holds the lower triangle.

    The factor L overwrites that triangle, with the reciprocals of its diagonal. L has the same
    leading zeros in each row as the matrix, so the factorization skips them.
    """
    count = len(right_side)
    for row in range(count):
        factor_row = matrix[row]
        first = 0
        while factor_row[first] == 0.0 and first < row:
            first += 1
        diagonal = factor_row[row]
        remainder = right_side[row]  # the forward substitution goes along with the factorization
        for k in range(first, row + 1):
            total = factor_row[k]
            earlier_row = matrix[k]
            for j in range(first, k):
                total -= factor_row[j] * earlier_row[j]
            if k < row:
                factor_row[k] = total * earlier_row[k]
                remainder -= factor_row[k] * out[k]
            else:
                factor_row[k] = 1.0 / sqrt(max(total, _LEAST_PIVOT_SHARE * diagonal))
        out[row] = remainder * factor_row[row]
    for row in range(count - 1, -1, -1):
        out[row] *= matrix[row, row]
        for k in range(row):
            out[k] -= matrix[row, k] * out[row]


@routine
def convex_step(
    edges: Indices, bounds: ThrustBounds, current: Iterate, trial: Iterate, sub: Subproblem,
    proximal_weight: float, penalty: float, tolerance: float,
) -> None:  # fmt: skip
    """Solve the subproblem, starting from `sub.multipliers`, until ‖∇D‖∞ ≤ `tolerance`.

    The solution is left in `trial.z`, `trial.u`, `sub.multipliers` and `sub.linearized`.
    """
    count = len(sub.dual_gradient)
    for _ in range(_MOST_NEWTON_STEPS):
        evaluate_dual(edges, bounds, current, trial, sub, proximal_weight, penalty, True)
        residual = 0.0
        for row in range(count):
            residual = max(residual, abs(sub.dual_gradient[row]))
        if not residual > tolerance:
            return
        solve_by_cholesky(sub.dual_hessian, sub.dual_gradient, sub.direction)
        first_derivative = 0.0
        for row in range(count):
            first_derivative += sub.dual_gradient[row] * sub.direction[row]

        # D is concave, so its derivative along the direction falls. The full step is taken unless
        # it overshoots. If it does, regula falsi finds roughly where the derivative is zero.
        low, high = 0.0, 1.0
        at_low, at_high = first_derivative, 0.0
        length = 1.0
        length_taken = 0.0
        for attempt in range(_MOST_LINE_SEARCH_STEPS):
            for row in range(count):
                sub.multipliers[row] += (length - length_taken) * sub.direction[row]
            length_taken = length
            derivative = evaluate_dual(
                edges, bounds, current, trial, sub, proximal_weight, penalty, False
            )
            is_far_enough = attempt == 0 or derivative < _MOST_DERIVATIVE_SHARE * first_derivative
            if derivative > _LEAST_DERIVATIVE_SHARE * first_derivative and is_far_enough:
                break
            if derivative > 0.0:
                low = length
                at_low = derivative
            else:
                high = length
                at_high = derivative
            secant = clip(at_low / (at_low - at_high), _LEAST_BRACKET_SHARE, _MOST_BRACKET_SHARE)
            length = low + (high - low) * secant
