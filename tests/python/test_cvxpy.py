import numpy as np
import pytest
import scipy.linalg
import scipy.optimize

import meritopt as mo

cp = pytest.importorskip("cvxpy")
standard = pytest.importorskip("cvxpy.tests.solver_test_helpers")

from meritopt.cvxpy import MERITOPT  # noqa: E402

# Integer variables, and a case that is only for SDPA's GMP build.
# The "bound_attr" cases require BOUNDED_VARIABLES; their models are solved below.
OUT_OF_SCOPE = ("_mi_", "lp_7", "bound_attr")
STANDARD_CASES = [
    pytest.param(getattr(group, name), id=name)
    for kind in ("LPs", "QPs", "SOCPs", "SDPs", "ECPs", "PCPs", "MixedCPs", "InfeasibleProblems")
    if (group := getattr(standard, f"StandardTest{kind}", None))
    for name in dir(group)
    if name.startswith("test_") and not any(word in name for word in OUT_OF_SCOPE)
]


@pytest.mark.parametrize("case", STANDARD_CASES)
def test_cvxpy_s_standard_cases(case):
    case(solver=MERITOPT())


@pytest.mark.parametrize("name", [name for name in dir(standard) if name.endswith("bound_attr")])
def test_cvxpy_s_standard_models_with_bounds(name):
    model = getattr(standard, name)()
    model.solve(MERITOPT())
    model.verify_objective(places=4)
    model.verify_primal_values(places=4)


def mixed_problem():
    random = np.random.default_rng(0)
    x, matrix, target = cp.Variable(4), cp.Variable((3, 3)), cp.Parameter(4, value=[3, -1, 2, 5])
    constraints = [
        cp.norm(x[:2]) <= 1,
        cp.norm(x) <= 2.5,
        cp.norm(x[2:]) <= 2,
        matrix >> np.eye(3),
        matrix - matrix.T == np.tri(3) - np.tri(3).T,
        cp.trace(matrix) <= 5 + x[0],
        x <= np.array([np.inf, 9, np.inf, 9]),
    ]
    cost = cp.sum_squares(x - target) + cp.sum(cp.multiply(random.normal(size=(3, 3)), matrix))
    return cp.Problem(cp.Minimize(cost + 7), constraints), target


def test_values_and_duals_agree_with_clarabel():
    problem, _ = mixed_problem()
    unique = [problem.constraints[i] for i in (0, 1, 2, 3, 5)]
    value = problem.solve(solver=MERITOPT())
    duals = [constraint.dual_value for constraint in unique]
    assert value == pytest.approx(problem.solve(solver=cp.CLARABEL), abs=1e-5)
    for dual, constraint in zip(duals, unique, strict=True):
        np.testing.assert_allclose(dual, constraint.dual_value, atol=2e-3)


def test_a_warm_start_saves_iterations():
    problem, target = mixed_problem()
    problem.solve(solver=MERITOPT())
    target.value = target.value + 1e-3
    warm = problem.solve(solver=MERITOPT(), warm_start=True), problem.solver_stats.num_iters
    cold = problem.solve(solver=MERITOPT(), warm_start=False), problem.solver_stats.num_iters
    assert warm[0] == pytest.approx(cold[0], abs=1e-5)
    assert warm[1] < cold[1]


@pytest.mark.filterwarnings("ignore:Solution may be inaccurate")
def test_options():
    problem, _ = mixed_problem()
    problem.solve(solver=MERITOPT(method="palm", tol=1e-2), tol=1e-4, use_quad_obj=False)
    result = problem.solver_stats.extra_stats
    assert (problem.status, result.method, result.tol) == ("optimal", "palm", 1e-4)
    problem.solve(solver=MERITOPT(), time_limit=0, warm_start=False)
    assert problem.status == "user_limit"
    assert problem.solver_stats.extra_stats.status == mo.Status.TIME_LIMIT
    with pytest.raises(TypeError, match="Did you mean 'max_iter'"):
        problem.solve(solver=MERITOPT(), max_iters=1)


def test_integer_variables_are_refused():
    with pytest.raises(cp.SolverError):
        cp.Problem(cp.Minimize(cp.Variable(integer=True) ** 2)).solve(solver=MERITOPT())


