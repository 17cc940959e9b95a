"""The parts of the sparse solver, each against Clarabel, NumPy, SciPy or finite differences."""

import clarabel
import numpy as np
import pytest
from scipy import optimize, sparse

import swingby
from swingby.base._arrays import NEVER
from swingby.base._errors import NoSolutionError
from swingby.optim._shooting.banded import BandedSystem, kkt_matrix
from swingby.optim._shooting.cone_program import ConeProgram
from swingby.optim._shooting.flights import solved
from swingby.optim._shooting.hessian import LagrangianHessian
from swingby.optim._shooting.newton import nearest_feasible, restore_feasibility
from swingby.optim._shooting.sqp import ZERO_BURN, minimized
from swingby.problems._nbody.initial_guess import Correction, InitialGuess
from swingby.problems._nbody.jets import Evaluation, Jet, dot
from swingby.problems._nbody.model import NBodyModel
from swingby.problems._nbody.program import DecisionVariables, NonlinearProgram
from swingby.problems._requests.mission import itinerary_of

NO_INDICES = np.zeros(0, int)


def shuffled_band_matrix(rng, size, dense_rows):
    """A symmetric indefinite matrix, whose band and dense rows are hidden by a permutation."""
    matrix = np.triu(np.tril(rng.normal(size=(size, size)), 3), -3)
    matrix[:dense_rows] = rng.normal(size=(dense_rows, size))
    order = rng.permutation(size)
    return (matrix + matrix.T)[np.ix_(order, order)]


@pytest.mark.parametrize("dense_rows", [0, 3])
def test_a_banded_system_is_solved_as_numpy_solves_it(dense_rows):
    rng = np.random.default_rng(0)
    matrix = shuffled_band_matrix(rng, 200, dense_rows)
    diagonal = np.arange(200)
    system = BandedSystem(sparse.coo_array(matrix), diagonal, diagonal)
    for entries, right_side in rng.normal(size=(3, 2, 200)):
        expected = np.linalg.solve(matrix + np.diag(entries), right_side)
        assert system.solver(entries)(right_side) == pytest.approx(expected, rel=1e-8, abs=1e-9)


@pytest.mark.parametrize("dense_rows", [0, 3])
@pytest.mark.parametrize("shift", [-30.0, -1.0, 0.0, 2.0, 30.0])
def test_the_inertia_is_that_of_numpys_eigenvalues(dense_rows, shift):
    matrix = shuffled_band_matrix(np.random.default_rng(1), 200, dense_rows)
    diagonal = np.arange(200)
    system = BandedSystem(sparse.coo_array(matrix), diagonal, diagonal)
    expected = np.count_nonzero(np.linalg.eigvalsh(matrix) + shift < 0)
    assert system.negative_eigenvalues(np.full(200, shift)) == expected


def test_dependent_constraints_are_an_error():
    matrix = kkt_matrix(sparse.eye_array(2), sparse.csr_array([[1.0, 2.0], [1.0, 2.0]]))
    with pytest.raises(NoSolutionError, match="linearly dependent"):
        BandedSystem(matrix, NO_INDICES, NO_INDICES).solver(np.zeros(0))


def solve_cone_program(p, q, a, b, cones, offsets):
    """Our solution, from a start on the cones' axes."""
    cones = np.array(cones)
    on_axes = np.tile([1.0, 0, 0, 0], (len(cones), 1))
    v = np.zeros(len(q))
    v[cones] = on_axes - offsets
    program = ConeProgram(sparse.coo_array(p), q, sparse.coo_array(a), cones, offsets)
    with np.errstate(all="ignore"):
        return program.solve(b, v, np.zeros(len(b)), on_axes)


def solve_by_clarabel(p, q, a, b, cones, offsets):
    selection = np.eye(len(q))[cones.ravel()] * (cones.ravel() > 0)[:, None]
    settings = clarabel.DefaultSettings()
    settings.verbose = False
    settings.tol_gap_abs = settings.tol_gap_rel = settings.tol_feas = 1e-10
    kinds = [clarabel.ZeroConeT(len(b))] + [clarabel.SecondOrderConeT(4) for _ in cones]
    constraints = sparse.csc_matrix(np.vstack([a, -selection]))
    upper = sparse.csc_matrix(np.triu(p))
    right_side = np.r_[b, offsets.ravel()]
    return clarabel.DefaultSolver(upper, q, constraints, right_side, kinds, settings).solve()


