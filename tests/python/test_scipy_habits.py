"""Code written for SciPy, with only its import or its method changed."""

import copy
import dataclasses
import functools
import pickle

import numpy as np
import pytest
import scipy
from scipy import optimize
from scipy.optimize import rosen, rosen_der

import meritopt as mo


@pytest.fixture(params=["import", "method"])
def minimize(request):
    by_method = functools.partial(optimize.minimize, method=mo.scipy_method)
    return mo.minimize if request.param == "import" else by_method


@pytest.mark.parametrize(
    "bounds",
    [
        np.array([(0, None), (None, 0.25)], dtype=float),
        [(0, np.nan), (np.nan, 0.25)],
        optimize.Bounds([0, np.nan], [np.nan, 0.25]),
    ],
)
def test_nan_is_no_bound(minimize, bounds):
    result = minimize(lambda x: np.sum((x - 3) ** 2), [0, 0], bounds=bounds)
    assert result.success and result.x == pytest.approx([3, 0.25], abs=1e-5)


def test_only_scipy_s_call_takes_nan_bounds_and_no_tolerance():
    with pytest.raises(ValueError, match="bounds: entry 1 has a limit"):
        mo.Problem(rosen, [0, 0], bounds=[(0, 1), (np.nan, 1)])
    with pytest.raises(ValueError, match="tol must be positive"):
        mo.solve(mo.Problem(rosen, [0, 0]), tol=0)


def test_numpy_s_booleans(minimize, capsys):
    assert minimize(rosen, [0, 0], jac=np.False_, options={"disp": np.False_}).success
    assert not capsys.readouterr().out
    assert minimize(rosen, [0, 0], jac=rosen_der, options={"disp": np.True_}).success
    assert capsys.readouterr().out


def test_a_tolerance_of_zero_asks_for_all_the_accuracy_there_is(minimize):
    calls = []
    result = minimize(lambda x: calls.append(0) or rosen(x), [-1.2, 1], jac=rosen_der, tol=0)
    assert result.success and result.x == pytest.approx([1, 1], abs=1e-10)
    assert result.stationarity <= result.tol <= 1e-10
    assert (result.nfev, result.nit) == (len(calls), len(result.history.objective))
    assert minimize(rosen, [-1.2, 1], tol=0).success


def test_options_of_scipy_s_methods_are_ignored_with_a_warning(minimize):
    with pytest.warns(optimize.OptimizeWarning, match="'ftol'"):
        assert minimize(rosen, [0, 0], options={"ftol": 1e-9}).success


@pytest.mark.parametrize("inner", ["auto", "newton", "lbfgsb"])
@pytest.mark.parametrize("given", [True, False], ids=["jac", "differences"])
def test_jac_is_the_gradient_at_x_in_the_user_s_units(minimize, inner, given):
    units = np.array([1e-3, 1e3])

    def gradient(x):
        return 2e4 * (x / units - [3, 4]) / units

    result = minimize(
        lambda x: 1e4 * np.sum((x / units - [3, 4]) ** 2),
        units / 2,
        jac=gradient if given else None,
        constraints={"type": "ineq", "fun": lambda x: 1 - np.sum((x / units) ** 2)},
        options={"inner": inner},
    )
    assert result.success
    assert result.jac == pytest.approx(gradient(result.x), rel=1e-5)
    assert result.jac == pytest.approx(gradient(units * [0.6, 0.8]), rel=1e-3)


def test_maxcv_is_the_absolute_violation(minimize):
    far = optimize.NonlinearConstraint(lambda x: 1e3 * x**2, [-np.inf, 9e3], [1e3, np.inf])
    result = minimize(np.sum, [1, 1], bounds=[(0, 2)] * 2, constraints=far)
    assert result.status == mo.Status.INFEASIBLE
    assert result.maxcv == pytest.approx(5e3, rel=1e-3)
    assert minimize(rosen, [0, 0]).maxcv == 0


def test_a_sum_of_squares_and_a_given_sparsity_save_calls(minimize):
    n, calls = 200, []

    def rows(x):
        calls.append(0)
        return x**3

    cubes = optimize.NonlinearConstraint(rows, -np.inf, 8, finite_diff_jac_sparsity=np.eye(n))
    fit = mo.SumOfSquares(lambda x: x - 3, jac_sparsity=np.eye(n))
    result = minimize(fit, np.ones(n), constraints=cubes)
    assert result.success and result.x == pytest.approx(2, abs=1e-5)
    assert len(calls) < 2 * n  # Two dense Jacobians would take more.


def test_the_result_reads_like_a_dict(minimize):
    result = minimize(rosen, [0, 0])
    assert isinstance(result, optimize.OptimizeResult)
    assert (result.get("nfev"), result.get("hess_inv"), result.get("nhev", 0)) == (
        result.nfev,
        None,
        0,
    )
    assert dict(result.items())["x"] is result.x
    assert len(result) == len(list(result.values())) == len(dict(result))
    assert "fun" in result and "hess_inv" not in result and not hasattr(result, "hess_inv")


def test_the_result_of_minimize_is_still_a_result():
    result = mo.minimize(rosen, [0, 0])
    copies = [
        pickle.loads(pickle.dumps(result)),
        copy.deepcopy(result),
        dataclasses.replace(result),
    ]
    for other in copies:
        assert isinstance(other, mo.Result) and repr(other) == repr(result)
        assert other != result and len({other, result}) == 2
    with pytest.raises(dataclasses.FrozenInstanceError):
        result.fun = 1


@pytest.mark.skipif(
    tuple(map(int, scipy.__version__.split(".")[:2])) < (1, 17), reason="polish takes no function"
)
def test_polishing_differential_evolution(minimize):
    found = optimize.differential_evolution(rosen, [(-2, 2)] * 2, maxiter=3, rng=0, polish=minimize)
    assert found.x == pytest.approx([1, 1], abs=1e-4)
