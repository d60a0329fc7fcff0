"""A landing: bring a rocket to rest on Mars with the least fuel.

The engine cannot be switched off, and must point near the vertical. The rocket must stay above a
cone around the pad, to clear the terrain. Drag, the falling mass and the free flight time make the
dynamics nonlinear. The vehicle is made up.

It needs `pip install casadi`. `python landing.py picture.png` also draws it, with matplotlib.
"""

import sys

import casadi as ca
import numpy as np

import meritopt as mo

GRAVITY = np.array([0, 0, -3.71])  # m/s^2
DRAG = 0.1  # kg/m: the force is this times the speed squared
EXHAUST_SPEED = 2200.0  # m/s
DRY_MASS = 1500.0  # kg
LEAST_THRUST, MOST_THRUST = 5e3, 13e3  # N
MOST_TILT, LEAST_SLOPE = np.radians(40), np.radians(20)
START = np.array([1500, 300, 1500, -20, 30, -70, 1900])  # position (m), velocity (m/s), mass (kg)
STEPS = 60

duration = ca.SX.sym("duration")
states = ca.SX.sym("states", STEPS + 1, 7)
thrusts = ca.SX.sym("thrusts", STEPS, 3)
throttle = ca.SX.sym("throttle", STEPS)  # N: at least the thrust's norm, and it burns the fuel
variables = ca.vertcat(duration, ca.vec(states), ca.vec(thrusts), throttle)
unpack = ca.Function("unpack", [variables], [duration, states, thrusts, throttle])


def rate(state, k):
    velocity, mass = state[3:6], state[6]
    force = thrusts[k, :].T - DRAG * ca.norm_2(velocity) * velocity
    return ca.vertcat(velocity, force / mass + GRAVITY, -throttle[k] / EXHAUST_SPEED)


def pack(duration, states, thrust, throttle):
    """One vector, from the values for every step."""
    states = np.broadcast_to(states, (STEPS + 1, 7)).ravel("F")
    return np.r_[duration, states, np.repeat(thrust, STEPS), np.full(STEPS, throttle)]


def model():
    defects = [states[0, :].T - START, states[-1, :6].T]
    for k in range(STEPS):  # the implicit midpoint rule
        now, later = states[k, :].T, states[k + 1, :].T
        defects.append(later - now - duration / STEPS * rate((now + later) / 2, k))
    nlp = {"x": variables, "f": states[0, 6] - states[-1, 6], "g": ca.vertcat(*defects)}
    limits = {
        "x0": pack(60, np.linspace(START, [0] * 6 + [1600], STEPS + 1), [0, 0, 8e3], 8e3),
        "lbx": pack(1, [-np.inf] * 6 + [DRY_MASS], [-np.inf] * 3, LEAST_THRUST),
        "ubx": pack(np.inf, np.inf, [np.inf] * 3, MOST_THRUST),
        "lbg": 0,
        "ubg": 0,
    }
    # Each row v of these must have v[0] >= norm(v[1:]).
    cones = [
        ca.horzcat(throttle, thrusts),
        ca.horzcat(np.tan(MOST_TILT) * thrusts[:, 2], thrusts[:, :2]),
        ca.horzcat(states[:-1, 2] / np.tan(LEAST_SLOPE), states[:-1, :2]),
    ]
    return nlp, limits, cones


def land():
    nlp, limits, cones = model()
    problem = mo.from_casadi(nlp, cones=[(rows, mo.SecondOrder()) for rows in cones], **limits)
    return mo.solve(problem)


def draw(x, path):
    import matplotlib.pyplot as plt

    seconds, state, thrust, _ = (part.full() for part in unpack(x))
    figure, (side, engine) = plt.subplots(1, 2, figsize=(9, 3.4), layout="constrained")
    distance = np.hypot(state[:, 0], state[:, 1])
    outwards = np.sum(thrust[:, :2] * state[:-1, :2], axis=1) / distance[:-1]
    edge = np.array([0, 1.1 * distance.max()])
    side.fill_between(edge, np.tan(LEAST_SLOPE) * edge, color="0.88")
    side.text(0.97 * edge[1], 50, "too low", color="0.35", ha="right")
    side.plot(distance, state[:, 2])
    arrows = [part[::3] for part in (distance[:-1], state[:-1, 2], outwards, thrust[:, 2])]
    side.quiver(*arrows, color="C1", width=0.005, scale=1.3e5)
    side.set(xlabel="distance from the pad (m)", ylabel="height (m)", aspect=1, ylim=(0, 1750))
    side.set_title("The path, and the thrust along it")
    times = np.linspace(0, seconds.item(), STEPS + 1)
    engine.axhspan(LEAST_THRUST / 1e3, MOST_THRUST / 1e3, color="C1", alpha=0.1, linewidth=0)
    engine.stairs(np.linalg.norm(thrust, axis=1) / 1e3, times, baseline=None, color="C1", lw=2)
    engine.set(xlabel="time (s)", ylabel="thrust (kN)", ylim=(0, 14))
    engine.set_title("The engine, and its range")
    for panel in (side, engine):
        panel.spines[["top", "right"]].set_visible(False)
    figure.savefig(path)


if __name__ == "__main__":
    result = land()
    print(f"{result.status.name}: {result.x[0]:.1f} s of flight, {result.fun:.1f} kg of fuel")
    if len(sys.argv) > 1:
        draw(result.x, sys.argv[1])