def test_a_failure_says_why():
    problem, _ = mixed_problem()
    with pytest.raises(cp.SolverError, match=r"stalled: .* stationarity \d.* tol=1e-30"):
        problem.solve(solver=MERITOPT(), tol=1e-30, inner="lbfgsb")


def test_the_perspective_of_a_sum_of_squares():
    x, scale = cp.Variable(3), cp.Variable(nonneg=True)
    cost = cp.perspective(cp.sum_squares(x), scale)
    problem = cp.Problem(cp.Minimize(cost), [x >= 1, scale <= 2])
    assert problem.solve(solver=MERITOPT()) == pytest.approx(3 / 2, abs=1e-6)


@pytest.mark.parametrize("size", [1e2, 1e3, 1e4, 1e6])
def test_a_square_far_above_one(size):
    random = np.random.default_rng(0)
    A, b = random.normal(size=(30, 8)), size * random.normal(size=30)
    x, t = cp.Variable(8), cp.Variable()
    problem = cp.Problem(cp.Minimize(t), [cp.sum_squares(A @ x - b) <= t])
    assert problem.solve(solver=MERITOPT()) == pytest.approx(np.linalg.lstsq(A, b, None)[1][0])
    assert problem.status == "optimal"
    assert problem.constraints[0].dual_value == pytest.approx(1, rel=1e-4)


@pytest.mark.parametrize("total", [1e-2, 1e-4, 1e-6])
def test_reciprocals_of_small_numbers(total):
    x = cp.Variable(8)
    problem = cp.Problem(cp.Minimize(cp.sum(cp.inv_pos(x))), [cp.sum(x) <= total])
    assert problem.solve(solver=MERITOPT()) == pytest.approx(64 / total, rel=1e-5)
    assert problem.constraints[0].dual_value == pytest.approx(64 / total**2, rel=1e-3)


def test_the_dual_of_a_lopsided_cone():
    # At t = w^2 the dual mirrors the cone's value, and its first two entries add up to t's cost.
    t, w = cp.Variable(), 1e5
    cone = cp.SOC(t + 1, cp.hstack([t - 1, 2 * w]))
    assert cp.Problem(cp.Minimize(t), [cone]).solve(solver=MERITOPT()) == pytest.approx(w**2)
    duals = np.concatenate([np.ravel(part) for part in cone.dual_value])
    assert duals == pytest.approx([(w**2 + 1) / 2, (1 - w**2) / 2, -w], rel=1e-3)


@pytest.mark.parametrize("size", [1, 1e3, 1e6])
def test_balancing_does_not_hide_infeasibility(size):
    x = cp.Variable(3)
    problem = cp.Problem(cp.Minimize(0), [cp.sum_squares(x) <= size**2, cp.sum(x) >= 2 * size])
    problem.solve(solver=MERITOPT())
    assert problem.status == "infeasible"


SQUARES = {
    "one cone": lambda x: cp.sum_squares(x),
    "a cone for each entry": lambda x: cp.sum(cp.square(x)),
    "two parts": lambda x: cp.sum_squares(2 * x[:1]) / 4 + cp.quad_over_lin(3 * x[1:], 9),
}


@pytest.mark.parametrize("radius", [1e-3, 1e-6])
@pytest.mark.parametrize("form", SQUARES)
def test_a_tiny_limit_on_a_sum_of_squares_holds(form, radius):
    x = cp.Variable(4)
    ball = SQUARES[form](x) <= radius**2
    lowest = cp.Problem(cp.Minimize(cp.sum(x) / radius), [ball])
    assert lowest.solve(solver=MERITOPT()) == pytest.approx(-2)
    assert lowest.status == "optimal"
    assert ball.dual_value == pytest.approx(radius**-2, rel=1e-3)  # 1 / radius + 2 y x = 0
    for cost in (0, cp.sum(x), cp.sum_squares(x - 1)):
        outside = cp.Problem(cp.Minimize(cost), [ball, x >= radius])
        outside.solve(solver=MERITOPT())
        assert outside.status == "infeasible"


@pytest.mark.parametrize("sign", [1, -1])
def test_the_dual_of_a_cone_round_a_tiny_square(sign):
    # The largest w with w^2 <= t <= r^2 is r, and the dual mirrors the cone's value.
    t, w, r = cp.Variable(), cp.Variable(), 1e-3
    cone = cp.SOC(1 + t, cp.hstack([sign * (1 - t), 2 * w]))
    assert cp.Problem(cp.Maximize(w), [cone, t <= r**2]).solve(MERITOPT()) == pytest.approx(r, 1e-4)
    duals = np.concatenate([np.ravel(part) for part in cone.dual_value])
    assert 4 * r * duals == pytest.approx([1 + r**2, sign * (r**2 - 1), -2 * r], rel=1e-2)