@pytest.mark.parametrize("seed", range(8))
def test_a_convex_cone_program_has_clarabels_solution(seed):
    """It has four burns in space, one along a line, three bounds and five free variables."""
    rng = np.random.default_rng(seed)
    bounds = [[index, 0, 0, 0] for index in (19, 20, 21)]
    cones = np.vstack([np.arange(1, 17).reshape(4, 4), [17, 18, 0, 0], bounds])
    offsets = np.where(cones > 0, rng.normal(size=cones.shape), 0.0)
    is_variable = np.arange(27) > 0
    root = 0.2 * rng.normal(size=(27, 27)) * is_variable
    p = root.T @ root + 0.1 * np.eye(27)
    q = rng.normal(size=27) * is_variable
    q[cones[:, 0]] += 2.0
    a = rng.normal(size=(8, 27)) * is_variable
    b = rng.normal(size=8)

    ours = solve_cone_program(p, q, a, b, cones, offsets)
    theirs = solve_by_clarabel(p, q, a, b, cones, offsets)
    assert q @ ours.v + 0.5 * ours.v @ p @ ours.v == pytest.approx(theirs.obj_val, abs=1e-7)
    # Along a cone's surface, an interior point is only as accurate as the root of its gap.
    assert ours.v == pytest.approx(theirs.x, abs=1e-4)
    assert ours.multipliers == pytest.approx(theirs.z[:8], abs=1e-4)
    assert ours.duals.ravel() == pytest.approx(theirs.z[8:], abs=1e-4)
    assert ours.is_minimum()


@pytest.mark.parametrize(("held", "is_minimum"), [(2, True), (3, False)])
def test_negative_curvature_is_a_saddle_unless_a_constraint_removes_it(held, is_minimum):
    """The objective is v₁ + ½ (v₁² − v₂² + v₃²), with v₁ ≥ 0 and one variable held at 1."""
    p = np.diag([1.0, 1.0, -1.0, 1.0])
    unit_vectors = np.eye(4)
    solution = solve_cone_program(
        p, unit_vectors[1], unit_vectors[[held]], np.ones(1), [[1, 0, 0, 0]], np.zeros((1, 4))
    )
    assert solution.v == pytest.approx(unit_vectors[held], abs=1e-9)
    assert solution.is_minimum() == is_minimum


class Chain(NonlinearProgram):
    """A quadratic ½ xᵀHx with every second derivative that the declared structure allows."""

    def __init__(self, rng, nodes):
        self.variables = variables = DecisionVariables()
        # Each node has a date and a few more variables, and owns a second block. Some are fixed.
        indices = [variables.add(np.zeros(3 + k % 3), 1.0, k, k) for k in range(nodes)]
        for k in range(nodes - 1):
            variables.add(np.zeros(4), [1.0, 0.0, 1.0, 1.0], nodes + k, k)
        variables.dates = np.array([each[0] for each in indices])
        variables.unit[variables.dates[2]] = 0.0
        is_date = np.isin(np.arange(len(variables)), variables.dates)
        in_one_block = variables.blocks[:, None] == variables.blocks
        are_neighbours = abs(variables.owners[:, None] - variables.owners) <= 1
        interact = in_one_block | (are_neighbours & (is_date[:, None] | is_date))
        entries = rng.normal(size=interact.shape) * np.outer(variables.unit, variables.unit)
        self.hessian = np.where(interact, entries + entries.T, 0.0)
        self.evaluations = 0

    def evaluate(self, xs):
        self.evaluations += len(xs)
        columns = np.arange(len(self.variables))
        return [
            Evaluation.of([Jet(0.5 * x @ self.hessian @ x, self.hessian @ x, columns)]) for x in xs
        ]


@pytest.mark.parametrize("nodes", [6, 30])
def test_a_few_evaluations_give_the_whole_hessian_of_a_quadratic(nodes):
    rng = np.random.default_rng(0)
    program = Chain(rng, nodes)
    x = rng.normal(size=len(program.variables))
    ours = LagrangianHessian(program).at(x, program.evaluate([x])[0], np.array([3.0]))
    np.testing.assert_allclose(ours.toarray(), 3 * program.hessian, rtol=0, atol=1e-8)
    assert program.evaluations == 1 + 4 + 3  # the point, the largest block, and the dates


