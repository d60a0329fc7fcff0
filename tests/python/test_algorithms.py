"""A result says which algorithm ran, and describes no penalty that was not used."""

import pickle
import re
import time

import numpy as np
import pytest
from support import assert_solved, hs71

import meritopt as mo


def largest_eigenvalue(order):
    """min t with t I - E PSD, where E is all ones: its eigenvalues are 0 and `order`."""
    cone = mo.AffineConstraint(np.eye(order)[..., None], -np.ones((order, order)), mo.PSD())
    return mo.Problem(np.sum, [0.0], jac=np.ones_like, constraints=cone)


@pytest.mark.parametrize(
    ("algorithm", "inner"), [("path-following", "newton"), ("splitting", "newton-cg")]
)
def test_an_algorithm_without_a_merit_function(algorithm, inner, capsys):
    result = mo.solve(largest_eigenvalue(45), inner=inner, verbose=1)
    assert_solved(result, fun=45)
    assert (result.algorithm, result.method, result.inner) == (algorithm, "alm", inner)
    assert np.isnan([result.history.penalty, result.history.phi]).all()
    for text in (capsys.readouterr().out, result.report(), repr(result)):
        assert algorithm in text
        assert "penalty" not in text
    assert_solved(mo.solve(largest_eigenvalue(45), inner="lbfgsb", warm_start=result), fun=45)


def test_the_merit_loop(capsys):
    result = mo.solve(mo.Problem(**hs71()), verbose=1)
    assert result.success and result.algorithm == "merit"
    assert "merit algorithm" in capsys.readouterr().out
    assert "merit algorithm" in result.report()
    assert np.isfinite(result.history.penalty).all()


@pytest.mark.parametrize("affine", [True, False])
def test_a_result_stored_without_its_algorithm_gets_one(affine):
    result = mo.solve(largest_eigenvalue(3) if affine else mo.Problem(**hs71()), inner="newton")
    expected = result.__dict__.pop("algorithm")
    assert expected == ("path-following" if affine else "merit")
    assert pickle.loads(pickle.dumps(result)).algorithm == expected


def test_step_and_smoothing_count_alike_after_a_restart():
    # The start is a saddle, so the method starts a second time from a point nearby.
    steps, smoothings = [], []

    def step(n, p):
        steps.append(n)
        return 1.0

    def smoothing(n):
        smoothings.append(n)
        return 0.1 / (n + 1)

    problem = mo.Problem(
        lambda x: x[0] ** 2 - x[1] ** 2,
        [0.0, 0.0],
        jac=lambda x: 2 * x * [1, -1],
        constraints={"type": "ineq", "fun": lambda x: np.r_[1 - x, 1 + x]},
    )
    mo.solve(problem, mo.RoundedL1(step=step, smoothing=smoothing), max_iter=200)
    assert smoothings.count(0) > 1
    assert steps
    assert steps == [n - 1 for n in smoothings if n > 0]


def test_the_log_ends_with_where_the_time_went(capsys):
    def slow(x):
        time.sleep(0.01)
        return (x[0] - 1) ** 2

    result = mo.solve(mo.Problem(slow, [0]), verbose=1)
    last = capsys.readouterr().out.splitlines()[-1]
    found = re.match(
        r"time: (.+) s in set-up, (.+) s in evaluation, (.+) s in linear algebra", last
    )
    assert float(found[2]) >= 0.0099 * result.nfev
    assert float(found[1]) > 0 and float(found[3]) > 0
