"""The local solver for low-thrust flights: proximal steps inside an augmented Lagrangian method.

**Problem.** With the node variables z, the throttles uₖ, and f and c as in `constraints.py`,

    minimize    f(z)
    subject to  c_lo ≤ c(z, u) ≤ c_hi,  z_lo ≤ z ≤ z_hi,  ‖uₖ‖ ≤ 1.

**Method.** The bounds on z and u hold at every iterate. The constraints c enter the merit function

    Φ = f + λ̄ᵀe + (ρ/2) ‖e‖²,  e = c − clip(c + λ̄/ρ, c_lo, c_hi),

with the multiplier estimates λ̄, the penalty weight ρ and the residuals e. An iteration has four
parts.

1. `convex_step` minimizes a model of Φ, with linearized constraints and proximal terms. After a
   run of accepted steps, those terms are centred ahead of the current point. This momentum helps
   because the optimum lies in a long, flat valley.
2. If Φ falls by much less than predicted, the step is solved once more, with the error of the
   linearization added to the constraints. This is a second-order correction.
3. The step is accepted if Φ falls. The ratio of the actual to the predicted reduction then adjusts
   the proximal weight, as it would the radius of a trust region.
4. When little reduction is left beside the penalty term, λ̄ becomes the subproblem's multipliers.
   If the residuals have not fallen enough since the last such update, ρ grows.

Once the objective has converged, or the iterations are nearly used up, a feasibility phase raises
the proximal weight and ρ at every step. The point then moves only to meet the constraints.

**Where it fails.** The solver is local, and uses no second derivatives, so it converges linearly.
If no feasible point is near, the multipliers grow until it gives up. It reports no status: the
caller measures the violation at the last iterate.

**Sources.** Conn, Gould and Toint (1991), "A globally convergent augmented Lagrangian algorithm for
optimization with general constraints and simple bounds". Nocedal and Wright (2006), Numerical
Optimization, chapter 17. For the momentum, Ochs, Chen, Brox and Pock (2014), "iPiano: inertial
proximal algorithm for nonconvex optimization". Their proofs do not cover this combination.
"""

from math import inf, sqrt
from typing import Any, NamedTuple

from swingby.base._arrays import Array, Halt
from swingby.base._units import DAY_S
from swingby.kernels_jit._low_thrust.constraints import (
    DATE,
    SPENT,
    V_IN,
    V_OUT,
    Iterate,
    ThrustModel,
    evaluate_constraints,
)
from swingby.kernels_jit._low_thrust.convex_step import Subproblem, ThrustBounds, clip, convex_step
from swingby.kernels_jit._low_thrust.sims_flanagan import FIXED_TIME, TIME_SHARE
from swingby.kernels_jit._simd import dot, inline, kernel, routine
from swingby.kernels_jit._two_body.transition import triple

# The constants below were set by trial, unless a comment gives another reason. The objective and
# the constraints are both scaled to about km/s, so a multiplier is normally of order 1.

# A step is poor or good if the actual reduction is under or over these shares of the predicted one.
_POOR_RATIO = 0.25
_GOOD_RATIO = 0.6
# The factors on the proximal weight. They are milder for a step with momentum, which may be what
# made it poor or good.
_AFTER_REJECTED_STEP = 4.0
_AFTER_POOR_STEP = 1.8
_AFTER_GOOD_STEP = 0.5
_AFTER_GOOD_STEP_WITH_MOMENTUM = 0.97
_IN_FEASIBILITY_PHASE = 2.0
# The weight stays above the first, so that the dual stays smooth. Above the second, steps are too
# short to matter, and the solver gives up.
_LEAST_PROXIMAL_WEIGHT = 1e-4
_MOST_PROXIMAL_WEIGHT = 1e8

# After n accepted steps in a row, the momentum is n / (n + _MOMENTUM_DELAY) of the last step. There
# is none while a residual is so large that the linearization changes much from step to step.
_MOMENTUM_DELAY = 2.5
_MOST_RESIDUAL_FOR_MOMENTUM = 0.5

