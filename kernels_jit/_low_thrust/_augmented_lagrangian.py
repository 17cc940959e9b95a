"""A local solver for low-thrust flights: convex steps inside an augmented Lagrangian.

A step that gains what it promised slackens the springs, and one that does not is taken back and
stiffens them. When the steps have little left to gain beside the cost of the constraints' misses,
the multipliers are updated (Conn, Gould and Toint, 1991). The optimum lies in a long, flat valley,
so a run of good steps gathers momentum.
"""

from math import inf, sqrt
from typing import Any, NamedTuple

from swingby.base._arrays import Array, Halt
from swingby.base._units import DAY_S
from swingby.kernels_jit._low_thrust._constraints import (
    DATE,
    SPENT,
    V_IN,
    V_OUT,
    Iterate,
    ThrustModel,
    evaluate_constraints,
)
from swingby.kernels_jit._low_thrust._convex_step import ThrustBounds, Work, clip, convex_step
from swingby.kernels_jit._low_thrust._sims_flanagan import FIXED, SHARE
from swingby.kernels_jit._simd import dot, inline, kernel, routine
from swingby.kernels_jit._two_body import triple

# A multiplier above this is taken to mean that the constraints cannot be met.
_DEAREST, _MOST_PENALTY = 300.0, 1e9
# The last steps give up the score, and only close the constraints.
_CLOSING_STEPS = 30


class SolverOptions(NamedTuple):
    steps: int
    tolerance: float  # of the score
    miss: float  # of any row
    record: float  # a solve that clearly ends above this is given up
    stiffness: float  # to begin with
    penalty: float


@inline
def _speed(genes: Array, first: int) -> float:
    square: Any = dot(triple(genes, first), triple(genes, first))
    return sqrt(square)


@routine
def _set_springs(model: ThrustModel, now: Iterate, work: Work, stiffness: float) -> None:
    """In proportion to the curvature that the linear constraints leave out. The factors are
    empirical."""
    rules, z = model.rules[0], now.z
    root_mu = sqrt(rules.mu)
    for visit in range(len(z)):
        springs, speed = (
            work.gene_springs[visit],
            max(_speed(z[visit], V_IN), _speed(z[visit], V_OUT)),
        )
        pace = DAY_S * root_mu * _speed(model.bodies[visit], 3) / _speed(model.bodies[visit], 0)
        for other in (max(visit - 1, 0), min(visit + 1, len(z) - 1)):
            if other != visit:
                pace = max(pace, 1.0 / abs(z[other, DATE] - z[visit, DATE]))
        springs[:] = stiffness / (speed + 0.4)
        springs[DATE] = stiffness * (1.5 * speed + 2.0) * pace * pace
        springs[SPENT] = stiffness * 0.01
    for index in range(len(z) - 1):
        time = (z[index + 1, DATE] - z[index, DATE]) * DAY_S * root_mu
        gain, total = time * root_mu / model.mass_kg, 0.0
        segments = range(model.edges[index], model.edges[index + 1])
        for k in segments:
            work.throttle_springs[k] = gain * model.mesh[k, SHARE] * now.forces[k] + 1e-12
            total += work.throttle_springs[k]
        for k in range(model.edges[index], model.edges[index + 1]):
            work.throttle_springs[k] *= stiffness * (0.15 + 0.035 * total)


@routine
def _lead(now: Array, before: Array, share: float, out: Array) -> None:
    for row in range(len(out)):
        for k in range(out.shape[1]):
            out[row, k] = share * (now[row, k] - before[row, k]) if share else 0.0


@routine
def _merit(
    bounds: ThrustBounds, work: Work, constraints: Array, penalty: float
) -> tuple[float, float, float]:
    """The augmented Lagrangian, the sum of the squared misses, and the largest miss."""
    total, squares, worst = constraints[-1], 0.0, 0.0
    for row in range(len(work.gaps)):
        multiplier = work.estimates[row]
        miss = constraints[row] - clip(
            constraints[row] + multiplier / penalty,
            bounds.constraints[0, row],
            bounds.constraints[1, row],
        )
        total += miss * (multiplier + 0.5 * penalty * miss)
        squares, worst = squares + miss * miss, max(worst, abs(miss))
    return total, squares, worst


