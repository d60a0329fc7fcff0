"""The settings of the methods, and methods and inner solvers written in Python."""

import pickle

import numpy as np
import pytest
import scipy.optimize
from support import METHODS, assert_solved, nearest_in_ball

import meritopt as mo


def at_least_one(**keywords):
    """min x^2 with x >= 1. With phi = c (1 - x)^2, the subproblem's answer is c / (1 + c)."""
    constraint = mo.AffineConstraint([1], -1, mo.Nonnegative())
    return mo.Problem(lambda x: x @ x, [0], jac=lambda x: 2 * x, constraints=constraint, **keywords)


def exact_inner(subproblem, x, tol):
    return [scipy.optimize.brentq(lambda t: subproblem.gradient([t])[0], -9, 9, xtol=1e-15)], 0.0


CONFIGURED = [
    mo.AugmentedLagrangian("classic", penalty=1, growth=4, decrease=0.25),
    mo.AugmentedLagrangian("conditional"),
    mo.Penalty("linear"),
    mo.Penalty("barrier", domain=2),
    mo.Penalty(1.5, correction="halving"),
    mo.RoundedL1(weights=[10], smoothing=0.1),
    mo.PALM("cubic"),
    mo.PALM("exponential", penalty=2),
    mo.PALM("hyperbolic"),
]


@pytest.mark.parametrize("method", METHODS + CONFIGURED, ids=lambda method: f"{method}"[:45])
def test_every_method_finds_the_point_and_its_multiplier(method):
    result = mo.solve(nearest_in_ball(), pickle.loads(pickle.dumps(method)))
    assert_solved(result, x=[0.6, 0.8])
    assert result.multipliers[0] == pytest.approx(-4, abs=1e-3)


@pytest.mark.parametrize(
    "inner", ["newton", "newton-cg", "multistart", mo.LBFGSB(memory=3), mo.Multistart(3, seed=7)]
)
def test_every_inner_solver(inner):
    assert_solved(mo.solve(nearest_in_ball(), inner=inner), x=[0.6, 0.8])


@pytest.mark.parametrize("omega", ["quadratic", 2, lambda t: t * t, (np.square, lambda t: 2 * t)])
def test_callables_of_the_penalty_method_follow_the_paper(omega):
    method = mo.Penalty(omega, penalty=1, step=lambda n, p: n + 2, correction=lambda n, p: 3 * p)
    result = mo.solve(at_least_one(), method, inner=exact_inner, max_iter=4)
    expected = [1.0]
    for n in range(3):
        expected.append(expected[-1] + (n + 2) * 4 / (1 + expected[-1]) ** 2)
    np.testing.assert_allclose(result.history.penalty, expected, rtol=1e-5)


def test_callables_of_the_rounded_l1_method():
    shapes = []

    def step(n, p):
        shapes.append(p.shape)
        return 20.0

    method = mo.RoundedL1(1, lambda n: 0.1**n, step, lambda n, p: np.zeros_like(p))
    assert_solved(mo.solve(at_least_one(), method), x=[1])
    assert set(shapes) == {(1,)}


def test_a_custom_palm_function_matches_the_named_one():
    hpr = (
        lambda s, t: (max(t + s, 0) ** 2 - t * t) / 2,
        lambda s, t: max(t + s, 0),
        lambda t: -t * t / 2,
    )
    custom, named = (
        mo.solve(at_least_one(), mo.PALM(function, penalty=3), inner=exact_inner, max_iter=4)
        for function in (hpr, "hpr")
    )
    np.testing.assert_allclose(custom.history.merit, named.history.merit, rtol=1e-9)


class Doubling(mo.Method):
    penalty = 1.0
    proves_bounds = True

    def phi(self, values):
        return self.penalty * np.sum(self.excess(values) ** 2)

    def update(self, step):
        self.penalty *= 2


class Multipliers(mo.Method):
    penalty = 10.0

    def start(self, step):
        self.shift = step.multipliers / self.penalty

    def phi(self, values):
        excess = self.excess(values + self.shift)
        return self.penalty / 2 * (excess @ excess - self.shift @ self.shift), self.penalty * excess

    def update(self, step):
        self.shift = step.multipliers / self.penalty