def test_a_hinge_loss_classifier():
    points, labels = np.array([[1.0, 1], [2, 3], [-1, -1], [-3, -2]]), np.array([1.0, 1, -1, -1])
    w = cp.Variable(2)
    loss = cp.sum(cp.pos(1 - cp.multiply(labels, points @ w)))
    problem = cp.Problem(cp.Minimize(loss + cp.sum_squares(w)))
    # w = (1/2, 1/2) is the shortest vector without loss, and the multipliers are below 1.
    assert problem.solve(solver=MERITOPT()) == pytest.approx(0.5)
    assert problem.status == "optimal"


@pytest.mark.parametrize("level", [0.25, 0.9])
def test_quantile_regression(level):
    # With an indicator for each group, the fit is each group's quantile.
    samples = np.random.default_rng(0).normal(size=(2, 21))
    fit = cp.Variable(2)
    residual = samples.ravel() - np.repeat(np.eye(2), 21, axis=0) @ fit
    loss = cp.sum(cp.maximum(level * residual, (level - 1) * residual))
    problem = cp.Problem(cp.Minimize(loss))
    problem.solve(solver=MERITOPT())
    assert problem.status == "optimal"
    assert fit.value == pytest.approx(np.sort(samples)[:, int(21 * level)], abs=1e-5)


def test_the_sign_and_the_bounds_of_a_variable_hold():
    x = cp.Variable(2, nonneg=True)
    fit = cp.Problem(cp.Minimize(cp.sum_squares(np.array([[1, 1], [0, 1]]) @ x - [1, 3])))
    assert fit.solve(solver=MERITOPT()) == pytest.approx(2)
    box = cp.Problem(cp.Maximize(cp.sum(cp.Variable(2, bounds=[0, 1]))))
    assert box.solve(solver=MERITOPT()) == pytest.approx(2)


def test_crossed_bounds_are_infeasible():
    try:
        x = cp.Variable(2, bounds=[cp.Parameter(value=2.0), 1])
    except ValueError:
        pytest.skip("this CVXPY takes no parameter as a bound")
    problem = cp.Problem(cp.Minimize(cp.sum(x)))
    problem.solve(solver=MERITOPT())
    assert problem.status == "infeasible"


def assert_optimal(problem, value):
    assert problem.solve(solver=MERITOPT()) == pytest.approx(value, rel=1e-6)
    assert problem.status == "optimal"
    assert problem.solver_stats.extra_stats.algorithm == "path-following"


def test_entropy_and_its_dual():
    # The entropy of n equal parts of s is -s log(s / n).
    x = cp.Variable(5)
    problem = cp.Problem(cp.Maximize(cp.sum(cp.entr(x))), [cp.sum(x) == 2])
    assert_optimal(problem, -2 * np.log(0.4))
    assert problem.constraints[0].dual_value == pytest.approx(-np.log(0.4) - 1, abs=1e-4)


def test_every_kind_of_cone_in_one_problem():
    X, Y, x, t = cp.Variable((2, 2), PSD=True), cp.Variable((3, 3)), cp.Variable(2), cp.Variable(2)
    gain = cp.log_det(X) + cp.sum(t) - cp.lambda_max(Y + Y.T)
    powers = cp.PowCone3D(x, np.ones(2), t, np.array([0.5, 0.25]))
    limits = [cp.trace(X) <= 6, cp.trace(Y) == 3, cp.norm(x - [8, 16], "inf") <= 0, powers]
    assert_optimal(cp.Problem(cp.Maximize(gain), limits), np.log(9) + np.sqrt(8) + 2 - 2)


@pytest.mark.parametrize("least", [2e3, 1e5, 1e7])
def test_a_large_cube_is_not_infeasible(least):
    x = cp.Variable()
    assert_optimal(cp.Problem(cp.Minimize(x**3), [x >= least]), least**3)


def test_market_impact_in_dollars():
    x = cp.Variable(4)
    assert_optimal(cp.Problem(cp.Minimize(cp.sum(cp.power(x, 1.5))), [cp.sum(x) == 4e6]), 4e9)


