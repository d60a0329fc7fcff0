"""Models in their natural units and without derivatives, as users bring them."""

import math

import numpy as np
import pytest
import scipy.linalg
import scipy.optimize
import scipy.special
from reported_models import CASES

import meritopt as mo

pytestmark = pytest.mark.filterwarnings("ignore::RuntimeWarning")


def at_least_zero(fun):
    return {"type": "ineq", "fun": fun}


def symmetric(entries):
    return np.array([[entries[0], entries[1]], [entries[1], entries[2]]])


@pytest.mark.parametrize("case", CASES, ids=lambda case: case["name"])
def test_reported_model(case):
    arguments = case["kwargs"]()
    result = mo.minimize(**arguments)
    assert result.nfev <= case.get("max_nfev", 20_000)
    if case["expect"] == "infeasible":
        assert result.status == mo.Status.INFEASIBLE
        return
    assert result.success or (case["expect"] == "near" and result.status == mo.Status.STALLED)
    assert result.fun == pytest.approx(case["f"], rel=case.get("rtol", 1e-5), abs=0)
    assert result.maxcv <= 1e-6
    if case["x"] is not None:
        np.testing.assert_allclose(result.x, case["x"], rtol=2e-3)


T = np.linspace(0, 1, 40)
FITS = {
    "a flare on a Julian date": (
        lambda p: p[0] * np.exp(-(((2459000 + 10 * T - p[1]) / p[2]) ** 2)),
        [1e-14, 2459004.2, 1.3],
        [2e-14, 2459005, 2],
    ),
    "a pair potential in joules and metres": (
        lambda p: 4 * p[0] * ((u := p[1] / (3.2e-10 + 5e-10 * T)) ** 12 - u**6),
        [1.65e-21, 3.4e-10],
        [1e-21, 3e-10],
    ),
    "odd units from a start of zero": (
        lambda p: 1e9 * p[0] * T + 1e-7 * p[1] * T**2 + p[2],
        [2e-9, 3e7, 1],
        [0, 0, 0],
    ),
    "a rate that saturates on the way": (
        lambda p: p[0] * -np.expm1(-p[1] * (1 + 9 * T)),
        [200, 0.5],
        [1, 1],
    ),
}


@pytest.mark.parametrize("as_squares", [False, True])
@pytest.mark.parametrize("name", FITS)
def test_a_fit_finds_the_planted_parameters(name, as_squares):
    model, truth, start = FITS[name]
    data = model(truth)

    def residuals(p):
        return model(p) - data

    fun = mo.SumOfSquares(residuals) if as_squares else lambda p: (residuals(p) ** 2).sum()
    result = mo.minimize(fun, start)
    assert result.success
    np.testing.assert_allclose(model(result.x), data, atol=1e-5 * abs(data).max())
    np.testing.assert_allclose(result.x, truth, rtol=1e-4)


@pytest.mark.parametrize(
    "fun",
    [
        lambda x: round((x[0] - 1) ** 2 + 3 * (x[1] - x[0]) ** 2 + 2, 5),
        lambda x: (x[0] - 1) ** 2 + 3 * (round(x[1], 4) - x[0]) ** 2 + 2,
        lambda x: (x[0] - 1) ** 2 + 3 * (x[1] - x[0]) ** 2 + 2 + 1e-6 * math.sin(1e12 * x.sum()),
    ],
    ids=["rounded value", "one rounded variable", "noise"],
)
def test_values_with_few_digits(fun):
    result = mo.minimize(fun, [4, -2])
    assert result.success or "noise" in result.message
    assert result.fun == pytest.approx(2, abs=1e-4)
    assert result.nfev < 2000


@pytest.mark.parametrize("cone", [False, True])
def test_a_kink_is_named_and_given_up_on(cone):
    rng = np.random.default_rng(2)
    a, b = rng.normal(size=(30, 5)), rng.normal(size=30)
    least = scipy.optimize.linprog(
        np.r_[np.zeros(5), np.ones(60)],
        A_eq=np.c_[a, np.eye(30), -np.eye(30)],
        b_eq=b,
        bounds=[(None, None)] * 5 + [(0, None)] * 60,
    ).fun
    ball = [mo.Constraint(lambda x: np.r_[9, x], mo.SecondOrder())] if cone else []
    result = mo.minimize(lambda x: abs(a @ x - b).sum(), np.zeros(5), constraints=ball)
    smooth = mo.minimize(lambda x: np.hypot(a @ x - b, 0.1).sum(), np.zeros(5), constraints=ball)
    assert result.status == mo.Status.STALLED and "kink" in result.message
    assert result.fun == pytest.approx(least, rel=1e-4)
    assert smooth.success and result.nfev < 100 * smooth.nfev


@pytest.mark.parametrize("unit", [1e-9, 1, 1e9])
@pytest.mark.parametrize("affine", [False, True])
def test_verdicts_do_not_depend_on_units(unit, affine):
    def rows(a, b, cone):
        a, b = np.array(a, float), unit * np.array(b, float)
        if affine:
            return mo.AffineConstraint(a, b, cone)
        return mo.Constraint(lambda x: a @ x + b, cone)

    crossing = rows([[1, 1], [-1, -1]], [-2, 1], mo.Nonnegative())
    assert mo.minimize(np.sum, [0, 0], constraints=crossing).status == mo.Status.INFEASIBLE
    disc = rows([[0, 0], [1, 0], [0, 1]], [1, 0, 0], mo.SecondOrder())
    result = mo.minimize(np.sum, [0, 0], constraints=disc)
    assert result.success
    assert result.fun / unit == pytest.approx(-math.sqrt(2), rel=1e-5)


