"""Starts with entries such as sin(pi), which are tiny but say nothing about a variable's unit."""

import numpy as np
import pytest
from scipy.special import xlogy

import meritopt as mo

each_zero = pytest.mark.parametrize("zero", [np.sin(np.pi), -1e-13, 6e-11, 1e-8])
each_route = pytest.mark.parametrize("route", ["differences", "hessians"])


def solve(route, objective, equalities, start):
    if route == "differences":
        rows = {"type": "eq", "fun": lambda v: np.array(equalities(v))}
        return mo.minimize(objective, start, constraints=rows)
    casadi = pytest.importorskip("casadi")
    x = casadi.SX.sym("x", len(start))
    nlp = {"x": x, "f": objective(x), "g": casadi.vertcat(*equalities(x))}
    return mo.solve(mo.from_casadi(nlp, x0=start, lbg=0, ubg=0))


@each_zero
@each_route
def test_a_line_is_fitted_from_its_data(zero, route):
    t = np.arange(8.0)
    data = np.sin(t * np.pi / 4) + 0.3 * np.sin(t * np.pi / 4) ** 2
    data[4] = zero
    result = solve(
        route,
        lambda v: sum((v[i] - data[i]) ** 2 for i in range(8)),
        lambda v: [v[i] - v[8] * t[i] - v[9] for i in range(8)],
        [*data, 0, 0],
    )
    assert result.success
    assert result.x[8:] == pytest.approx(np.polyfit(t, data, 1), abs=1e-5)


@each_zero
@each_route
@pytest.mark.parametrize("link", [lambda x: x, lambda x: x**3, lambda x: np.log(1 + x)])
def test_a_row_that_holds_only_the_rounded_zero_gives_it_no_unit(zero, route, link):
    result = solve(
        route,
        lambda v: (v[0] - 2) ** 2 + (v[1] - link(2.0)) ** 2,
        lambda v: [v[1] - link(v[0])],
        [zero, 0],
    )
    assert result.success
    assert result.x == pytest.approx([2, link(2.0)], abs=1e-4)
    assert result.nfev < 1000


@each_route
def test_a_tiny_start_that_a_constant_vouches_for_keeps_its_unit(route):
    # The second and third variables have their size only through rows without a constant.
    result = solve(
        route,
        lambda v: (v[0] * 1e12 - 3) ** 2 + (v[3] - 1) ** 2,
        lambda v: [v[1] - 2 * v[0], v[2] - v[1] * v[3]],
        [1e-12, 2e-12, 2e-12, 2],
    )
    assert result.success
    assert result.x / [1e-12, 1e-12, 1e-12, 1] == pytest.approx([3, 6, 6, 1], rel=1e-4)


@each_route
def test_an_objective_that_starts_and_ends_at_zero(route):
    result = solve(
        route,
        lambda v: v[0] ** 2 + (v[1] - 1) ** 2 + (v[2] - 2) ** 2,
        lambda v: [v[0] - v[3], v[1] - v[3] - v[4], v[2] - v[3] - 2 * v[4] ** 3],
        [0, 1, 2, 0, 0.5],
    )
    assert result.success and result.x == pytest.approx([0, 1, 2, 0, 1], abs=1e-4)


@pytest.mark.parametrize("seed", range(12))
def test_a_phase_that_starts_as_a_trace_is_found(seed):
    """Two ideal phases share three substances, in random units and without derivatives."""
    units = 10 ** np.random.default_rng(seed).uniform(-6, 6, 6)
    totals, ratios = np.array([40.0, 5, 55]), np.array([0.3, 1.0, 1.8])

    def energy(v):
        liquid, vapour = (v / units).reshape(2, 3)
        mixing = sum(xlogy(n, n / n.sum()).sum() for n in (liquid, vapour))
        return mixing - vapour @ np.log(ratios)

    balance = {"type": "eq", "fun": lambda v: (v / units).reshape(2, 3).sum(axis=0) - totals}
    bounds = list(zip(1e-7 * units, np.tile(totals, 2) * units, strict=True))
    start = np.concatenate([0.8 * totals, np.full(3, 1e-7)]) * units
    result = mo.minimize(energy, start, bounds=bounds, constraints=balance)
    # The Rachford-Rice equation is linear here, because the second ratio is 1.
    share = (55 * 0.8 - 40 * 0.7) / (95 * 0.8 * 0.7)
    vapour = totals * share * ratios / (1 + share * (ratios - 1))
    assert result.success
    assert result.x[3:] / units[3:] == pytest.approx(vapour, rel=1e-2)
