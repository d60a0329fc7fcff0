"""The active-set solver, and answers that lie exactly on their limits."""

import numpy as np
import pytest
import scipy.optimize
import scipy.sparse

import meritopt as mo


def planted_program(seed):
    """A convex QP built round a known solution, with dependent rows and zero multipliers."""
    rng = np.random.default_rng(seed)
    n, m = rng.integers(2, 12), rng.integers(1, 12)
    root, a, x = rng.normal(size=(n, n)), rng.normal(size=(m, n)), rng.normal(size=n)
    a[-1] = 2 * a[0]
    hessian = root @ root.T + 0.5 * np.eye(n)
    on_row, on_bound = rng.random(m) < 0.4, rng.random(n) < 0.4
    y = on_row * rng.choice([0, 1, 3], m)
    z = on_bound * rng.choice([0, 1, 3], n)
    linear = z - hessian @ x - a.T @ y
    arguments = {
        "fun": lambda v: 0.5 * v @ hessian @ v + linear @ v,
        "x0": x + 1 + rng.random(n),
        "jac": lambda v: hessian @ v + linear,
        "bounds": scipy.optimize.Bounds(x - ~on_bound, np.inf),
        "constraints": scipy.optimize.LinearConstraint(a, -np.inf, a @ x + ~on_row),
    }
    return arguments, hessian, x, z > 0


@pytest.mark.parametrize(
    ("inner", "with_hessian"), [("active-set", False), ("active-set", True), ("newton", True)]
)
def test_degenerate_programs_are_solved_exactly(inner, with_hessian):
    for seed in range(40):
        arguments, hessian, x, held = planted_program(seed)
        hess = (lambda v, hessian=hessian: hessian) if with_hessian else None
        result = mo.solve(mo.Problem(**arguments, hess=hess), inner=inner)
        assert result.success and result.inner == inner, seed
        np.testing.assert_allclose(result.x, x, atol=1e-5, err_msg=str(seed))
        assert np.array_equal(result.x[held], x[held]), seed


@pytest.mark.parametrize("inner", ["auto", "active-set", "newton"])
@pytest.mark.parametrize("hess", [None, lambda x: 2.0])
def test_a_limit_with_a_zero_multiplier_is_reached(inner, hess):
    problem = mo.Problem(lambda x: (x[0] - 3) ** 2, [0], jac=lambda x: 2 * (x - 3), hess=hess)
    bounded = mo.solve(problem.replace(bounds=[(None, 3)]), inner=inner)
    assert bounded.success and bounded.x[0] == 3
    row = scipy.optimize.LinearConstraint([1], ub=3)
    limited = mo.solve(problem.replace(constraints=row), inner=inner)
    assert limited.success and limited.x[0] == pytest.approx(3, abs=1e-7)


def test_a_large_problem_ends_on_its_bounds_after_the_barrier():
    target = np.tile([-1.0, 0, 2], 1000)
    result = mo.minimize(
        lambda x: np.cosh(x - target).sum(),
        np.ones(target.size),
        jac=lambda x: np.sinh(x - target),
        hess=lambda x: scipy.sparse.diags(np.cosh(x - target)),
        bounds=scipy.optimize.Bounds(0, np.inf),
    )
    assert result.success and result.inner == "newton"
    assert np.all(result.x[target < 0] == 0)
    np.testing.assert_allclose(result.x, np.maximum(target, 0), atol=1e-6)


def test_a_linear_program_ends_on_its_bounds():
    result = mo.minimize(
        lambda x: x @ [1, 2, 3],
        np.ones(3),
        bounds=[(0, None)] * 3,
        constraints=scipy.optimize.LinearConstraint(np.ones(3), 1, 1),
    )
    assert result.success and result.algorithm == "path-following"
    assert result.x.tolist() == [pytest.approx(1), 0, 0]


def test_auto_takes_it_for_small_problems_without_a_hessian_and_for_warm_starts():
    rosenbrock = mo.Problem(scipy.optimize.rosen, [0, 0], jac=scipy.optimize.rosen_der)
    assert mo.solve(rosenbrock).inner == "active-set"
    exact = rosenbrock.replace(hess=scipy.optimize.rosen_hess, bounds=[(None, 0.5)] * 2)
    cold = mo.solve(exact)
    warm = mo.solve(exact.replace(bounds=[(None, 0.49)] * 2), warm_start=cold)
    assert (cold.inner, warm.inner) == ("newton", "active-set")
    assert warm.x.tolist() == [0.49, pytest.approx(0.49**2)]
    assert cold.success and warm.success and warm.nfev <= 5


def test_it_refuses_what_it_cannot_serve():
    ball = mo.Constraint(lambda x: np.r_[1, x], mo.SecondOrder())
    with pytest.raises(ValueError, match="no cones"):
        mo.solve(mo.Problem(np.sum, [0, 0], constraints=ball), inner="active-set")
    with pytest.raises(ValueError, match="not a quadratic penalty"):
        mo.solve(mo.Problem(np.sum, [0, 0]), "rounded-l1", inner="active-set")