def test_a_method_without_a_gradient_follows_its_own_update():
    method = Doubling()
    history = mo.solve(at_least_one(), method, inner=exact_inner, max_iter=4).history
    penalties = np.array([1, 2, 4, 8])
    np.testing.assert_array_equal(history.penalty, penalties)
    np.testing.assert_allclose(history.merit, penalties / (1 + penalties), rtol=1e-7)
    assert method.penalty == 1


@pytest.mark.parametrize("method", [Doubling(), Multipliers()])
def test_methods_written_in_python_solve(method):
    result = mo.solve(nearest_in_ball(), method)
    assert_solved(result, x=[0.6, 0.8])
    assert result.multipliers[0] == pytest.approx(-4, abs=1e-3)
    assert result.method == type(method).__name__


def test_an_incomplete_method_is_refused():
    class NoUpdate(mo.Method):
        def phi(self, values):
            return 0.0

    with pytest.raises(TypeError, match="NoUpdate must define update"):
        mo.solve(at_least_one(), NoUpdate())


def test_what_a_solve_lends_cannot_be_used_after_it():
    kept = []

    class Keeping(Doubling):
        def start(self, step):
            kept.append(self.excess)

    def inner(subproblem, x, tol):
        kept.append(subproblem.value)
        return x, None

    mo.solve(at_least_one(), Keeping(), inner=inner, max_iter=1)
    assert len(kept) == 2
    for function in kept:
        with pytest.raises(RuntimeError, match="only valid during"):
            function([0.0])


@pytest.mark.parametrize("method", METHODS)
def test_a_proven_epsilon_gives_a_lower_bound(method):
    assert mo.solve(at_least_one(), method).lower_bound is None
    assert 0.999 < mo.solve(at_least_one(), method, inner=exact_inner).lower_bound <= 1 + 1e-12


def test_declared_convexity_in_a_box_gives_a_lower_bound():
    assert 0.99 < mo.solve(at_least_one(bounds=[(-5, 5)], convex=True)).lower_bound <= 1 + 1e-12


def test_a_derivative_free_inner_solver_on_a_nonsmooth_problem():
    def inner(subproblem, x, tol):
        assert list(subproblem.bounds) == [(-2, 2), (-3, 3)]
        found = scipy.optimize.differential_evolution(
            subproblem.value, subproblem.bounds, seed=0, tol=1e-9, popsize=6, polish=False
        )
        return found.x, None

    problem = mo.Problem(
        lambda x: abs(x[0]) + 2 * abs(x[1]),
        [0, 0],
        bounds=[(-2, 2), (-3, 3)],
        constraints=mo.AffineConstraint([1, 1], -1, mo.Nonnegative()),
    )
    result = mo.solve(problem, inner=inner, tol=1e-4)
    assert_solved(result, x=[1, 0], atol=1e-3)
    assert result.njev == 0


def test_an_inner_solver_that_does_nothing_is_no_success():
    result = mo.solve(nearest_in_ball(), inner=lambda subproblem, x, tol: (x + 1, None), max_iter=9)
    assert result.status == mo.Status.ITERATION_LIMIT


def test_stops_and_errors_cross_an_inner_solver_that_swallows_exceptions():
    def endless(subproblem, x, tol):
        while True:
            try:
                x = x + 1e-3
                subproblem.value(x)
            except Exception:
                continue

    assert mo.solve(at_least_one(), inner=endless, time_limit=0.02).status == mo.Status.TIME_LIMIT
    with pytest.raises(ZeroDivisionError):
        mo.solve(mo.Problem(lambda x: 1 / int(x[0] < 0.1), [0]), inner=endless)


@pytest.mark.parametrize(
    ("answer", "error"), [(np.zeros(2), TypeError), ((np.zeros(3), None), ValueError)]
)
def test_a_malformed_answer_of_an_inner_solver(answer, error):
    with pytest.raises(error, match="inner"):
        mo.solve(nearest_in_ball(), inner=lambda subproblem, x, tol: answer)
