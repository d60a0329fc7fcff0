"""What programs and stored files rely on. Entries here may be added, but never changed."""

import inspect
import pickle
from pathlib import Path

import numpy as np
import pytest

import meritopt as mo

SOLVE_KEYWORDS = "inner tol max_iter time_limit warm_start callback threads verbose"
# The arguments that may be given by position, in order, and after "*" the other ones.
SIGNATURES = {
    "AffineConstraint": "A b cone",
    "AugmentedLagrangian": "multiplier_update penalty growth decrease safeguard",
    "Cone": "",
    "Constraint": "fun cone * jac vjp hess jac_sparsity",
    "Exponential": "",
    "Global": "gap",
    "Interval": "lb ub",
    "LBFGSB": "memory",
    "Method": "",
    "Multistart": "starts seed",
    "Nonnegative": "",
    "Nonpositive": "",
    "PALM": "function penalty",
    "PSD": "",
    "Penalty": "omega penalty step correction domain",
    "Power": "alpha",
    "Problem": "fun x0 * args jac hess hessp bounds constraints convex",
    "Quadratic": "P q r",
    "RotatedSecondOrder": "",
    "RoundedL1": "weights smoothing step correction",
    "SecondOrder": "",
    "SumOfSquares": "residuals jac * jac_sparsity",
    "Zero": "",
    "check_derivatives": "problem x * tol",
    "from_casadi": "nlp * x0 lbx ubx lbg ubg p cones",
    "from_jax": "fun x0 * bounds constraints p",
    "minimize": "fun x0 args method jac hess hessp bounds constraints tol callback options",
    "multistart": "problem starts * seed executor progress",
    "read": "path * relax_integers",
    "scipy_method": "fun x0 args jac hess hessp bounds constraints callback",
    "sensitivity": "problem result",
    "solve": f"problem method * {SOLVE_KEYWORDS}",
    "solve_many": "problems * executor progress",
}
RESULT_FIELDS = """
    x fun success status message nit nfev njev time multipliers bound_multipliers infeasibility
    stationarity complementarity history lower_bound certificate method inner inner_iterations tol
    error
"""
STATUSES = """
    SOLVED INFEASIBLE UNBOUNDED ITERATION_LIMIT TIME_LIMIT STALLED INTERRUPTED EVALUATION_ERROR
"""


def test_every_public_name_is_listed_here():
    assert set(mo.__all__) == {*SIGNATURES, "Result", "Status"}


@pytest.mark.parametrize("name", SIGNATURES)
def test_arguments_keep_their_names_and_places(name):
    positional, _, named = (part.split() for part in SIGNATURES[name].partition("*"))
    signature = inspect.signature(getattr(mo, name))
    assert list(signature.parameters)[: len(positional)] == positional
    assert set(named) <= set(signature.parameters)
    signature.bind(*positional, **dict.fromkeys(named))


def test_statuses_keep_their_numbers():
    assert [mo.Status[name] for name in STATUSES.split()] == list(range(8))


@pytest.fixture(scope="module")
def stored():
    """Its problem is min x + y on the unit disc, with two limits that are not reached."""
    return pickle.loads((Path(__file__).parents[1] / "data" / "stored_v1.pickle").read_bytes())


def test_a_stored_result_is_whole(stored):
    result = stored["result"]
    assert set(RESULT_FIELDS.split()) <= set(dict(result))
    assert result.status is mo.Status.SOLVED
    assert result.x == pytest.approx([-(0.5**0.5)] * 2)
    assert result.multipliers[0] == pytest.approx([-(2**0.5), -1, -1], abs=1e-4)
    assert {len(column) for column in dict(result.history).values()} == {result.nit}
    assert "SOLVED" in repr(result)
    assert result.algorithm in ("merit", "path-following")
    assert "algorithm" in dict(result)
    assert result.report()
    assert mo.solve(stored["problem"], warm_start=result).fun == pytest.approx(-(2**0.5), abs=1e-5)


def test_stored_problems_and_settings_still_solve(stored):
    assert stored["methods"] == [
        mo.AugmentedLagrangian("classic", growth=5),
        mo.Penalty(penalty=3),
        mo.RoundedL1(weights=2),
        mo.PALM(penalty=3),
    ]
    assert stored["inners"] == [mo.LBFGSB(4), mo.Multistart(3, seed=7)]
    for inner in stored["inners"]:
        result = mo.solve(stored["problem"].replace(x0=[1, 0]), stored["methods"][0], inner=inner)
        assert result.success and result.fun == pytest.approx(-(2**0.5), abs=1e-5)
    result = mo.solve(stored["file"])
    assert result.success and result.fun == pytest.approx(4, abs=1e-4)


def test_stored_cones_still_project(stored):
    *vector_cones, psd = stored["cones"]
    nearest = [[0, 0], [0, 3], [-3, 0], [-1, 2], [0, 0], [0, 3]]
    for cone, expected in zip(vector_cones, nearest, strict=True):
        assert cone.project([-3, 3]) == pytest.approx(expected)
    assert psd.project(np.diag([-3, 3])) == pytest.approx(np.diag([0, 3]))
