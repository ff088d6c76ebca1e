import numpy as np
import pytest
from point_economies import implicit_growth, storage
from scipy.optimize import linprog

from engine.language.discovery import build_model
from engine.language.statement import Variable
from engine.numerics.conditions.problem import problem_of
from engine.numerics.elimination import Factors, factor, substitute
from engine.numerics.interpolation import Mesh, coarser_cells, stencil, stencil_space
from engine.numerics.points.newton import solve_points
from engine.numerics.points.search import every_root, spread_evenly
from engine.sets.sampled.continuation import Continuation
from engine.sets.sampled.corners import best_corner

AXES = [Variable("x", "state", -1, 2), Variable("y", "state", 3, 4)]


@pytest.mark.parametrize("seed", range(20))
def test_elimination_agrees_with_lapack_on_sparse_matrices(seed):
    random = np.random.default_rng(seed)
    size = random.integers(1, 30)
    matrix = random.normal(size=(size, size)) * (random.random((size, size)) < 0.2)
    matrix[np.arange(size), random.permutation(size)] += 3
    right, solution, factors = random.normal(size=size), np.empty(size), Factors.empty(size)
    assert factor(matrix.copy(), size, factors)
    substitute(factors, size, right.copy(), solution)
    assert solution == pytest.approx(np.linalg.solve(matrix, right), rel=1e-7, abs=1e-9)


@pytest.mark.parametrize("entry", [0.0, np.nan, np.inf])
def test_elimination_refuses_a_column_without_a_pivot(entry):
    assert not factor(np.array([[1.0, 0.0], [0.0, entry]]), 2, Factors.empty(2))


@pytest.mark.parametrize(("basis", "degree"), [("linear", 1), ("cubic", 3), ("chebyshev", 6)])
def test_a_basis_reproduces_its_polynomials_and_their_slopes(basis, degree):
    mesh = Mesh(AXES, (6, 9), basis)
    values = (mesh.nodes[:, 0] ** degree * (mesh.nodes[:, 1] - 3) ** degree)[:, None]
    weights, along = stencil_space(mesh.lattice)
    for x, y in [*(mesh.low + [3, 1] * spread_evenly(30, 2)), mesh.low, mesh.high]:
        first = stencil(mesh.lattice, np.array([x, y]), weights, along)
        y -= 3
        exact = [(x * y) ** degree, *(degree * (x * y) ** (degree - 1) * np.array([y, x]))]
        assert weights @ values[first + mesh.lattice.offsets, 0] == pytest.approx(exact, abs=1e-9)


def test_beyond_the_domain_the_centre_extends_and_the_radius_stays():
    mesh, shock, far = Mesh(AXES[:1], (6,), "cubic"), np.array([0]), np.array([[5.0]])
    assert mesh.read(2 * mesh.nodes, shock, far) == pytest.approx(10)
    assert mesh.read(2 * mesh.nodes, shock, far, linear=True) == pytest.approx(4)


def test_grids_halve_down_to_the_fewest_cells():
    assert coarser_cells((51, 10)) == [(13, 10), (26, 10), (51, 10)]
    assert coarser_cells(()) == [()]


def test_the_response_is_the_derivative_by_the_continuation():
    problem = problem_of(build_model(implicit_growth).statement)
    mesh = Mesh(problem.statement.grid_states, (8,), "cubic")
    centre = 0.65 * np.tile(mesh.nodes, (3, 1)) ** 0.36
    field = mesh.field(centre, np.full_like(centre, 1e-6))
    shocks, equations = np.array([1]), problem.at_node.equations
    start = problem.guess(shocks, np.array([[0.2]]))
    base = solve_points(equations, field, shocks, start, None, start.shape[1])
    for j in range(3):
        moved = solve_points(equations, field, shocks, start, np.eye(3)[j].reshape(1, 3, 1))
        slope = (moved.points - base.points) / 1e-6
        assert slope == pytest.approx(base.response[:, :, j, 0], abs=1e-4)
    assert abs(base.response).max() > 0.1


def test_a_pair_is_solved_in_whichever_regime_holds():
    problem = problem_of(build_model(storage).statement)
    field, shocks = Mesh([], (), "cubic").field(np.array([[2.0], [2.0]])), np.array([0, 1])
    starts = problem.guess(shocks, np.empty((2, 0)))
    roots = solve_points(problem.at_node.equations, field, shocks, starts)
    assert roots.points[:, 0] == pytest.approx([1.8, 2])


@pytest.mark.parametrize("seed", range(5))
def test_the_search_finds_each_planted_root_once(seed):
    planted = np.arange(4) + np.random.default_rng(seed).uniform(0.2, 0.8, 4)

    def quartic(m):
        v = m.auxiliary("v", 0, 4)
        m.condition("roots", np.prod([v - root for root in planted]) == 0)

    problem, shocks = problem_of(build_model(quartic).statement), np.array([0])
    field = Mesh([], (), "cubic").field(np.ones((1, 1)))
    starts = problem.guess(shocks, np.empty((1, 0)))
    _, points = every_root(problem, problem.at_node, field, shocks, starts)
    assert np.sort(points[:, 0]) == pytest.approx(planted)


@pytest.mark.parametrize("limits", [1, 3])
def test_the_corner_bounds_the_linear_programme_and_solves_it_for_one_limit(limits):
    random = np.random.default_rng(limits)
    gain, radii = random.normal(size=(40, 3, 2)), random.uniform(0.1, 1, (40, 3, 2))
    push, room = random.normal(size=(40, limits, 3, 2)), random.uniform(0, 1, (40, limits))
    corner = best_corner(np.zeros(40), gain, np.zeros_like(gain), radii, room, push)
    bounds = corner.value + (abs(corner.gain) * radii).sum(axis=(1, 2))
    for n, bound in enumerate(bounds):
        box = [(-r, r) for r in radii[n].ravel()]
        peak = -linprog(-gain[n].ravel(), push[n].reshape(limits, 6), room[n], bounds=box).fun
        assert bound >= peak - 1e-9
        assert limits > 1 or bound == pytest.approx(peak)


def test_a_box_reaches_the_live_set_as_a_count_of_nodes_says():
    random, mesh = np.random.default_rng(0), Mesh(AXES, (6, 5), "linear")
    live = random.random(mesh.size) < 0.1
    ones = np.ones((live.sum(), 1))
    continuation = Continuation(mesh, 1, np.flatnonzero(live), ones, ones, padded=False)
    low = mesh.low + [2.5, 0.8] * random.random((200, 2))
    high, step = low + [0.5, 0.2] * random.random((200, 2)), np.array([0.5, 0.2])
    near = (mesh.nodes[live] > low[:, None] - step) & (mesh.nodes[live] < high[:, None] + step)
    expected = near.all(axis=2).any(axis=1)
    assert (continuation.reaches(np.zeros(200, int), low, high) == expected).all()
    assert 0 < expected.sum() < 200