@pytest.mark.filterwarnings("ignore:.*geo_mean")
@pytest.mark.parametrize("goods", [3, 6])
def test_a_tower_of_cones(goods):
    # With a Cobb-Douglas utility, each good gets its weight's share of the budget.
    random = np.random.default_rng(2)
    weights, prices = random.integers(1, 9, goods), 10 ** random.uniform(-2, 2, goods)
    x, shares = cp.Variable(goods), weights / weights.sum()
    problem = cp.Problem(cp.Maximize(cp.geo_mean(x, weights.tolist())), [prices @ x <= 1e6])
    assert_optimal(problem, np.prod((1e6 * shares / prices) ** shares))


def test_a_cubic_trend_in_calendar_years():
    steps = np.arange(45.0)
    b = 50 + 9 * np.sin((1980 + steps) / 7) + np.random.default_rng(0).normal(size=45)
    rows = np.c_[np.vander(steps / 22 - 1, 4), np.eye(45), -np.eye(45)]
    cost, bounds = np.r_[np.zeros(4), np.ones(90)], [(None, None)] * 4 + [(0, None)] * 90
    centred = scipy.optimize.linprog(cost, A_eq=rows, b_eq=b, bounds=bounds)
    x = cp.Variable(4)
    fit = cp.Problem(cp.Minimize(cp.norm1(np.vander(1980 + steps, 4) @ x - b)))
    assert_optimal(fit, centred.fun)


@pytest.mark.parametrize("ranks", [(2, 3), (1, 4), (2, 2)])
def test_the_fidelity_of_singular_states(ranks):
    # No point makes the matrix definite.
    random = np.random.default_rng(0)
    F, G = (random.normal(size=(4, rank)) for rank in ranks)
    F, G, X = F / np.linalg.norm(F), G / np.linalg.norm(G), cp.Variable((4, 4))
    problem = cp.Problem(cp.Maximize(cp.trace(X)), [cp.bmat([[F @ F.T, X], [X.T, G @ G.T]]) >> 0])
    assert_optimal(problem, scipy.linalg.svdvals(F.T @ G).sum())


def test_a_hanging_chain_takes_few_steps():
    x, y = cp.Variable(101), cp.Variable(101)
    ends = [x[0] == 0, x[100] == 1, y[0] == 1, y[100] == 1]
    links = cp.diff(x) ** 2 + cp.diff(y) ** 2 <= (1.7 / 100) ** 2
    problem = cp.Problem(cp.Minimize(cp.sum(y)), [*ends, links])
    # Every link has the same horizontal tension, and carries the weight of the joints below it.
    loads = np.arange(100) - 49.5
    tension = scipy.optimize.brentq(lambda h: 0.017 * np.sum(h / np.hypot(h, loads)) - 1, 1, 1e3)
    assert_optimal(problem, 101 + np.cumsum(0.017 * loads / np.hypot(tension, loads)).sum())
    assert problem.solver_stats.num_iters < 50


def test_matrix_inequalities_of_one_order_go_together():
    # Only the matrix with the largest eigenvalue has a dual: the projector on its eigenvector.
    random, t = np.random.default_rng(0), cp.Variable()
    matrices = [M + M.T for M in (random.normal(size=(k, k)) for k in [2, 3, 2, 2, 3] * 4)]
    problem = cp.Problem(cp.Minimize(t), [t * np.eye(len(M)) - M >> 0 for M in matrices])
    largest = max(np.linalg.eigvalsh(M)[-1] for M in matrices)
    assert_optimal(problem, largest)
    assert len(problem.solver_stats.extra_stats.multipliers) == 2
    for constraint, M in zip(problem.constraints, matrices, strict=True):
        values, vectors = np.linalg.eigh(M)
        dual = np.isclose(values[-1], largest) * np.outer(vectors[:, -1], vectors[:, -1])
        assert constraint.dual_value == pytest.approx(dual, abs=1e-5)


@pytest.mark.parametrize("equal", [False, True])
def test_a_limit_that_is_infinite_on_the_wrong_side(equal):
    x, limit = cp.Variable(3), np.array([2, -np.inf, 2])
    problem = cp.Problem(cp.Minimize(cp.sum(x)), [x >= 1, x == limit if equal else x <= limit])
    problem.solve(solver=MERITOPT())
    assert problem.status == "infeasible"
