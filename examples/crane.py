"""A controller: one feedback law that stops a crane's load from swinging, for three rope lengths.

The state is the trolley's position and speed, and the rope's angle and its rate. Sensors measure
only the first three, and the motor's force is `gain @ measurements`. We want the gain with the
least quadratic cost. Each rope has a Lyapunov matrix P whose trace bounds that cost. P multiplies
the gain, so the matrix inequalities are not convex. The crane is made up, and linearised at rest.

`python crane.py picture.png` also draws the result, with matplotlib.
"""

import sys

import numpy as np
from scipy.linalg import expm, solve_continuous_lyapunov

import meritopt as mo

TROLLEY, LOAD, GRAVITY = 1000.0, 2000.0, 9.81  # kg, kg, m/s^2
ROPES = [4.0, 8.0, 16.0]  # m
SENSORS = np.eye(3, 4)
# A unit of cost is one second with the trolley 1 m off, the rope 0.1 rad off, or a force of 1 kN.
STATE_COST, FORCE_COST = np.diag([1, 0, 0.1**-2, 0]), 1000.0**-2
ROUGH_GAIN = np.array([-1000.0, -1000.0, 0.0])  # N/m, N s/m, N/rad: stable, but the load swings
UPPER = np.triu_indices(4)


def closed_loop(gain, rope):
    """M in d(state)/dt = M state, and Q in the cost's rate state' Q state."""
    force = gain @ SENSORS
    angle = np.array([0, 0, 1, 0])
    trolley = (force + LOAD * GRAVITY * angle) / TROLLEY
    swing = -(trolley + GRAVITY * angle) / rope
    M = np.array([[0, 1, 0, 0], trolley, [0, 0, 0, 1], swing])
    return M, STATE_COST + FORCE_COST * np.outer(force, force)


def true_cost_matrix(gain, rope):
    M, Q = closed_loop(gain, rope)
    return solve_continuous_lyapunov(M.T, -Q)


def unpack(x):
    P = np.zeros((len(ROPES), 4, 4))
    P[:, UPPER[0], UPPER[1]] = P[:, UPPER[1], UPPER[0]] = x[3:].reshape(len(ROPES), -1)
    return x[:3], P


def cost(x):
    return sum(np.trace(P) for P in unpack(x)[1])


def lyapunov(x):
    """The matrices that must be positive semidefinite."""
    gain, matrices = unpack(x)
    loops = [closed_loop(gain, rope) for rope in ROPES]
    decays = [-(M.T @ P + P @ M + Q) for (M, Q), P in zip(loops, matrices, strict=True)]
    return np.array([*decays, *matrices])


def design():
    guesses = [2 * true_cost_matrix(ROUGH_GAIN, rope)[UPPER] for rope in ROPES]
    start = np.concatenate([ROUGH_GAIN, *guesses])
    return mo.minimize(cost, start, constraints=[mo.Constraint(lyapunov, mo.PSD())])


def draw(gain, path):
    import matplotlib.pyplot as plt

    times = np.linspace(0, 30, 301)
    figure, panels = plt.subplots(1, 3, figsize=(9, 2.6), sharey=True, layout="constrained")
    for panel, rope in zip(panels, ROPES, strict=True):
        for label, color, k in [("rough gain", "0.65", ROUGH_GAIN), ("optimised", "C0", gain)]:
            states = expm(times[:, None, None] * closed_loop(k, rope)[0]) @ [-2, 0, 0, 0]
            panel.plot(times, 2 + states @ [1, 0, rope, 0], color=color, label=label)
        panel.set(title=f"{rope:g} m of rope", xlabel="time (s)")
        panel.spines[["top", "right"]].set_visible(False)
    panels[0].set_ylabel("position of the load (m)")
    panels[0].legend(frameon=False, loc="lower right")
    figure.savefig(path)


if __name__ == "__main__":
    result = design()
    gain = unpack(result.x)[0]
    rough_cost = sum(np.trace(true_cost_matrix(ROUGH_GAIN, rope)) for rope in ROPES)
    print(f"{result.status.name}: the cost fell from {rough_cost:.0f} to {result.fun:.0f}")
    print("gain: {:.0f} N/m, {:.0f} N s/m, {:.0f} N/rad".format(*gain))
    if len(sys.argv) > 1:
        draw(gain, sys.argv[1])
