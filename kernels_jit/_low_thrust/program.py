"""The low-thrust problem as a smooth nonlinear program, for solvers such as IPOPT.

**Variables.** The vector x holds the launch date, the duration of each leg and the other free node
variables, each in its unit, and then a vector w for each segment that may thrust. The propellant
goes with ‖u‖, which is not differentiable at u = 0, where every coast lies. So we substitute

    u = ‖w‖ w,    ‖u‖ = w·w,    ∂c/∂w = ‖w‖ A + (A w/‖w‖ + 2 b) wᵀ,

where A and b are the derivatives of the constraints c with respect to u and ‖u‖.

**Outputs.** Each is factor × (value − level). The value is the objective, one of the constraints of
`constraints.py`, or a segment's w·w, which must not exceed 1.

**Where it fails.** All derivatives vanish at w = 0, so a solver cannot switch on a segment that
starts exactly there.
"""

from math import sqrt
from typing import Any, NamedTuple

from swingby.base._arrays import Array, Indices
from swingby.kernels_jit._low_thrust.constraints import (
    BLOCK,
    DATE,
    LEG,
    NODE_SIZE,
    Iterate,
    ThrustModel,
    evaluate_constraints,
)
from swingby.kernels_jit._simd import dot, kernel, scale
from swingby.kernels_jit._two_body.transition import put, triple


class ProgramLayout(NamedTuple):
    """How the vector and the outputs map onto the model's variables and constraints."""

    variables: Indices  # where the first elements of x stand in the flattened z
    units: Array  # of those elements
    segments: Indices  # the segment of each w
    # The source of each output. Indices past the model's constraints stand for the segments' w·w.
    constraints: Indices
    factors: Array
    levels: Array
    sparsity: Indices  # for each derivative, its output and its element of x


@kernel
def run_program(
    model: ThrustModel, point: Iterate, layout: ProgramLayout, x: Array, out: Array,
    with_jacobian: bool,
) -> None:  # fmt: skip
    """Fill `out` with the outputs at x, or with their derivatives. `point` is scratch."""
    z = point.z
    first_w = len(layout.variables)
    constraint_count = len(point.constraints)
    for k in range(first_w):
        node, variable = divmod(layout.variables[k], NODE_SIZE)
        z[node, variable] = x[k] * layout.units[k]
    for node in range(1, len(z)):  # from durations to dates
        z[node, DATE] += z[node - 1, DATE]
    for k, segment in enumerate(layout.segments):
        w = triple(x, first_w + 3 * k)
        square: Any = dot(w, w)
        put(point.u[segment], 0, scale(sqrt(square), w))
    evaluate_constraints(model, point, with_jacobian)
    if not with_jacobian:
        for k, row in enumerate(layout.constraints):
            if row < constraint_count:
                value = point.constraints[row]
            else:
                w = triple(x, first_w + 3 * (row - constraint_count))
                value = dot(w, w)
            out[k] = layout.factors[k] * (value - layout.levels[k])
        return

    for k in range(len(out)):
        output, element = layout.sparsity[k, 0], layout.sparsity[k, 1]
        row = layout.constraints[output]
        if element < first_w:
            node, variable = divmod(layout.variables[element], NODE_SIZE)
            derivative = 0.0
            # A leg's duration moves all later dates.
            for moved in range(node, len(z) if variable == DATE else node + 1):
                derivative += point.by_z[moved, variable, row] * layout.units[element]
        elif row >= constraint_count:
            derivative = 2.0 * x[element]
        else:
            place, axis = divmod(element - first_w, 3)
            w = triple(x, first_w + 3 * place)
            by_u = point.by_u[layout.segments[place]]
            lane = (row - LEG) % BLOCK
            norm = sqrt(w[0] ** 2 + w[1] ** 2 + w[2] ** 2) + 1e-300
            along = by_u[0, lane] * w[0] + by_u[1, lane] * w[1] + by_u[2, lane] * w[2]
            derivative = norm * by_u[axis, lane] + x[element] * (along / norm + 2.0 * by_u[3, lane])
        out[k] = layout.factors[output] * derivative
