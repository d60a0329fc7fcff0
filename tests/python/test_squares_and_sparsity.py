"""SumOfSquares, and Jacobians that are differenced on a given pattern."""

import pickle

import numpy as np
import pytest
import scipy.optimize
import scipy.sparse

import meritopt as mo

RNG = np.random.default_rng(0)
A, B = RNG.normal(size=(20, 4)), RNG.normal(size=20)


def linear(x, b=B):
    return A @ x - b


def steps(x):
    return x[1:] ** 2 - x[:-1]


def two_diagonals(n):
    return scipy.sparse.diags([1.0, 1.0], [0, 1], shape=(n - 1, n))


@pytest.mark.parametrize("inner", ["auto", "newton", "newton-cg", "lbfgsb"])
@pytest.mark.parametrize(
    "jac", [None, "cs", lambda x, b: A, lambda x, b: scipy.sparse.csr_array(A)]
)
def test_nonnegative_least_squares(inner, jac):
    calls = []

    def residuals(x, b):
        calls.append(np.isrealobj(x))
        return linear(x, b)

    problem = mo.Problem(
        mo.SumOfSquares(residuals, jac), np.ones(4), args=(2 * B,), bounds=[(0, None)] * 4
    )
    result = mo.solve(problem, inner=inner)
    x, norm = scipy.optimize.nnls(A, 2 * B)
    assert result.success and result.nfev == sum(calls)
    assert result.fun == pytest.approx(norm**2)
    np.testing.assert_allclose(result.x, x, atol=1e-5)


def test_a_fit_inside_a_cone():
    ball = mo.Constraint(lambda x: np.r_[1, x], mo.SecondOrder())
    result = mo.minimize(mo.SumOfSquares(lambda x: x - [3, 4]), [0, 0], constraints=ball)
    assert result.success and result.fun == pytest.approx(16, rel=1e-6)


def test_it_takes_about_the_calls_of_least_squares():
    t, calls = np.linspace(0, 4, 30), []
    data = 3 * np.exp(-1.3 * t) + 0.5 + 0.01 * np.cos(40 * t)

    def residuals(p):
        calls.append(p)
        return p[0] * np.exp(-p[1] * t) + p[2] - data

    peer = scipy.optimize.least_squares(residuals, [1, 1, 0])
    peer_calls = len(calls)
    result = mo.minimize(mo.SumOfSquares(residuals), [1, 1, 0])
    assert result.success and result.nfev <= 2 * peer_calls
    np.testing.assert_allclose(result.x, peer.x, rtol=1e-5)


def test_it_is_a_function_and_pickles():
    squares = mo.SumOfSquares(linear, jac_sparsity=np.ones((20, 4)))
    assert squares(np.zeros(4)) == pytest.approx(B @ B)
    problem = pickle.loads(pickle.dumps(mo.Problem(squares, np.zeros(4))))
    result = mo.solve(problem)
    assert result.success
    np.testing.assert_allclose(result.x, np.linalg.lstsq(A, B, rcond=None)[0], atol=1e-6)


def test_its_jacobian_is_checked():
    def check(jacobian):
        return mo.check_derivatives(mo.Problem(mo.SumOfSquares(linear, lambda x: jacobian), B[:4]))

    assert check(A)
    assert check(2 * A).errors["SumOfSquares.jac"] == pytest.approx(0.5, abs=1e-3)


def test_bad_squares_are_refused():
    with pytest.raises(TypeError, match="residuals"):
        mo.SumOfSquares([1, 2])
    with pytest.raises(ValueError, match="empty"):
        mo.minimize(mo.SumOfSquares(lambda x: []), [0])
    with pytest.raises(ValueError, match=r"SumOfSquares\.jac"):
        mo.minimize(mo.SumOfSquares(linear, lambda x: A[:3]), np.zeros(4))
    with pytest.raises((TypeError, ValueError), match="SumOfSquares"):
        mo.minimize(mo.SumOfSquares(linear), np.zeros(4), jac=lambda x: x)


@pytest.mark.parametrize("form", ["constraint", "scipy", "squares"])
def test_a_large_sparse_jacobian_costs_a_few_differences(form):
    n, calls = 30_000, []

    def rows(x):
        calls.append(None)
        return steps(x)

    start, pattern = np.full(n, 1.2), two_diagonals(n)
    if form == "squares":
        bounds = [(1, 1)] + [(None, None)] * (n - 1)
        result = mo.minimize(mo.SumOfSquares(rows, jac_sparsity=pattern), start, bounds=bounds)
    else:
        constraint = (
            mo.Constraint(rows, mo.Zero(), jac_sparsity=pattern)
            if form == "constraint"
            else scipy.optimize.NonlinearConstraint(rows, 0, 0, finite_diff_jac_sparsity=pattern)
        )
        result = mo.minimize(
            lambda x: (x - 1) @ (x - 1), start, jac=lambda x: 2 * (x - 1), constraints=constraint
        )
    assert result.success and len(calls) < 1000
    np.testing.assert_allclose(result.x, 1, atol=1e-4)


def test_a_wrong_pattern_is_refused():
    def solve(pattern):
        constraint = mo.Constraint(steps, mo.Zero(), jac_sparsity=pattern)
        return mo.minimize(lambda x: (x - 2) @ (x - 2), np.full(5, 1.5), constraints=constraint)

    with pytest.raises(ValueError, match=r"shape \(5, 6\), but the Jacobian has shape \(4, 5\)"):
        solve(two_diagonals(6))
    with pytest.raises(ValueError, match="lacks an entry in row"):
        solve(np.eye(4, 5, 1))
