"""One step of the low-thrust solver: the best move when the constraints are taken as linear.

The throttles keep their true shape: a cost by their length, and a length of at most 1. The move is
held back by a spring on each gene, and a row's miss is weighed by an augmented Lagrangian. Given a
multiplier for each row, every gene and throttle has its best value in closed form; for a throttle
that is Lawden's rule of the primer vector. So Newton's method runs on the multipliers alone. They
are few, and their matrix is a band.
"""

from math import sqrt
from typing import NamedTuple

import numpy as np

from swingby.base._arrays import Array, Indices
from swingby.kernels_jit._low_thrust._constraints import BLOCK, GENES, LEG, Iterate
from swingby.kernels_jit._low_thrust._sims_flanagan import LEG_ROWS
from swingby.kernels_jit._simd import inline, routine

_MOST_STEPS, _MOST_CUTS = 40, 24
# A row's own spring, as a share of the stiffness: it only keeps the multipliers' equation smooth.
_ROW_SPRING = 0.02


class ThrustBounds(NamedTuple):
    genes: Array  # (2, visit, gene)
    constraints: Array  # (2, row)
    # The constraints that depend on each gene are `touched[starts[gene] : starts[gene + 1]]`.
    starts: Indices
    touched: Indices


class Work(NamedTuple):
    gene_springs: Array
    throttle_springs: Array
    # The springs rest this far ahead of the present point.
    gene_leads: Array
    throttle_leads: Array
    estimates: Array  # of the multipliers
    multipliers: Array
    base: Array  # the constraints before the move
    linear: Array  # and after it
    aims: Array  # where in its bounds each row would lie
    gaps: Array
    direction: Array
    matrix: Array
    column: Array


def new_work(point: Iterate, multipliers: Array) -> Work:
    count = len(multipliers)
    return Work(
        gene_springs=np.empty(point.z.shape),
        throttle_springs=np.empty(len(point.u)),
        gene_leads=np.empty(point.z.shape),
        throttle_leads=np.empty(point.u.shape),
        estimates=multipliers.copy(),
        multipliers=multipliers.copy(),
        base=np.zeros(count + 1),
        linear=np.zeros(count + 1),
        aims=np.zeros(count),
        gaps=np.zeros(count),
        direction=np.zeros(count),
        matrix=np.empty((count, count)),
        column=np.empty((2, LEG_ROWS)),
    )


@inline
def clip(value: float, least: float, most: float) -> float:
    return min(max(value, least), most)


@routine
def _move_genes(
    bounds: ThrustBounds, now: Iterate, new: Iterate, work: Work, curvature: bool
) -> None:
    score = len(now.constraints) - 1
    for visit in range(len(now.z)):
        for gene in range(GENES):
            jacobian, index = now.by_z[visit, gene], visit * GENES + gene
            constraints = bounds.touched[bounds.starts[index] : bounds.starts[index + 1]]
            force, give = jacobian[score], 1.0 / work.gene_springs[visit, gene]
            for row in constraints:
                force += jacobian[row] * work.multipliers[row]
            wanted = now.z[visit, gene] + work.gene_leads[visit, gene] - give * force
            value = clip(wanted, bounds.genes[0, visit, gene], bounds.genes[1, visit, gene])
            new.z[visit, gene], move = value, value - now.z[visit, gene]
            work.linear[score] += jacobian[score] * move
            for row in constraints:
                work.linear[row] += jacobian[row] * move
            if curvature and value == wanted:
                for k in range(len(constraints)):
                    for other in constraints[: k + 1]:
                        work.matrix[constraints[k], other] += (
                            give * jacobian[constraints[k]] * jacobian[other]
                        )