@routine
def _tried(
    model: ThrustModel, bounds: ThrustBounds, work: Work, new: Iterate, penalty: float
) -> float:
    day = DAY_S * sqrt(model.rules[0].mu)
    for index in range(len(new.z) - 1):
        coasts = (
            model.mesh[model.edges[index], FIXED] + model.mesh[model.edges[index + 1] - 1, FIXED]
        )
        if not (new.z[index + 1, DATE] - new.z[index, DATE]) * day > coasts:
            return inf
    evaluate_constraints(model, new, True)
    merit = _merit(bounds, work, new.constraints, penalty)[0]
    return merit if merit < inf else inf


@routine
def _step(
    model: ThrustModel, bounds: ThrustBounds, now: Iterate, new: Iterate, work: Work,
    stiffness: float, penalty: float, least_miss: float,
) -> tuple[float, float, int]:  # fmt: skip
    """Fill `new`. Give the merit that it promised, that which it gained, and the evaluations."""
    count, (merit, _, worst) = len(work.gaps), _merit(bounds, work, now.constraints, penalty)
    _set_springs(model, now, work, stiffness)
    for row in range(count):
        wanted = now.constraints[row] + work.estimates[row] / penalty
        work.aims[row] = clip(wanted, bounds.constraints[0, row], bounds.constraints[1, row])
    for row in range(count + 1):
        work.base[row] = now.constraints[row]
    tolerance = clip(0.01 * worst, 0.1 * least_miss, 1e-3 / sqrt(penalty))
    convex_step(model.edges, bounds, now, new, work, stiffness, penalty, tolerance)
    promised = merit - _merit(bounds, work, work.linear, penalty)[0]
    gained = merit - _tried(model, bounds, work, new, penalty)
    if not -inf < gained < 0.6 * promised:
        return promised, gained, 1
    for row in range(count):  # again, with the curvature that this step met
        work.base[row] += new.constraints[row] - work.linear[row]
    convex_step(model.edges, bounds, now, new, work, stiffness, penalty, tolerance)
    return promised, merit - _tried(model, bounds, work, new, penalty), 2


@kernel
def solve_locally(
    model: ThrustModel, bounds: ThrustBounds, first: Iterate, second: Iterate, work: Work,
    goal: SolverOptions, halt: Halt,
) -> tuple[bool, int]:  # fmt: skip
    """Go on from `first` and `work.estimates`. Say if it ends in `second`; count evaluations."""
    now, new, swapped, evaluations = first, second, False, 1
    stiffness, penalty, earlier, closing, streak = goal.stiffness, goal.penalty, inf, False, 0
    evaluate_constraints(model, now, True)
    for step in range(goal.steps):
        merit, squares, worst = _merit(bounds, work, now.constraints, penalty)
        if halt[0] or not merit < inf or stiffness > 1e8 or (closing and worst < goal.miss):
            break
        momentum = 0.0 if closing or worst > 0.5 else streak / (streak + 2.5)
        _lead(now.z, new.z, momentum, work.gene_leads)
        _lead(now.u, new.u, momentum, work.throttle_leads)
        promised, gained, spent = _step(
            model, bounds, now, new, work, stiffness, penalty, goal.miss
        )
        evaluations += spent
        # Near the end, the merit changes by less than its rounding.
        nearer = (
            closing and gained > -1e-9 and _merit(bounds, work, new.constraints, penalty)[2] < worst
        )
        if gained > 0.0 or nearer:
            now, new, swapped = new, now, not swapped
        small = promised * max(1.0, stiffness) < goal.tolerance
        streak = streak + 1 if gained > 0.0 and not small else 0
        if gained < 0.25 * promised or not gained > 0.0:
            stiffness *= 1.0 if nearer else 1.8 if momentum or gained > 0.0 else 4.0
        elif gained > 0.6 * promised and not closing:
            stiffness = max((0.97 if momentum else 0.5) * stiffness, 1e-4)

        _, squares, worst = _merit(bounds, work, now.constraints, penalty)
        settled, late = small and not momentum, step >= goal.steps - _CLOSING_STEPS
        if closing or settled or late or (gained > 0.0 and promised < 0.17 * penalty * squares):
            dearest = 0.0
            for row in range(len(work.multipliers)):
                work.estimates[row] = work.multipliers[row]
                dearest = max(dearest, abs(work.multipliers[row]))
            if dearest > _DEAREST or merit > goal.record:
                break
            closing |= late or (settled and worst < 1e-4)
            if closing:
                stiffness *= 2.0
            if closing or worst > max(earlier / 3.0, 1e-5):
                penalty = min(3.0 * penalty, _MOST_PENALTY)
            earlier = worst
    return swapped, evaluations
