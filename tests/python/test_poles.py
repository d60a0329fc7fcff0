"""Objectives that fall without limit towards a point that the constraints allow."""

import numpy as np
import pytest

import meritopt as mo

pytestmark = pytest.mark.filterwarnings("ignore::RuntimeWarning")

POLES = {
    "inverse": lambda x: -1 / x,
    "inverse square": lambda x: -1 / x**2,
    "inverse root": lambda x: -(x**-0.5),
    "logarithm": np.log,
}
each_pole = pytest.mark.parametrize("pole", POLES.values(), ids=POLES)
each_start = pytest.mark.parametrize("start", [1e-4, 0.1, 1, 17])


@each_pole
@each_start
@pytest.mark.parametrize("bound", [0, 1])
def test_a_pole_on_a_bound(pole, start, bound):
    result = mo.minimize(lambda x: pole(x[0] - bound), [bound + start], bounds=[(bound, None)])
    assert not result.success


@each_pole
@each_start
def test_a_pole_in_the_open(pole, start):
    assert not mo.minimize(lambda x: pole(x @ x), [start, start / 3]).success


@each_pole
@each_start
def test_a_pole_along_an_equality_without_derivatives(pole, start):
    result = mo.minimize(
        lambda x: pole(x[0]),
        [start, 0],
        bounds=[(0, None), (None, None)],
        constraints={"type": "eq", "fun": lambda x: x[0] + x[1] - 2},
    )
    assert not result.success


@each_pole
@each_start
def test_a_pole_along_an_equality_with_hessians(pole, start):
    casadi = pytest.importorskip("casadi")
    x = casadi.SX.sym("x", 2)
    # The slope in x[0] is positive all along the line, so there is no local minimum.
    nlp = {"x": x, "f": pole(x[0]) + (x[1] - 2) ** 2, "g": x[0] + x[1]}
    problem = mo.from_casadi(nlp, x0=[start, 0], lbx=[0, -np.inf], lbg=2, ubg=2)
    assert not mo.solve(problem).success


def test_a_likelihood_whose_spread_collapses_is_not_maximised():
    def cost(v):
        return np.log(v[1]) + 0.5 * ((3 - v[0]) / v[1]) ** 2

    assert not mo.minimize(cost, [3, 1], bounds=[(3, 3), (0, None)]).success


@pytest.mark.parametrize("power", [0.25, 0.5])
@each_start
def test_an_infinite_slope_is_no_pole(power, start):
    result = mo.minimize(lambda x: x[0] ** power - 1, [start], bounds=[(0, None)])
    assert result.success and result.fun == pytest.approx(-1, abs=1e-4)


@each_pole
def test_a_bound_that_keeps_off_the_pole_gives_a_solution(pole):
    result = mo.minimize(lambda x: pole(x[0]), [1], bounds=[(1e-8, None)])
    assert result.success and result.x == pytest.approx(1e-8)