@routine
def _move_throttles(
    edges: Indices, now: Iterate, new: Iterate, work: Work, curvature: bool
) -> None:
    for index in range(len(edges) - 1):
        first = BLOCK * index + LEG
        multipliers, linear, column = work.multipliers[first:], work.linear[first:], work.column
        for k in range(edges[index], edges[index + 1]):
            jacobian, give = now.by_u[k], 1.0 / work.throttle_springs[k]
            px = py = pz = cost = 0.0
            for row in range(LEG_ROWS):
                px += jacobian[0, row] * multipliers[row]
                py += jacobian[1, row] * multipliers[row]
                pz += jacobian[2, row] * multipliers[row]
                cost += jacobian[3, row] * multipliers[row]
            ux, uy, uz = now.u[k, 0], now.u[k, 1], now.u[k, 2]
            lead = work.throttle_leads[k]
            x, y, z = ux + lead[0] - give * px, uy + lead[1] - give * py, uz + lead[2] - give * pz
            length, before = sqrt(x * x + y * y + z * z), sqrt(ux * ux + uy * uy + uz * uz)
            size = clip(length - give * cost, 0.0, 1.0) if length > 0.0 else 0.0
            kept = size / length if size else 0.0
            new.u[k, 0], new.u[k, 1], new.u[k, 2] = kept * x, kept * y, kept * z
            if size or before:
                dx, dy, dz = kept * x - ux, kept * y - uy, kept * z - uz
                for row in range(LEG_ROWS):
                    turn = jacobian[0, row] * dx + jacobian[1, row] * dy + jacobian[2, row] * dz
                    linear[row] += turn + jacobian[3, row] * (size - before)
            if curvature and size:
                # It can turn about either axis, and unless it is full it can also grow.
                for row in range(LEG_ROWS):
                    along = (
                        jacobian[0, row] * x + jacobian[1, row] * y + jacobian[2, row] * z
                    ) / length
                    column[0, row], column[1, row] = (
                        along,
                        (along + jacobian[3, row]) * (size < 1.0),
                    )
                for row in range(LEG_ROWS):
                    line = work.matrix[first + row, first:]
                    for other in range(LEG_ROWS):
                        turn = (
                            jacobian[0, row] * jacobian[0, other]
                            + jacobian[1, row] * jacobian[1, other]
                        )
                        turn += (
                            jacobian[2, row] * jacobian[2, other]
                            - column[0, row] * column[0, other]
                        )
                        line[other] += give * (kept * turn + column[1, row] * column[1, other])


@routine
def _respond(
    edges: Indices, bounds: ThrustBounds, now: Iterate, new: Iterate, work: Work,
    stiffness: float, penalty: float, curvature: bool,
) -> float:  # fmt: skip
    """Move to what is best at the present multipliers. Give the gaps' part along the direction."""
    count, give = len(work.gaps), 1.0 / (_ROW_SPRING * stiffness)
    for row in range(count + 1):
        work.linear[row] = work.base[row]
    if curvature:
        work.matrix[:] = 0.0
    _move_genes(bounds, now, new, work, curvature)
    _move_throttles(edges, now, new, work, curvature)
    along = 0.0
    for row in range(count):
        wanted = work.aims[row] + give * work.multipliers[row]
        aim = clip(wanted, bounds.constraints[0, row], bounds.constraints[1, row])
        work.gaps[row] = (
            work.linear[row] - aim - (work.multipliers[row] - work.estimates[row]) / penalty
        )
        along += work.gaps[row] * work.direction[row]
        if curvature:
            free = aim == wanted and bounds.constraints[0, row] < bounds.constraints[1, row]
            work.matrix[row, row] += 1.0 / penalty + give * free
    return along


@routine
def _solve_band(matrix: Array, right: Array, out: Array) -> None:
    """Cholesky's method on the lower triangle, in place, which skips each row's leading zeros."""
    count = len(right)
    for row in range(count):
        line, first = matrix[row], 0
        while line[first] == 0.0 and first < row:
            first += 1
        own, rest = line[row], right[row]
        for k in range(first, row + 1):
            total, other = line[k], matrix[k]
            for j in range(first, k):
                total -= line[j] * other[j]
            if k < row:
                line[k] = total * other[k]
                rest -= line[k] * out[k]
            else:
                line[k] = 1.0 / sqrt(max(total, 1e-15 * own))
        out[row] = rest * line[row]
    for row in range(count - 1, -1, -1):
        out[row] *= matrix[row, row]
        for k in range(row):
            out[k] -= matrix[row, k] * out[row]


@routine
def convex_step(
    edges: Indices, bounds: ThrustBounds, now: Iterate, new: Iterate, work: Work,
    stiffness: float, penalty: float, tolerance: float,
) -> None:  # fmt: skip
    """Fill `new`'s genes and throttles, and `work.linear`. The multipliers start from those
    given."""
    count = len(work.gaps)
    for _ in range(_MOST_STEPS):
        _respond(edges, bounds, now, new, work, stiffness, penalty, True)
        worst = 0.0
        for row in range(count):
            worst = max(worst, abs(work.gaps[row]))
        if not worst > tolerance:
            return
        _solve_band(work.matrix, work.gaps, work.direction)
        rise = 0.0
        for row in range(count):
            rise += work.gaps[row] * work.direction[row]
        # The dual is concave, so its slope along the direction falls. Find about where it is 0.
        low, high, at_low, at_high, taken, share = 0.0, 1.0, rise, 0.0, 0.0, 1.0
        for cut in range(_MOST_CUTS):
            for row in range(count):
                work.multipliers[row] += (share - taken) * work.direction[row]
            taken = share
            slope = _respond(edges, bounds, now, new, work, stiffness, penalty, False)
            if slope > -0.1 * rise and (cut == 0 or slope < 0.5 * rise):
                break
            if slope > 0.0:
                low, at_low = share, slope
            else:
                high, at_high = share, slope
            share = low + (high - low) * clip(at_low / (at_low - at_high), 0.1, 0.7)
