"""Problems in their natural units, where the start says little about the scale of the answer."""

import numpy as np
import pytest
import scipy.linalg
import scipy.optimize
from scipy.optimize import LinearConstraint, rosen

import meritopt as mo

POSITIVE = [(0, None)] * 2


def at_least_zero(fun):
    return {"type": "ineq", "fun": fun}


def assert_relatively_near(result, x, rtol=2e-3):
    assert result.success, result
    np.testing.assert_allclose(result.x, x, rtol=rtol)


@pytest.mark.parametrize(("size", "life"), [(3e-3, 500), (1e-6, 1e4), (2e-2, 1e-4)])
def test_a_decay_is_fitted(size, life):
    t = np.linspace(0, 4 * life, 30)
    data = size * np.exp(-t / life)
    result = mo.minimize(
        lambda x: ((x[0] * np.exp(-t / x[1]) - data) ** 2).sum(), [2 * size, life / 2]
    )
    assert_relatively_near(result, [size, life])


def test_a_saturation_curve_in_tiny_units_is_fitted():
    s = np.linspace(4e-6, 3e-4, 15)
    rate = 1e-4 * s / (4e-5 + s)
    result = mo.minimize(
        lambda x: ((x[0] * s / (x[1] + s) - rate) ** 2).sum(), [2e-4, 2e-5], bounds=POSITIVE
    )
    assert_relatively_near(result, [1e-4, 4e-5], rtol=1e-2)


@pytest.mark.parametrize("place", [1e3, 3e6])
def test_a_narrow_peak_far_from_zero_is_fitted(place):
    t = place + np.linspace(-5, 5, 40)

    def peak(x):
        return x[0] * np.exp(-(((t - x[1]) / x[2]) ** 2) / 2)

    data = peak([1, place, 1])
    result = mo.minimize(lambda x: ((peak(x) - data) ** 2).sum(), [0.8, place + 0.5, 1.3])
    assert result.success
    assert result.x - [0, place, 0] == pytest.approx([1, 0, 1], abs=1e-4)


def test_the_likelihood_of_a_huge_variance():
    result = mo.minimize(
        lambda x: np.log(x[1]) / 2 + (7e8 + (x[0] - 8e4) ** 2) / (2 * x[1]),
        [0, 1],
        bounds=[(None, None), (1e-9, None)],
    )
    assert_relatively_near(result, [8e4, 7e8])


def test_a_large_budget_is_spent():
    budget = mo.AffineConstraint([[-1, -100]], [1e9], mo.Nonnegative())
    result = mo.minimize(
        lambda x: -np.log(x).sum(),
        [1, 1],
        jac=lambda x: -1 / x,
        bounds=POSITIVE,
        constraints=budget,
    )
    assert_relatively_near(result, [5e8, 5e6])


@pytest.mark.parametrize("declared", [True, False])
def test_a_linear_program_with_columns_in_different_units(declared):
    a = np.array([[-2e-4, -3e3, 1e-3], [0, -1e3, -1e-3], [3e-4, -2e3, 3e-3]])
    b, cost, bounds = np.array([5.0, 3, 3]), np.array([-2e-4, -2e3, 1e-3]), [(0, None)] * 3
    rows = mo.AffineConstraint(a, b, mo.Nonnegative())
    result = mo.minimize(
        lambda x: cost @ x,
        np.zeros(3),
        jac=lambda x: cost,
        bounds=bounds,
        constraints=rows if declared else at_least_zero(lambda x: a @ x + b),
    )
    assert result.success
    assert result.fun == pytest.approx(scipy.optimize.linprog(cost, -a, b).fun, rel=1e-4)


@pytest.mark.parametrize("radius", [1e-5, 1e-8])
@pytest.mark.parametrize("start", [0, 1])
def test_a_ball_smaller_than_the_tolerance(radius, start):
    ball = at_least_zero(lambda x: radius**2 - x @ x)
    result = mo.minimize(np.sum, [start, start], constraints=ball)
    assert_relatively_near(result, [-radius / np.sqrt(2)] * 2)


