"""A quadratic program with second-order cones, solved by a primal-dual interior-point method.

    minimize    qᵀv + ½ vᵀP v
    subject to  A v = b,    xₖ = v[conesₖ] + offsetsₖ ∈ K  for each cone k,

where K = {(a₀, a₁) ∈ R × R³ : ‖a₁‖ ≤ a₀}. The bound a₀ ≥ 0 is a cone whose vector a₁ is zero, so
one set of formulae serves both. An array of cone vectors has one row of four for each cone.

With multipliers y for the equalities and duals zₖ ∈ K, the central path is

    P v + q + Aᵀy − Gᵀz = 0,    A v = b,    xₖ ∘ zₖ = μ e,

where G selects the cones' variables from v, ∘ is the Jordan product and e = (1, 0, 0, 0). The
Nesterov–Todd scaling is the symmetric matrix W with W x = W⁻¹z = λ. In its terms a Newton step is

    [ P + GᵀW²G  Aᵀ ] [ Δv ]   [ Gᵀz − P v − q − Aᵀy + GᵀW r ]
    [ A         −δI ] [ Δy ] = [ b − A v                     ],    W Δx + W⁻¹Δz = r,

where Δx = G Δv, and δ is a tiny regularization.

Mehrotra's predictor has r = −λ. If it can go a length α ≤ 1, the corrector solves

    λ ∘ r = μ e − λ ∘ λ − (W Δx) ∘ (W⁻¹Δz),    μ = (1 − α)³ mean(xₖᵀzₖ),

with the predictor's Δx and Δz, and with a floor on μ. The residuals of the linear equations are not
measured. A step of length α shrinks them by 1 − α, and the method tracks the product of those.

P may be indefinite, which convex solvers do not allow. The method may then stall, or end at a
saddle point, which the inertia of the last Newton matrix reveals. It has no test of infeasibility:
an infeasible program stalls, or ends with huge multipliers and A v ≠ b. The SQP judges each step by
the true constraints. No two cones may share a variable.

Source: Vandenberghe, The CVXOPT linear and quadratic cone program solvers (2010).
"""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from swingby.base._arrays import Array, Indices
from swingby.optim._shooting.banded import BandedSystem, kkt_matrix

# This only ends a solve that has failed: interior-point methods need ten or twenty iterations.
_MOST_STEPS = 60
# A step goes this share of the way to the cones' boundary, as in CVXOPT.
_FRACTION_TO_BOUNDARY = 0.99
# A shorter step length means that the method has stalled. It was set by trial.
_LEAST_STEP_LENGTH = 1e-5
# The least μ. W² grows as 1/μ, so with less the cones' curvature would be lost in rounding.
_FINAL_COMPLEMENTARITY = 1e-11
# The residuals of the linear equations must fall to this share of their first values, which are
# at most about 1. That leaves them well under the SQP's tolerances.
_RESIDUAL_REDUCTION = 1e-9
# The δ of the KKT matrix. For a step it only avoids zero pivots. The inertia is found without
# pivoting, which needs a larger one to be stable. Both were set by trial.
_REGULARIZATION = 1e-14
_INERTIA_REGULARIZATION = 1e-10
# The diagonal of J = diag(1, −1, −1, −1), and the identity e of the Jordan product.
_SIGNATURE = np.array([1.0, -1.0, -1.0, -1.0])
_IDENTITY = np.array([1.0, 0.0, 0.0, 0.0])


def _dot(a: Array, b: Array) -> Array:
    """The scalar product of each pair of rows, as a column."""
    return np.einsum("ij,ij->i", a, b)[:, None]


def _vector_norm(a: Array) -> Array:
    """The norm ‖a₁‖ of each row's vector part."""
    return np.sqrt(_dot(a[:, 1:], a[:, 1:]))


def _hyperbolic_norm(a: Array) -> Array:
    """√(a₀² − ‖a₁‖²), which is positive inside the cone and zero on its boundary."""
    length = _vector_norm(a)
    return np.sqrt((a[:, :1] - length) * (a[:, :1] + length))


def _rotated(w: Array, a: Array) -> Array:
    """Apply to `a` the hyperbolic rotation that takes `w`, of hyperbolic norm 1, to e."""
    first = _dot(w * _SIGNATURE, a)
    return np.hstack([first, a[:, 1:] - (first + a[:, :1]) / (1 + w[:, :1]) * w[:, 1:]])


def _step_to_boundary(point: Array, *directions: Array) -> float:
    """The largest α for which point + α direction is in every cone, for all the directions."""
    norm = _hyperbolic_norm(point)
    inverse_length = 1e-300
    for direction in directions:
        rotated = _rotated(point / norm, direction / norm)
        outward_rates = _vector_norm(rotated) - rotated[:, :1]
        inverse_length = max(inverse_length, outward_rates.max(initial=0.0))
    return 1 / inverse_length


def _jordan_product(a: Array, b: Array) -> Array:
    """The Jordan product a ∘ b = (aᵀb, a₀ b₁ + b₀ a₁) of the second-order cone."""
    return np.hstack([_dot(a, b), a[:, :1] * b[:, 1:] + b[:, :1] * a[:, 1:]])


def _jordan_quotient(c: Array, a: Array) -> Array:
    """The b that solves a ∘ b = c."""
    first = _dot(a * _SIGNATURE, c) / _hyperbolic_norm(a) ** 2
    return np.hstack([first, (c[:, 1:] - first * a[:, 1:]) / a[:, :1]])