def test_a_covariance_floor_in_small_units():
    sample, floor = 1e-6 * np.array([[2, 1.9], [1.9, 2]]), 5e-7

    def likelihood(x):
        matrix = symmetric(x)
        if np.linalg.eigvalsh(matrix)[0] <= 0:
            return np.nan
        return np.log(np.linalg.det(matrix)) + np.trace(np.linalg.solve(matrix, sample))

    above = mo.Constraint(lambda x: symmetric(x) - floor * np.eye(2), mo.PSD())
    result = mo.minimize(likelihood, [1e-6, 0, 1e-6], constraints=above)
    spectrum = np.linalg.eigvalsh(sample)
    clipped = np.maximum(spectrum, floor)
    assert result.success
    assert result.fun == pytest.approx(np.sum(np.log(clipped) + spectrum / clipped), rel=1e-5)


def test_the_least_variance_of_tiny_returns():
    cp = pytest.importorskip("cvxpy")
    from meritopt.cvxpy import MERITOPT

    returns = 1e-4 * np.random.default_rng(0).normal(size=(20, 40))
    covariance, w = returns @ returns.T / 40, cp.Variable(20)
    risk = cp.quad_form(w, cp.psd_wrap(covariance))
    value = cp.Problem(cp.Minimize(risk), [cp.sum(w) == 1, w >= -1]).solve(solver=MERITOPT())
    right = 1 / np.linalg.solve(covariance, np.ones(20)).sum()
    assert value == pytest.approx(right, rel=1e-4, abs=0)


@pytest.mark.parametrize(
    ("a", "b"),
    [
        ([[1]], [[1]]),
        ([[3]], [[0.5]]),
        ([[0, 1], [2, 0]], [[0], [1]]),
        ([[2, 1], [0, 0]], [[1], [2]]),
    ],
)
def test_a_regulator_from_an_unstable_plant(a, b):
    ca = pytest.importorskip("casadi")
    a, b = np.array(a, float), np.array(b, float)
    n = len(a)
    rows, columns = np.tril_indices(n)
    x, p = ca.SX.sym("x", len(rows) + n), ca.SX(n, n)
    for k, (i, j) in enumerate(zip(rows, columns, strict=True)):
        p[i, j] = p[j, i] = x[k]
    gain = x[len(rows) :].T
    closed = a + b @ gain
    decrease = -(closed.T @ p + p @ closed + np.eye(n) + gain.T @ gain)
    problem = mo.from_casadi(
        {"x": x, "f": ca.trace(p)},
        x0=np.r_[rows == columns, np.zeros(n)],
        cones=[(p, mo.PSD()), (decrease, mo.PSD())],
    )
    result = mo.solve(problem)
    riccati = scipy.linalg.solve_continuous_are(a, b, np.eye(n), np.eye(1))
    assert result.success
    assert result.fun == pytest.approx(np.trace(riccati), rel=1e-4)


def test_a_saddle_at_a_zero_start_is_left_without_derivatives():
    flip, sign = np.array([[0, 1.0], [1, 0]]), np.diag([1.0, -1])
    coupling = np.kron(sign, sign) + 0.5 * np.kron(flip, flip)
    constraints = [
        mo.Constraint(lambda x, k=k, s=s: np.eye(2) + s * symmetric(x[k:]), mo.PSD())
        for k in (0, 3)
        for s in (-1, 1)
    ]
    result = mo.minimize(
        lambda x: -np.trace(np.kron(symmetric(x), symmetric(x[3:])) @ coupling),
        np.zeros(6),
        constraints=constraints,
    )
    assert result.success
    assert result.fun == pytest.approx(-4, rel=1e-4)


def test_a_function_that_raises_on_its_bound():
    result = mo.minimize(
        lambda x: sum(v * math.log(v) for v in x),
        [0.7, 0.1, 0.1, 0.1],
        bounds=[(0, 1)] * 4,
        constraints={"type": "eq", "fun": lambda x: x.sum() - 1},
    )
    assert result.success
    np.testing.assert_allclose(result.x, 0.25, atol=1e-5)
    with pytest.raises(ValueError, match=r"math domain error|positive input"):
        mo.minimize(lambda x: math.log(x[0]), [0], bounds=[(0, 1)])


@pytest.mark.parametrize("seed", range(1, 9))
def test_the_largest_entropy_with_tiny_probabilities(seed):
    # The moments are those of an exponential family, whose member is therefore the answer.
    powers = np.linspace(0, 1, 60) ** np.arange(4)[:, None]
    p = np.exp(np.array([0, 25, -45, 5]) * np.random.default_rng(seed).normal(1, 0.1, 4) @ powers)
    p /= p.sum()
    result = mo.minimize(
        lambda q: -scipy.special.entr(q).sum(),
        np.full(60, 1 / 60),
        bounds=[(0, 1)] * 60,
        constraints={"type": "eq", "fun": lambda q: powers @ (q - p)},
    )
    assert result.success and result.nfev < 20_000
    assert result.fun == pytest.approx(p @ np.log(p), rel=1e-6)
