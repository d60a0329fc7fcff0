"""Matrices large enough for the splitting algorithm, or for kernels that work in stages."""

import numpy as np
import pytest
import scipy.sparse

import meritopt as mo

ORDER = 41


def symmetric_basis(rows, columns):
    """The matrix that spreads one variable over entries (i, j) and (j, i)."""
    count = len(rows)
    places = np.r_[rows * ORDER + columns, columns * ORDER + rows]
    weights = np.tile(np.where(rows == columns, 0.5, 1.0), 2)
    return scipy.sparse.csc_array(
        (weights, (places, np.tile(np.arange(count), 2))), (ORDER**2, count)
    )


def linear(cost, a, b):
    return mo.Problem(
        lambda x: cost @ x,
        np.zeros(cost.size),
        jac=lambda x: cost,
        constraints=[mo.AffineConstraint(a, b, mo.PSD())],
    )


def paley_theta():
    rows, columns = np.triu_indices(ORDER, 1)
    edges = np.isin(columns - rows, np.arange(1, ORDER) ** 2 % ORDER)
    identity = scipy.sparse.csc_array(np.eye(ORDER).reshape(-1, 1))
    a = scipy.sparse.hstack([identity, symmetric_basis(rows[edges], columns[edges])])
    return linear(np.eye(a.shape[1])[0], a, -np.ones((ORDER, ORDER)))


@pytest.mark.parametrize("method", ["alm", mo.AugmentedLagrangian("conditional"), "palm"])
def test_lovasz_number_of_a_paley_graph_is_the_root_of_its_order(method):
    result = mo.solve(paley_theta(), method, inner="newton-cg")
    assert result.success
    assert result.fun == pytest.approx(np.sqrt(ORDER), abs=1e-4)
    assert np.trace(result.multipliers[0]) == pytest.approx(-1, abs=1e-5)


def planted_correlation():
    """A correlation matrix X and a target X - S + diagonal, with S psd and S X = 0."""
    rng = np.random.default_rng(0)
    factor = rng.normal(size=(ORDER, 8))
    factor /= np.linalg.norm(factor, axis=1, keepdims=True)
    null = np.linalg.svd(factor)[0][:, 8:]
    solution = factor @ factor.T
    target = solution - (null * rng.uniform(0.1, 1, ORDER - 8)) @ null.T
    return solution, target + np.diag(rng.normal(size=ORDER))


@pytest.mark.parametrize("diagonal", ["fixed", "equalities", "box"])
@pytest.mark.parametrize("hessian", [False, True])
def test_nearest_correlation_matrix_in_any_form(diagonal, hessian):
    solution, target = planted_correlation()
    rows, columns = np.triu_indices(ORDER)
    on_diagonal = rows == columns
    weights = np.where(on_diagonal, 1.0, 2.0)
    goal = target[rows, columns]
    zero = np.zeros((ORDER, ORDER))
    constraints = [mo.AffineConstraint(symmetric_basis(rows, columns), zero, mo.PSD())]
    others = (-1, 1) if diagonal == "box" else (None, None)
    bounds = [(1, 1) if fixed else others for fixed in on_diagonal]
    if diagonal == "equalities":
        pick = scipy.sparse.identity(rows.size, format="csr")[on_diagonal]
        constraints.append(mo.AffineConstraint(pick, -np.ones(ORDER), mo.Zero()))
        bounds = None
    problem = mo.Problem(
        lambda x: weights @ (x - goal) ** 2 / 2,
        np.zeros(rows.size),
        jac=lambda x: weights * (x - goal),
        hessp=(lambda x, direction: weights * direction) if hessian else None,
        bounds=bounds,
        constraints=constraints,
    )
    result = mo.solve(problem, inner="newton-cg")
    assert result.success
    assert result.x == pytest.approx(solution[rows, columns], abs=1e-4)


def diagonal_problem(fun, jac, sign=1.0):
    """sign * diag(x) + I is psd."""
    a = sign * symmetric_basis(np.arange(ORDER), np.arange(ORDER))
    constraint = mo.AffineConstraint(a, np.eye(ORDER), mo.PSD())
    return mo.Problem(fun, np.full(ORDER, 0.1), jac=jac, constraints=[constraint])


def test_a_solution_inside_the_cone_with_an_objective_that_is_not_quadratic():
    problem = diagonal_problem(lambda x: np.sum(np.exp(x) - 3 * x), lambda x: np.exp(x) - 3)
    result = mo.solve(problem, inner="newton-cg")
    assert result.success
    assert result.x == pytest.approx(np.full(ORDER, np.log(3)), abs=1e-5)


def test_a_nonconvex_objective_ends_at_a_minimum_and_not_at_the_maximum_nearby():
    problem = diagonal_problem(lambda x: np.sum(x**4 / 4 - 2 * x**2), lambda x: x**3 - 4 * x, -1.0)
    result = mo.solve(problem, inner="newton-cg")
    assert result.success
    assert result.x == pytest.approx(np.ones(ORDER), abs=1e-5)


def test_infeasible_and_unbounded_problems_are_named():
    a = symmetric_basis(np.arange(1, ORDER), np.arange(1, ORDER))
    cost = np.ones(ORDER - 1)
    infeasible = mo.solve(linear(cost, a, -np.eye(ORDER)), inner="newton-cg")
    assert infeasible.status == mo.Status.INFEASIBLE
    unbounded = mo.solve(linear(-cost, a, np.eye(ORDER)), inner="newton-cg")
    assert unbounded.status == mo.Status.UNBOUNDED


def test_the_projection_of_a_huge_matrix_removes_its_planted_negative_part():
    order, random = 1500, np.random.default_rng(1)
    basis = np.linalg.qr(random.normal(size=(order, 40)))[0]
    negative = -(basis[:, :10] * np.arange(1, 11)) @ basis[:, :10].T
    positive = (basis[:, 10:] * np.arange(1, 31)) @ basis[:, 10:].T
    value = negative + positive + 0.5 * (np.eye(order) - basis @ basis.T)
    errors = []

    class Projecting(mo.Method):
        def start(self, step):
            # The fourth call in a row finds only one side of the spectrum.
            errors.extend(abs(self.excess(step.values) - negative.ravel()).max() for _ in range(4))
            raise KeyboardInterrupt

        phi = update = None

    constant = mo.AffineConstraint(scipy.sparse.csc_array((order**2, 1)), value, mo.PSD())
    result = mo.solve(
        mo.Problem(np.sum, [0.0], jac=np.ones_like, constraints=constant), Projecting()
    )
    assert len(errors) == 4
    assert max(errors) < 1e-12
    assert result.infeasibility == pytest.approx(
        np.linalg.norm(negative) / max(1, abs(value).max())
    )