class _NesterovToddScaling:
    """The matrix W of each cone: a factor times the hyperbolic rotation that takes w to e."""

    def __init__(self, x: Array, z: Array) -> None:
        x_norm = _hyperbolic_norm(x)
        z_norm = _hyperbolic_norm(z)
        w = x / x_norm + _SIGNATURE * z / z_norm
        self._w = w / _hyperbolic_norm(w)
        self._factor = np.sqrt(z_norm / x_norm)

    def times(self, a: Array) -> Array:
        """The product W a."""
        return self._factor * _rotated(self._w, a)

    def squared(self) -> Array:
        """The 4 × 4 blocks W² = factor² (2 J w wᵀJ − J)."""
        reflected = self._w * _SIGNATURE
        outer = 2 * reflected[:, :, None] * reflected[:, None]
        return self._factor[..., None] ** 2 * (outer - np.diag(_SIGNATURE))

    def moved_dual(self, z: Array, length: float, scaled_step: Array) -> Array:
        """The duals z + α Δz, given the scaled step W⁻¹Δz."""
        return z + length * self._factor * _rotated(self._w, scaled_step)


class ConeSolution(NamedTuple):
    """A stationary point. `is_minimum` takes one more factorization, so it is called on demand."""

    v: Array
    multipliers: Array  # y, of the equalities
    duals: Array  # z, of the cones
    is_minimum: Callable[[], bool]


class ConeProgram:
    """The program above, for any right-hand side b.

    A row of `cones` has the indices in v of one cone's x₀ and x₁. Index 0 stands for a component
    that is absent, so variable 0 must be a dummy that stays zero.
    """

    def __init__(self, p: Any, q: Array, a: Any, cones: Indices, offsets: Array) -> None:
        self._p = p.tocsr()
        self._q = q
        self._a = a.tocsr()
        self._a_transposed = a.T.tocsr()
        self._cones = cones
        self._offsets = offsets
        self._is_present = cones > 0
        # The entries that change between iterations: the blocks W², and then the diagonal −δI.
        self._in_block = self._is_present[:, :, None] & self._is_present[:, None]
        rows, columns = np.broadcast_arrays(cones[:, :, None], cones[:, None])
        diagonal = len(q) + np.arange(a.shape[0])
        self._system = BandedSystem(
            kkt_matrix(p, a),
            np.r_[rows[self._in_block], diagonal],
            np.r_[columns[self._in_block], diagonal],
        )

    def _scattered(self, cone_vectors: Array) -> Array:
        """The product with Gᵀ, which puts each cone's components at their indices in v."""
        vector = np.zeros(len(self._q))
        vector[self._cones[self._is_present]] = cone_vectors[self._is_present]
        return vector

    def _is_minimum(self, blocks: Array) -> bool:
        """Whether P + GᵀW²G is positive definite on the null space of A.

        If it is, the KKT matrix has just one negative eigenvalue for each equality.
        """
        equalities = self._a.shape[0]
        entries = np.r_[blocks, np.full(equalities, -_INERTIA_REGULARIZATION)]
        return self._system.negative_eigenvalues(entries) <= equalities

    def solve(self, b: Array, v: Array, y: Array, z: Array) -> ConeSolution | None:
        """Iterate from (v, y, z), and return None if the method stalls.

        The start must be strictly inside the cones, both primal and dual, but need not meet Av = b.
        """
        size = len(v)
        v = v.copy()
        x = v[self._cones] + self._offsets
        residual_share = 1.0  # a step of length α multiplies the linear residuals by 1 − α
        for _ in range(_MOST_STEPS):
            complementarity = float(np.sum(x * z)) / max(len(x), 1)
            scaling = _NesterovToddScaling(x, z)
            blocks = scaling.squared()[self._in_block]
            if not np.isfinite(blocks).all():
                return None
            is_complementary = complementarity < 2 * _FINAL_COMPLEMENTARITY
            if is_complementary and residual_share < _RESIDUAL_REDUCTION:
                return ConeSolution(v, y, z, partial(self._is_minimum, blocks))

            solve = self._system.solver(np.r_[blocks, np.full(len(b), -_REGULARIZATION)])
            dual_residual = self._scattered(z) - self._p @ v - self._q - self._a_transposed @ y
            primal_residual = b - self._a @ v
            scaled_point = scaling.times(x)  # λ
            r = -scaled_point
            for is_predictor in (True, False):
                centring = self._scattered(scaling.times(r))
                step = solve(np.r_[dual_residual + centring, primal_residual])
                dx = step[self._cones] * self._is_present
                scaled_dx = scaling.times(dx)
                scaled_dz = r - scaled_dx
                longest = _step_to_boundary(scaled_point, scaled_dx, scaled_dz)
                if is_predictor:
                    mu = max((1 - min(longest, 1.0)) ** 3 * complementarity, _FINAL_COMPLEMENTARITY)
                    second_order = _jordan_product(scaled_dx, scaled_dz)
                    r = r + _jordan_quotient(mu * _IDENTITY - second_order, scaled_point)

            length = min(1.0, _FRACTION_TO_BOUNDARY * longest)
            if length < _LEAST_STEP_LENGTH:
                return None
            v = v + length * step[:size]
            y = y + length * step[size:]
            x = x + length * dx
            z = scaling.moved_dual(z, length, scaled_dz)
            residual_share *= 1 - length
        return None