# The multipliers are updated when the predicted reduction falls under this share of ρ‖e‖².
_UPDATE_SHARE = 0.17
# A multiplier above this is taken to mean that the constraints cannot be met.
_MOST_MULTIPLIER = 300.0
# ρ grows by this factor, unless the largest residual has fallen by it or is already small. Its cap
# keeps the term 1/ρ in the dual's Hessian well above rounding error.
_PENALTY_GROWTH = 3.0
_SMALL_RESIDUAL = 1e-5
_MOST_PENALTY = 1e9

# The feasibility phase starts when the objective has converged with residuals under the first, and
# at the latest when the second is the number of steps left.
_NEARLY_FEASIBLE = 1e-4
_FEASIBILITY_STEPS = 30
# In that phase Φ changes by less than its rounding error, so a step may raise it by this much.
_MERIT_NOISE = 1e-9


class SolverOptions(NamedTuple):
    """When a local solve ends, and the weights with which it starts."""

    steps: int  # the most iterations
    objective_tolerance: float  # a smaller predicted reduction counts as convergence
    constraint_tolerance: float  # of the largest residual
    cutoff: float  # the solve is given up if Φ is above this when the multipliers are updated
    proximal_weight: float
    penalty: float


@inline
def _norm(values: Array, first: int) -> float:
    """The length of the vector that starts at `values[first]`."""
    square: Any = dot(triple(values, first), triple(values, first))
    return sqrt(square)


@routine
def _set_proximal_weights(
    model: ThrustModel, current: Iterate, sub: Subproblem, proximal_weight: float
) -> None:
    """Set W and wₖ to `proximal_weight` times an estimate of each variable's curvature.

    The length of v∞ has the curvature 1/v∞. A date turns v∞ at a rate ω, that of the body's orbit
    or of a short leg, which gives about v∞ ω². A throttle's curvature goes with the Δv that its
    segment can give, and grows with that of the whole leg. The constraints are nearly linear in
    the Δv spent. The numerical factors were set by trial.
    """
    z = current.z
    root_mu = sqrt(model.rules[0].mu)
    for node in range(len(z)):
        vinf_kms = max(_norm(z[node], V_IN), _norm(z[node], V_OUT))
        body = model.bodies[node]
        rate_per_day = DAY_S * root_mu * _norm(body, 3) / _norm(body, 0)
        for neighbour in (max(node - 1, 0), min(node + 1, len(z) - 1)):
            if neighbour != node:
                rate_per_day = max(rate_per_day, 1.0 / abs(z[neighbour, DATE] - z[node, DATE]))
        weights = sub.node_weights[node]
        weights[:] = proximal_weight / (vinf_kms + 0.4)
        weights[DATE] = proximal_weight * (1.5 * vinf_kms + 2.0) * rate_per_day * rate_per_day
        weights[SPENT] = proximal_weight * 0.01

    for leg in range(len(z) - 1):
        time = (z[leg + 1, DATE] - z[leg, DATE]) * DAY_S * root_mu
        kms_per_force = time * root_mu / model.mass_kg
        leg_kms = 0.0
        for k in range(model.edges[leg], model.edges[leg + 1]):
            segment_kms = kms_per_force * model.mesh[k, TIME_SHARE] * current.forces[k]
            sub.throttle_weights[k] = segment_kms + 1e-12  # a coast needs a positive weight too
            leg_kms += sub.throttle_weights[k]
        for k in range(model.edges[leg], model.edges[leg + 1]):
            sub.throttle_weights[k] *= proximal_weight * (0.15 + 0.035 * leg_kms)


@routine
def _set_momentum(current: Array, previous: Array, share: float, out: Array) -> None:
    """Fill `out` with a share of the last step. With no share, `previous` may hold anything."""
    for row in range(len(out)):
        for k in range(out.shape[1]):
            out[row, k] = share * (current[row, k] - previous[row, k]) if share else 0.0


