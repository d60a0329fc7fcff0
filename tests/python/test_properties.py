"""Seeded random problems, built round a known solution."""

from dataclasses import dataclass
from functools import partial

import numpy as np
import pytest
from scipy.optimize import Bounds
from support import METHODS, assert_solved, both_inners

import meritopt as mo

KINDS = [
    (mo.Zero(), (2,)),
    (mo.Nonnegative(), (3,)),
    (mo.Nonpositive(), (2,)),
    (mo.SecondOrder(), (2, 3)),
    (mo.RotatedSecondOrder(), (4,)),
    (mo.PSD(), (3, 3)),
]
INTERVALS = KINDS[:3]
NONSYMMETRIC = [(mo.Exponential(), (2, 3)), (mo.Power(0.3), (2, 3)), (mo.Nonnegative(), (2,))]


@dataclass
class Part:
    """G(x) = value + slope d + bend |d|^2, with d = x - solution."""

    cone: mo.Cone
    value: np.ndarray
    slope: np.ndarray
    bend: np.ndarray
    multiplier: np.ndarray


class Planted:
    """By Moreau's decomposition, proj(v) and v - proj(v) are a value and a multiplier that fit.

    The objective's slope at the solution is then chosen to make the Lagrangian stationary. With
    -bend in the cone the problem is strictly convex, so that point is the only answer.
    """

    def __init__(self, seed, convex=True, kinds=KINDS):
        random = np.random.default_rng(seed)
        n = int(random.integers(8, 14))
        self.solution, self.start = random.normal(size=(2, n))
        self.parts = []
        for index in random.choice(len(kinds), size=3, replace=False):
            cone, shape = kinds[index]
            draws = random.normal(size=(n + 2, *shape))
            if isinstance(cone, mo.PSD):
                draws = (draws + draws.swapaxes(1, 2)) / 2
            value = cone.project(draws[0])
            bend = -0.1 * cone.project(draws[1]) if convex else 0.3 * draws[1]
            slope = np.moveaxis(draws[2:], 0, -1)
            self.parts.append(Part(cone, value, slope, bend, draws[0] - value))
        self.lower = self.solution - np.r_[0, random.uniform(1, 3, n - 1)]
        self.upper = self.solution + np.r_[random.uniform(1, 3, n - 2), np.inf, np.inf]
        self.curvature = random.uniform(0.5 if convex else -0.5, 3, n)
        self.curvature[-2:] = 1
        pull = sum(np.tensordot(p.multiplier, p.slope, p.value.ndim) for p in self.parts)
        self.slope = np.eye(n)[0] - pull

    def objective(self, x):
        return (self.slope + self.curvature * (x - self.solution) / 2) @ (x - self.solution)

    def gradient(self, x):
        return self.slope + self.curvature * (x - self.solution)

    def value(self, part, x):
        d = x - self.solution
        return part.value + part.slope @ d + part.bend * (d @ d)

    def jacobian(self, part, x):
        return part.slope + 2 * np.multiply.outer(part.bend, x - self.solution)

    def problem(self, order=slice(None), units=1.0, weight=1.0, factors=(1, 1, 1), exact=False):
        """In the variables u = units * x[order], with f and each constraint multiplied."""
        back = np.argsort(np.arange(self.start.size)[order])
        inverse_squares = np.ones(self.start.size) / units**2

        def x_of(u):
            return (u / units)[back]

        def constraint(part, factor):
            def hess(u, y):
                return np.diag(2 * factor * np.vdot(y, part.bend) * inverse_squares)

            return mo.Constraint(
                lambda u: factor * self.value(part, x_of(u)),
                part.cone,
                jac=lambda u: factor * self.jacobian(part, x_of(u))[..., order] / units,
                hess=hess if exact else None,
            )

        hessian = np.diag(weight * self.curvature[order] * inverse_squares)
        return mo.Problem(
            lambda u: weight * self.objective(x_of(u)),
            units * self.start[order],
            jac=lambda u: weight * self.gradient(x_of(u))[order] / units,
            hess=(lambda u: hessian) if exact else None,
            bounds=Bounds(units * self.lower[order], units * self.upper[order]),
            constraints=list(map(constraint, self.parts, factors))[:: 1 if weight == 1 else -1],
        )

    def worst_residual(self, result):
        """The first-order conditions, from projections alone."""
        x, z = result.x, result.bound_multipliers
        scale = max(1, abs(self.gradient(x)).max())
        stationarity = self.gradient(x) + z
        residuals = [np.maximum(self.lower - x, 0), np.maximum(x - self.upper, 0)]
        gaps = np.where(z > 0, np.minimum(self.upper - x, 1), np.minimum(x - self.lower, 1))
        residuals.append(z * gaps / scale)
        for part, y in zip(self.parts, result.multipliers, strict=True):
            value = self.value(part, x)
            stationarity = stationarity + np.tensordot(y, self.jacobian(part, x), y.ndim)
            residuals.append(value - part.cone.project(value))
            residuals.append(part.cone.project(y) / scale)
            residuals.append(np.vdot(y, value) / scale / max(1, abs(y).max()))
        return max(np.abs(residual).max() for residual in [*residuals, stationarity / scale])