def test_a_riccati_inequality_by_differences():
    a, b = np.diag([1.0, 2]), np.full((2, 1), 0.01)

    def inequality(x):
        p = np.array([x[:2], x[1:]])
        return np.block([[a.T @ p + p @ a + np.eye(2), p @ b], [b.T @ p, np.eye(1)]])

    result = mo.minimize(
        lambda x: -x[0] - x[2], np.zeros(3), constraints=mo.Constraint(inequality, mo.PSD())
    )
    expected = scipy.linalg.solve_continuous_are(a, b, np.eye(2), np.eye(1))
    assert_relatively_near(result, expected[np.triu_indices(2)])


@pytest.mark.parametrize("distance", [1e4, 1e6, 1e8])
def test_a_far_start_outside_a_nonlinear_cone(distance):
    # |(x, y)| <= 2 - x^2 - y^2 is the unit disc.
    disc = mo.Constraint(lambda x: np.r_[2 - x @ x, x], mo.SecondOrder())
    result = mo.minimize(lambda x: x @ [3, 4], [distance, -distance / 3], constraints=disc)
    assert_relatively_near(result, [-0.6, -0.8])


@pytest.mark.parametrize(
    "rounded",
    [lambda f, x: f(x.astype(np.float32).astype(float)), lambda f, x: round(f(x), 6)],
    ids=["its input", "its value"],
)
def test_a_function_that_rounds_is_not_flat(rounded):
    result = mo.minimize(lambda x: rounded(lambda v: ((v - [1, 2]) ** 2).sum() + 1, x), [5.0, 5.0])
    assert result.success
    assert result.x == pytest.approx([1, 2], abs=2e-3)


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
@pytest.mark.parametrize("start", [-60, -40, -30])
def test_a_plateau_of_the_violation_is_not_infeasibility(start):
    result = mo.minimize(lambda x: x[0], [start], constraints=at_least_zero(np.expm1))
    assert result.success
    assert result.x == pytest.approx([0], abs=1e-5)


def test_a_constraint_that_is_huge_at_the_start():
    result = mo.minimize(lambda x: -x[0], [60], constraints=at_least_zero(lambda x: -np.expm1(x)))
    assert result.success
    assert result.x == pytest.approx([0], abs=1e-5)


def test_a_steep_fall_in_a_box_is_not_unbounded():
    assert_relatively_near(mo.minimize(lambda x: -np.exp(x[0]), [1], bounds=[(0, 60)]), [60])


@pytest.mark.parametrize("count", [3, 6])
@pytest.mark.parametrize("side", [1e3, 1e6])
def test_the_largest_product_on_a_simplex(count, side):
    total = scipy.optimize.LinearConstraint(np.ones(count), 0, count * side)
    result = mo.minimize(
        lambda x: -x.prod(), np.ones(count), bounds=[(0, None)] * count, constraints=total
    )
    assert_relatively_near(result, [side] * count)


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
@pytest.mark.parametrize(
    "fun",
    [lambda x: 1e3 - np.log(x[0]), lambda x: -np.exp(x[0]), lambda x: -np.sqrt(x[0])],
    ids=["slow", "steep", "root"],
)
def test_a_fall_without_end_is_unbounded(fun):
    assert mo.minimize(fun, [1], bounds=[(0, None)]).status == mo.Status.UNBOUNDED


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
def test_a_pole_on_a_bound_is_no_solution():
    result = mo.minimize(lambda x: np.log(x[0]), [1], bounds=[(0, None)])
    assert result.status == mo.Status.STALLED and result.fun < -20


@pytest.mark.parametrize("declared", [True, False])
def test_an_unbounded_linear_program_with_large_limits(declared):
    a, b = np.array([[3.0, 3], [2, 2]]), np.array([-3e7, 2e7])
    rows = mo.AffineConstraint(a, b, mo.Nonnegative())
    constraint = rows if declared else at_least_zero(lambda x: a @ x + b)
    result = mo.minimize(lambda x: 3 * x[0] - 2 * x[1], [1, 1], constraints=constraint)
    assert result.status == mo.Status.UNBOUNDED