@routine
def _merit(
    bounds: ThrustBounds, sub: Subproblem, constraints: Array, penalty: float
) -> tuple[float, float, float]:
    """Φ, ‖e‖² and ‖e‖∞ for these values of the constraints, the last of which is the objective."""
    merit = constraints[-1]
    squares = largest = 0.0
    for row in range(len(sub.estimates)):
        multiplier = sub.estimates[row]
        shifted = constraints[row] + multiplier / penalty
        slack = clip(shifted, bounds.constraints[0, row], bounds.constraints[1, row])
        residual = constraints[row] - slack
        merit += residual * (multiplier + 0.5 * penalty * residual)
        squares += residual * residual
        largest = max(largest, abs(residual))
    return merit, squares, largest


@routine
def _evaluate_trial(
    model: ThrustModel, bounds: ThrustBounds, sub: Subproblem, trial: Iterate, penalty: float
) -> float:
    """Evaluate a trial point, and return Φ. That is infinite if a leg has no time to thrust."""
    day = DAY_S * sqrt(model.rules[0].mu)
    for leg in range(len(trial.z) - 1):
        first, last = model.edges[leg], model.edges[leg + 1] - 1
        coast_time = model.mesh[first, FIXED_TIME] + model.mesh[last, FIXED_TIME]
        if not (trial.z[leg + 1, DATE] - trial.z[leg, DATE]) * day > coast_time:
            return inf
    evaluate_constraints(model, trial, True)
    merit = _merit(bounds, sub, trial.constraints, penalty)[0]
    return merit if merit < inf else inf  # NaN becomes infinite too


@routine
def _try_step(
    model: ThrustModel, bounds: ThrustBounds, current: Iterate, trial: Iterate, sub: Subproblem,
    proximal_weight: float, penalty: float, constraint_tolerance: float,
) -> tuple[float, float, int]:  # fmt: skip
    """Fill `trial`. Returns the predicted and actual reductions of Φ, and the evaluations used."""
    count = len(sub.estimates)
    merit, _, residual = _merit(bounds, sub, current.constraints, penalty)
    _set_proximal_weights(model, current, sub, proximal_weight)
    for row in range(count):
        least, most = bounds.constraints[0, row], bounds.constraints[1, row]
        shifted = current.constraints[row] + sub.estimates[row] / penalty
        sub.slack_centres[row] = clip(shifted, least, most)
    for row in range(count + 1):
        sub.constant_terms[row] = current.constraints[row]

    # The subproblem is solved to 1% of the present residual, but no finer than the end result
    # needs. The upper limit keeps the error in Φ, about ρ tolerance², under 1e-6.
    tolerance = clip(0.01 * residual, 0.1 * constraint_tolerance, 1e-3 / sqrt(penalty))
    convex_step(model.edges, bounds, current, trial, sub, proximal_weight, penalty, tolerance)
    predicted = merit - _merit(bounds, sub, sub.linearized, penalty)[0]
    actual = merit - _evaluate_trial(model, bounds, sub, trial, penalty)
    if not -inf < actual < _GOOD_RATIO * predicted:
        return predicted, actual, 1

    for row in range(count):  # the second-order correction
        sub.constant_terms[row] += trial.constraints[row] - sub.linearized[row]
    convex_step(model.edges, bounds, current, trial, sub, proximal_weight, penalty, tolerance)
    actual = merit - _evaluate_trial(model, bounds, sub, trial, penalty)
    return predicted, actual, 2


@inline
def _update_estimates(sub: Subproblem) -> float:
    """Take the subproblem's multipliers as the new λ̄, and return the largest in size."""
    largest = 0.0
    for row in range(len(sub.multipliers)):
        sub.estimates[row] = sub.multipliers[row]
        largest = max(largest, abs(sub.multipliers[row]))
    return largest