@pytest.mark.parametrize(
    ("inner", "exact"), [("auto", True), ("auto", False), ("lbfgsb", False), ("newton-cg", True)]
)
@pytest.mark.parametrize("seed", range(10))
def test_the_planted_solution_is_found(seed, inner, exact):
    planted = Planted(seed)
    result = mo.solve(planted.problem(exact=exact), inner=inner)
    assert_solved(result, x=planted.solution, atol=2e-3)
    assert result.fun == pytest.approx(0, abs=1e-4)
    assert planted.worst_residual(result) <= 1e-5


@pytest.mark.parametrize("derivatives", [0, 1, 2])
@pytest.mark.parametrize("kinds", [INTERVALS, NONSYMMETRIC], ids=["active set", "nonsymmetric"])
@pytest.mark.parametrize("seed", range(5))
def test_it_is_found_by_the_active_set_and_in_nonsymmetric_cones(seed, kinds, derivatives):
    planted = Planted(seed, kinds=kinds)
    problem = planted.problem(exact=derivatives == 2)
    if derivatives == 0:
        bare = [mo.Constraint(partial(planted.value, part), part.cone) for part in planted.parts]
        problem = problem.replace(fun=planted.objective, constraints=bare)
    result = mo.solve(problem, inner="active-set" if kinds is INTERVALS else "auto")
    assert_solved(result, x=planted.solution, atol=2e-3)
    assert planted.worst_residual(result) <= 1e-5


@both_inners
@pytest.mark.parametrize("seed", range(10, 18))
def test_rescaling_and_reordering_leave_the_answer_alone(seed, inner):
    planted, random = Planted(seed), np.random.default_rng(seed)
    order = random.permutation(planted.start.size)
    units = 10 ** random.uniform(-1.5, 1.5, order.size)
    weight, *factors = 10 ** random.uniform(-3, 3, 4)
    result = mo.solve(planted.problem(order, units, weight, factors), inner=inner)
    assert_solved(result)
    np.testing.assert_allclose(result.x / units, planted.solution[order], atol=1e-2)


@pytest.mark.parametrize("method", METHODS)
def test_success_survives_an_independent_check_on_nonconvex_problems(method):
    successes = 0
    for seed in range(20, 28):
        planted = Planted(seed, convex=False)
        result = mo.solve(planted.problem(), method, max_iter=40)
        assert result.fun == planted.objective(result.x)
        if result.success:
            successes += 1
            assert planted.worst_residual(result) <= 1e-5
    assert successes >= 4


@pytest.mark.parametrize(("cone", "shape"), KINDS + NONSYMMETRIC[:2], ids=str)
def test_projections_satisfy_moreau_s_decomposition(cone, shape):
    for v in np.random.default_rng(0).normal(size=(20, *shape)):
        v = v + v.T if isinstance(cone, mo.PSD) else v
        nearest = cone.project(v)
        np.testing.assert_allclose(cone.project(nearest), nearest, atol=1e-12)
        np.testing.assert_allclose(cone.project(v - nearest), 0, atol=1e-12)
        assert np.vdot(nearest, v - nearest) == pytest.approx(0, abs=1e-12)