def test_an_unbounded_matrix_inequality_by_callback():
    cone = mo.Constraint(lambda x: np.array([[x[0], x[1]], [x[1], 2 * x[0] - 1]]), mo.PSD())
    result = mo.minimize(lambda x: x[1] - x[0], [1, 1], constraints=cone)
    assert result.status == mo.Status.UNBOUNDED


def test_a_comparison_is_no_constraint():
    with pytest.raises(TypeError, match=r"constraints\[0\].fun returned True or False"):
        mo.minimize(np.sum, [0, 0], constraints=at_least_zero(lambda x: x.sum() <= 1))


@pytest.mark.parametrize("method", ["alm", "penalty", "rounded-l1", "palm"])
def test_a_minimax_value_of_zero_is_not_taken_for_a_tiny_unit(method):
    def gaps(v):
        x, y, t = v
        return np.array([t - (x**2 + (y - 1) ** 2 + y - 1), t - (-(x**2) - (y - 1) ** 2 + y + 1)])

    problem = mo.Problem(lambda v: v[2], [-1.5, 2, 0], constraints=at_least_zero(gaps))
    result = mo.solve(problem, method, inner="lbfgsb")
    assert result.success
    assert result.fun == pytest.approx(0, abs=1e-5)
    assert result.nfev < 20_000


@pytest.mark.parametrize("constant", [1e8, 1e10, 1e12, 1e14, 1e16])
@pytest.mark.parametrize("start", [[0, 0], [3, -2], [-1.2, 1]])
@pytest.mark.parametrize("shape", [rosen, lambda x: ((x - 1) ** 4).sum()], ids=["valley", "flat"])
def test_a_constant_that_swamps_the_objective_gives_no_false_success(shape, start, constant):
    result = mo.minimize(lambda x: constant + shape(x), start)
    assert result.success or (result.status == mo.Status.STALLED and constant > 1e8)
    assert not result.success or shape(result.x) < 1e-5 * shape(np.array(start))


@pytest.mark.parametrize("units", [[1e-3, 1e4], [1e-4, 1e5], [1e3, 1e11]])
def test_units_are_found_where_every_function_starts_at_zero(units):
    # The least t with t >= x^2 - x is -1/4, at x = 1/2.
    above = {"type": "ineq", "fun": lambda v: v[0] / units[0] - (x := v[1] / units[1]) ** 2 + x}
    result = mo.minimize(lambda v: v[0], [0, 0], constraints=above)
    assert result.success
    assert result.x / units == pytest.approx([-0.25, 0.5], rel=1e-3)


@pytest.mark.parametrize("inner", ["auto", "lbfgsb", "newton", "newton-cg"])
def test_affine_constraints_are_called_infeasible_only_with_a_certificate(inner):
    def solve(rows, limits):
        crossing = LinearConstraint(rows, limits, limits)
        return mo.minimize(
            lambda x: np.arctan(x[1]) ** 2, [0, 0], constraints=crossing, options={"inner": inner}
        )

    assert solve([[1, 1], [1, 1 + 1e-6]], [0, 1]).status != mo.Status.INFEASIBLE
    parallel = solve([[1, 1], [1, 1]], [0, 1])
    assert parallel.status == mo.Status.INFEASIBLE
    assert parallel.certificate / parallel.certificate[0] == pytest.approx([1, -1])
    assert parallel.certificate[0] > 0


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
def test_a_steep_objective_does_not_make_a_row_infeasible():
    far = LinearConstraint([[1]], 300, np.inf)
    result = mo.minimize(lambda x: np.exp(x[0]), [0], jac=np.exp, constraints=far)
    assert result.success and result.x == pytest.approx(300)
