"""The examples' answers, against mathematics and other solvers."""

import importlib.util
import itertools
import runpy
import sys
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
from scipy import integrate, optimize

EXAMPLES = Path(__file__).parents[2] / "examples"
WITH_CASADI = {"dispatch", "landing"}


@pytest.fixture
def run(tmp_path, monkeypatch):
    """Runs an example as a program, and returns its variables. It draws if it can."""

    def run(name):
        if name in WITH_CASADI:
            pytest.importorskip("casadi")
        pictures = ["picture.png"] if importlib.util.find_spec("matplotlib") else []
        monkeypatch.chdir(tmp_path)
        monkeypatch.setenv("MPLBACKEND", "Agg")
        monkeypatch.setattr(sys, "argv", [name, *pictures])
        names = runpy.run_path(str(EXAMPLES / f"{name}.py"), run_name="__main__")
        assert [path.name for path in tmp_path.iterdir()] == (pictures if "draw" in names else [])
        return SimpleNamespace(**names)

    return run


def test_nonlinear_psd(run):
    result = run("nonlinear_psd").result
    assert result.success and np.allclose(result.x, np.sqrt(2.5), atol=1e-3)


def test_diffusion_fit(run):
    """L L' covers the semidefinite matrices, so an unconstrained solver can check the fits."""
    example = run("diffusion_fit")
    plain, constrained = example.fits.values()
    assert np.linalg.eigvalsh(plain).min() < 0
    assert np.linalg.eigvalsh(constrained).min() > (1 - 1e-3) * example.LEAST

    def residuals(entries, measured):
        factor = np.array([[entries[0], 0], entries[1:]])
        return example.signal(1e-9 * factor @ factor.T + example.LEAST * np.eye(2)) - measured

    for tensor, measured in zip(constrained, example.scan, strict=True):
        peer = optimize.least_squares(residuals, [1, 0, 1], args=(measured,), method="lm")
        assert np.sum((example.signal(tensor) - measured) ** 2) < 2 * peer.cost * (1 + 1e-5)


def test_crane(run):
    """For a stable gain, Lyapunov's equation gives the cost with no matrix inequality."""
    example = run("crane")

    def true_cost(gain):
        loops = [example.closed_loop(gain, rope)[0] for rope in example.ROPES]
        if np.linalg.eigvals(loops).real.max() >= 0:
            return np.inf
        return sum(np.trace(example.true_cost_matrix(gain, rope)) for rope in example.ROPES)

    peer = optimize.minimize(true_cost, [-1e3, -1e3, -1e3], method="Nelder-Mead")
    assert example.result.success and peer.success
    assert np.allclose([example.result.fun, true_cost(example.gain)], peer.fun, rtol=1e-5)
    assert np.allclose(example.gain, peer.x, rtol=1e-2)


def test_landing(run):
    example = run("landing")
    assert example.result.success
    duration, _, thrusts, _ = (part.full() for part in example.unpack(example.result.x))
    sizes = np.linalg.norm(thrusts, axis=1)
    assert sizes.min() > example.LEAST_THRUST - 1 and sizes.max() < example.MOST_THRUST + 1
    assert np.arccos(thrusts[:, 2] / sizes).max() < example.MOST_TILT + 1e-5

    def rate(_, state, thrust):
        force = thrust - example.DRAG * np.linalg.norm(state[3:6]) * state[3:6]
        flow = np.linalg.norm(thrust) / example.EXHAUST_SPEED
        return np.r_[state[3:6], force / state[6] + example.GRAVITY, -flow]

    state, step = example.START, (0, duration.item() / example.STEPS)
    for thrust in thrusts:
        state = integrate.solve_ivp(rate, step, state, args=(thrust,), rtol=1e-9).y[:, -1]
    assert np.linalg.norm(state[:3]) < 1 and np.linalg.norm(state[3:6]) < 0.05
    assert np.isclose(example.START[6] - state[6], example.result.fun, rtol=1e-4)

    ca = example.ca
    nlp, limits, cones = example.model()
    margins = ca.vertcat(*[v[:, 0] - ca.sqrt(ca.sum2(v[:, 1:] ** 2) + 1e-8) for v in cones])
    limits["ubg"] = np.r_[np.zeros(nlp["g"].numel()), np.full(margins.numel(), np.inf)]
    nlp["g"] = ca.vertcat(nlp["g"], margins)
    ipopt = ca.nlpsol("peer", "ipopt", nlp, {"ipopt.print_level": 0, "print_time": False})
    fuel = float(ipopt(**limits)["f"])
    assert ipopt.stats()["success"] and np.isclose(example.result.fun, fuel, rtol=1e-5)


def test_dispatch(run):
    """Tries every dispatch with two turbines at a valve point or a limit, and a fine grid."""
    example = run("dispatch")
    least, most = example.LEAST, example.MOST
    stops = [[*np.arange(least[i], most[i], example.VALVE_SPACING[i]), most[i]] for i in range(3)]
    grid = np.mgrid[least[0] : most[0] : 0.5, least[1] : most[1] : 0.5].reshape(2, -1)
    candidates = [np.r_[grid, [example.DEMAND - grid.sum(axis=0)]]]
    for free in range(3):
        pairs = np.array(list(itertools.product(*stops[:free], *stops[free + 1 :]))).T
        candidates.append(np.insert(pairs, free, example.DEMAND - pairs.sum(axis=0), axis=0))
    power = np.hstack(candidates)
    best = example.cost(power[:, ((least <= power.T) & (most >= power.T)).all(axis=1)]).min()

    proven, local = example.proven, example.local
    assert proven.success and best - 0.1 < proven.lower_bound <= best
    assert np.allclose([proven.fun, example.cost(proven.x[:3])], best, rtol=2e-6)
    assert local.success and local.fun >= proven.lower_bound
