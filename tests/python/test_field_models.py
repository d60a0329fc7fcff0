"""A first try with default settings, beside SLSQP, Ipopt, Clarabel or a closed form."""

import numpy as np
import pytest
import scipy.optimize
from field_models import CASADI, CONIC, CVXPY, PLAIN

import meritopt as mo

pytestmark = pytest.mark.filterwarnings("ignore::RuntimeWarning")


def least_by_slsqp(arguments, near):
    """In units in which the variables, the objective and the constraints' slopes are near one."""
    near, fun, ones = np.asarray(near), arguments["fun"], np.ones(len(near))

    def scaled(constraint):
        def values(u):
            return np.atleast_1d(constraint["fun"](u * near))

        slopes = abs(scipy.optimize.approx_fprime(ones, values)).reshape(-1, near.size).max(axis=1)
        return {"type": constraint["type"], "fun": lambda u: values(u) / slopes}

    size = abs(fun(near))
    bounds = np.array(arguments.get("bounds", [(None, None)]), dtype=float) / near[:, None]
    # The first step of SLSQP is as long as the gradient, so a steep valley needs a smaller weight.
    found = [
        scipy.optimize.minimize(
            lambda u, weight=weight: weight * fun(u * near) / size,
            ones,
            method="SLSQP",
            jac="3-point",
            bounds=np.where(np.isnan(bounds), [-np.inf, np.inf], bounds),
            constraints=[scaled(c) for c in arguments.get("constraints", [])],
            options={"ftol": 1e-13 * weight, "maxiter": 500},
        )
        for weight in ([1] if "constraints" in arguments else [1, 1e-6])
    ]
    return np.nanmin([fun(result.x * near) for result in found])


@pytest.mark.parametrize("name", PLAIN)
def test_without_derivatives(name):
    arguments, near = PLAIN[name]()
    result = mo.minimize(**arguments)
    assert result.success and result.nfev < 1000
    assert result.fun == pytest.approx(least_by_slsqp(arguments, near), rel=1e-5, abs=0)


@pytest.mark.parametrize("name", CONIC)
def test_with_cones(name):
    problem, least = CONIC[name]()
    result = mo.solve(problem)
    assert result.success
    assert result.fun == pytest.approx(least, rel=1e-4, abs=0)


@pytest.mark.parametrize("name", CASADI)
def test_through_casadi(name):
    ca = pytest.importorskip("casadi")
    nlp, arguments = CASADI[name](ca)
    result = mo.solve(mo.from_casadi(nlp, **arguments))
    ipopt = ca.nlpsol("ipopt", "ipopt", nlp, {"print_time": False, "ipopt.print_level": 0})
    assert result.success
    assert result.fun == pytest.approx(float(ipopt(**arguments)["f"]), rel=1e-5)


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("name", CVXPY)
def test_through_cvxpy(name):
    cp = pytest.importorskip("cvxpy")
    from meritopt.cvxpy import MERITOPT

    problem = CVXPY[name](cp)
    value = problem.solve(solver=MERITOPT(), gp=not problem.is_dcp())
    assert problem.status == "optimal"
    if name == "hydro_schedule":  # Clarabel calls it unbounded in these units.
        problem = CVXPY[name](cp, unit=1e7)
        value /= 1e7
    assert value == pytest.approx(problem.solve("CLARABEL", gp=not problem.is_dcp()), 1e-5, 0)