def test_the_hessian_is_that_of_central_differences_in_one_variable_at_a_time():
    mission = swingby.Mission("E-J-S-U-N")
    conic = swingby.evaluate(mission, "1977-08-20,1979-07-09,1981-08-26,1986-01-24,1989-08-25")
    itinerary = itinerary_of(mission)
    model = NBodyModel(itinerary, InitialGuess.of(itinerary, conic), Correction())
    x = model.variables.start
    evaluation = model.evaluate([x])[0]
    weights = np.random.default_rng(0).normal(size=len(evaluation.values))
    ours = LagrangianHessian(model).at(x, evaluation, weights).toarray()

    free = np.flatnonzero(model.variables.unit)
    steps = 0.1 * np.eye(len(x))[free]
    ahead, behind = (
        np.array([each.gradient(weights, len(x)) for each in model.evaluate(list(points))])
        for points in (x + steps, x - steps)
    )
    errors = abs(ours[np.ix_(free, free)] - (ahead - behind)[:, free] / 0.2)
    # The largest entries are 3e-3. Rounding at a periapsis 30 AU from the origin adds noise to a
    # date's own second derivative, which must stay under the SQP's first damping.
    dates = np.searchsorted(free, model.variables.dates)
    assert errors[dates, dates].max() < 1e-4
    errors[dates, dates] = 0.0
    assert errors.max() < 1e-6


class BurnsToASphere(NonlinearProgram):
    """Minimize ‖u‖ + 2 ‖w‖, where r = u + w is 1 from CENTRE, and has a z of at most `highest`."""

    CENTRE = np.array([3.0, 1.0, 2.0])
    equalities = 1

    def __init__(self, highest):
        self.highest = highest
        self.variables = DecisionVariables()
        self.variables.dates = self.variables.add([0.0], 0.0, 0, 0)
        self.burns = self.variables.add([[2.0, 2.0, 0, 0], [1.0, 0, 0, 1.0]], 1.0, 0, 0)
        self.variables.add_cones(self.burns)

    def evaluate(self, xs):
        return [self.evaluate_one(x) for x in xs]

    def evaluate_one(self, x):
        burns = self.variables.quantities(x, self.burns.ravel())
        r = burns[1:4] + burns[5:8]
        on_sphere = dot(r - self.CENTRE, r - self.CENTRE) - 1
        return Evaluation.of([burns[0] + 2 * burns[4], on_sphere, r[2] - self.highest])


@pytest.mark.parametrize("highest", [5.0, 1.2])
def test_the_sqp_finds_slsqps_optimum_and_drops_the_costlier_burn(highest):
    program = BurnsToASphere(highest)
    x, _, converged = solved(program)
    expected = optimize.minimize(
        np.linalg.norm,
        [2.0, 0.0, 1.0],
        method="SLSQP",
        bounds=[(None, None), (None, None), (None, highest)],
        constraints={"type": "eq", "fun": lambda r: np.linalg.norm(r - program.CENTRE) - 1},
        tol=1e-13,
    )
    assert converged
    assert x[program.burns[0, 0]] == pytest.approx(expected.fun, abs=1e-7)
    assert x[program.burns[0, 1:]] == pytest.approx(expected.x, abs=1e-4)
    assert x[program.burns[1, 0]] == 0


def test_a_limit_that_cannot_be_met_is_violated_least():
    """The sphere's lowest point has z = 1."""
    program = BurnsToASphere(0.5)
    start, _ = restore_feasibility(program.variables, program.defects, program.variables.start)
    x = minimized(program, start, NEVER).x
    assert x[program.burns[0, 3]] == pytest.approx(1, abs=1e-5)
    assert x[program.burns[1, 0]] < ZERO_BURN


def test_newtons_method_reaches_the_nearest_point_of_a_sphere():
    variables = DecisionVariables()
    indices = variables.add([3.0, 4.0, 12.0], 1.0, 0, 0)

    def defects(x):
        r = variables.quantities(x, indices)
        return Evaluation.of([dot(r, r) - 1])

    for x, largest_defect in (
        restore_feasibility(variables, defects, variables.start),
        nearest_feasible(variables, defects),
    ):
        assert largest_defect < 1e-12
        assert variables.quantities(x, indices).value == pytest.approx(np.array([3, 4, 12]) / 13)