@kernel
def solve_locally(
    model: ThrustModel, bounds: ThrustBounds, first: Iterate, second: Iterate, sub: Subproblem,
    options: SolverOptions, halt: Halt,
) -> tuple[bool, int]:  # fmt: skip
    """Solve from the point `first` and the multipliers `sub.estimates`.

    The two iterates take turns as the current and the trial point. Returns whether the result is in
    `second`, and the number of evaluations.
    """
    current, trial = first, second
    is_swapped = False
    proximal_weight = options.proximal_weight
    penalty = options.penalty
    residual_at_update = inf
    in_feasibility_phase = False
    accepted_in_a_row = 0
    evaluate_constraints(model, current, True)
    evaluations = 1

    for step in range(options.steps):
        merit, squares, residual = _merit(bounds, sub, current.constraints, penalty)
        if halt[0] or not merit < inf or proximal_weight > _MOST_PROXIMAL_WEIGHT:
            break
        if in_feasibility_phase and residual < options.constraint_tolerance:
            break

        # After an accepted step, `trial` still holds the point before it.
        momentum = accepted_in_a_row / (accepted_in_a_row + _MOMENTUM_DELAY)
        if in_feasibility_phase or residual > _MOST_RESIDUAL_FOR_MOMENTUM:
            momentum = 0.0
        _set_momentum(current.z, trial.z, momentum, sub.node_momentum)
        _set_momentum(current.u, trial.u, momentum, sub.throttle_momentum)
        predicted, actual, used = _try_step(
            model, bounds, current, trial, sub, proximal_weight, penalty,
            options.constraint_tolerance,
        )  # fmt: skip
        evaluations += used

        # Accept or reject the step, and adjust the proximal weight.
        has_fallen = actual > 0.0
        is_more_feasible = (
            in_feasibility_phase
            and actual > -_MERIT_NOISE
            and _merit(bounds, sub, trial.constraints, penalty)[2] < residual
        )
        if has_fallen or is_more_feasible:
            current, trial = trial, current
            is_swapped = not is_swapped
        # A large weight shortens the step, which must not pass for convergence.
        is_negligible = predicted * max(1.0, proximal_weight) < options.objective_tolerance
        accepted_in_a_row = accepted_in_a_row + 1 if has_fallen and not is_negligible else 0
        if actual < _POOR_RATIO * predicted or not has_fallen:
            if not is_more_feasible:
                factor = _AFTER_POOR_STEP if momentum or has_fallen else _AFTER_REJECTED_STEP
                proximal_weight *= factor
        elif actual > _GOOD_RATIO * predicted and not in_feasibility_phase:
            factor = _AFTER_GOOD_STEP_WITH_MOMENTUM if momentum else _AFTER_GOOD_STEP
            proximal_weight = max(factor * proximal_weight, _LEAST_PROXIMAL_WEIGHT)

        # Update the multipliers and the penalty weight, if that is due.
        _, squares, residual = _merit(bounds, sub, current.constraints, penalty)
        has_converged = is_negligible and not momentum
        is_late = step >= options.steps - _FEASIBILITY_STEPS
        penalty_dominates = has_fallen and predicted < _UPDATE_SHARE * penalty * squares
        if in_feasibility_phase or has_converged or is_late or penalty_dominates:
            largest_multiplier = _update_estimates(sub)
            if largest_multiplier > _MOST_MULTIPLIER or merit > options.cutoff:
                break
            if is_late or (has_converged and residual < _NEARLY_FEASIBLE):
                in_feasibility_phase = True
            if in_feasibility_phase:
                proximal_weight *= _IN_FEASIBILITY_PHASE
            expected_residual = max(residual_at_update / _PENALTY_GROWTH, _SMALL_RESIDUAL)
            if in_feasibility_phase or residual > expected_residual:
                penalty = min(_PENALTY_GROWTH * penalty, _MOST_PENALTY)
            residual_at_update = residual
    return is_swapped, evaluations
