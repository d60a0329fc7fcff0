"""A proven global minimum: the cheapest way to share a load among three steam turbines.

A turbine wastes steam whenever one of its valves is partly open, so its cost has ripples with a
kink at each valve point. That makes dozens of local minima. Branch and bound finds the lowest, and
proves that no other is lower. The turbines are made up.

It needs `pip install casadi`. `python dispatch.py picture.png` also draws it, with matplotlib.
"""

import sys

import casadi as ca
import numpy as np

import meritopt as mo

DEMAND = 830.0  # MW
LEAST, MOST = np.array([150.0, 100.0, 50.0]), np.array([550.0, 400.0, 350.0])  # MW
PRICE = [31.0, 32.0, 33.0]  # $/MWh
CURVATURE = [0.012, 0.016, 0.022]  # $/h per MW^2
RIPPLE = [500.0, 350.0, 250.0]  # $/h
VALVE_SPACING = [80.0, 60.0, 50.0]  # MW


def fuel(power):
    return sum(PRICE[i] * power[i] + CURVATURE[i] * power[i] ** 2 for i in range(3))


def ripples(power, sin):
    """The absolute value of each is a turbine's waste, in $/h."""
    return [RIPPLE[i] * sin(np.pi * (power[i] - LEAST[i]) / VALVE_SPACING[i]) for i in range(3)]


def cost(power):
    return fuel(power) + np.abs(ripples(power, np.sin)).sum(axis=0)


def dispatch(inner):
    # Asking for waste >= ripple and waste >= -ripple keeps the kinks out of the functions.
    power, waste = ca.SX.sym("power", 3), ca.SX.sym("waste", 3)
    ripple = ca.vertcat(*ripples(power, ca.sin))
    problem = mo.from_casadi(
        {"x": ca.vertcat(power, waste), "f": fuel(power) + ca.sum1(waste), "g": ca.sum1(power)},
        x0=[450, 170, 210, *RIPPLE],
        lbx=[*LEAST, 0, 0, 0],
        ubx=[*MOST, *RIPPLE],
        lbg=DEMAND,
        ubg=DEMAND,
        cones=[(ca.vertcat(waste - ripple, waste + ripple), mo.Nonnegative())],
    )
    return mo.solve(problem, inner=inner, time_limit=60)


def draw(local, proven, path):
    import matplotlib.pyplot as plt

    first, second = np.meshgrid(*np.linspace(LEAST, MOST, 600).T[:2])
    third = DEMAND - first - second
    total = np.ma.array(cost([first, second, third]), mask=(third < LEAST[2]) | (third > MOST[2]))
    figure, panel = plt.subplots(figsize=(6.4, 4.0), layout="constrained")
    shades = panel.contourf(first, second, total, levels=12, cmap="Blues_r")
    figure.colorbar(shades, label="cost ($/h)")
    marks = {"markeredgecolor": "white", "linestyle": ""}
    panel.plot(*local.x[:2], "o", color="C1", ms=9, label="a local minimum", **marks)
    panel.plot(*proven.x[:2], "*", color="C3", ms=17, label="the global one", **marks)
    panel.set(xlabel="turbine 1 (MW)", ylabel="turbine 2 (MW)")
    panel.set_title("Turbine 3 supplies the rest")
    panel.legend(loc="lower left", frameon=False)
    figure.savefig(path)


if __name__ == "__main__":
    local, proven = dispatch("auto"), dispatch(mo.Global(gap=1e-6))
    print(f"local:  {local.status.name}, {local.fun:.2f} $/h at {local.x[:3].round(1)} MW")
    print(f"global: {proven.status.name}, {proven.fun:.2f} $/h at {proven.x[:3].round(1)} MW")
    print(f"No dispatch costs less than {proven.lower_bound:.2f} $/h.")
    if len(sys.argv) > 1:
        draw(local, proven, sys.argv[1])
