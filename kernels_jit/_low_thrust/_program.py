"""The low-thrust model as a nonlinear program, for solvers that take a vector and sparse
derivatives.

The propellant goes by a throttle's length, which has a crease at zero, just where every coast lies.
So the vector holds a root w in its place: the throttle is w|w|, and its length is the smooth w·w.
"""

from math import sqrt
from typing import Any, NamedTuple

from swingby.base._arrays import Array, Indices
from swingby.kernels_jit._low_thrust._constraints import (
    BLOCK,
    DATE,
    GENES,
    LEG,
    Iterate,
    ThrustModel,
    evaluate_constraints,
)
from swingby.kernels_jit._simd import dot, kernel, scale
from swingby.kernels_jit._two_body import put, triple


class Program(NamedTuple):
    genes: Indices  # where the vector's first numbers stand in the flat `z`
    units: Array  # of those
    segments: Indices  # of the roots that follow
    # An output is factor × (row − level). After the model's constraints come the throttles'
    # lengths.
    constraints: Indices
    factors: Array
    levels: Array
    # For each slope: its output, and its number in the vector.
    sparsity: Indices


@kernel
def run_program(
    model: ThrustModel, point: Iterate, program: Program, x: Array, out: Array, with_jacobian: bool
) -> None:
    """Fill `out` with the outputs, or with their derivatives."""
    z, count, rows = point.z, len(program.genes), len(point.constraints)
    for k in range(count):
        z[program.genes[k] // GENES, program.genes[k] % GENES] = x[k] * program.units[k]
    for visit in range(1, len(z)):  # the vector has the legs' times
        z[visit, DATE] += z[visit - 1, DATE]
    for k, segment in enumerate(program.segments):
        root = triple(x, count + 3 * k)
        square: Any = dot(root, root)
        put(point.u[segment], 0, scale(sqrt(square), root))
    evaluate_constraints(model, point, with_jacobian)
    if not with_jacobian:
        for k, row in enumerate(program.constraints):
            if row < rows:
                value = point.constraints[row]
            else:
                root = triple(x, count + 3 * (row - rows))
                value = dot(root, root)
            out[k] = program.factors[k] * (value - program.levels[k])
        return

    for k in range(len(out)):
        output, number = program.sparsity[k, 0], program.sparsity[k, 1]
        row = program.constraints[output]
        if number < count:
            visit, gene = divmod(program.genes[number], GENES)
            slope = 0.0
            # A leg's time moves all later dates.
            for moved in range(visit, len(z) if gene == DATE else visit + 1):
                slope += point.by_z[moved, gene, row] * program.units[number]
        elif row >= rows:
            slope = 2.0 * x[number]
        else:
            place, axis = divmod(number - count, 3)
            root, by_u = triple(x, count + 3 * place), point.by_u[program.segments[place]]
            lane = (row - LEG) % BLOCK
            length = sqrt(root[0] ** 2 + root[1] ** 2 + root[2] ** 2) + 1e-300
            along = by_u[0, lane] * root[0] + by_u[1, lane] * root[1] + by_u[2, lane] * root[2]
            slope = length * by_u[axis, lane] + x[number] * (along / length + 2.0 * by_u[3, lane])
        out[k] = program.factors[output] * slope
