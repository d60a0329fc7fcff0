"""A constrained fit: diffusion tensors from noisy magnetic resonance images.

Water diffuses fastest along nerve fibres. A scanner measures, in each pixel and direction g, the
signal exp(-b g'Dg), where the symmetric matrix D is the diffusion tensor. With noise, plain least
squares can return a D with a negative eigenvalue, which no tissue has. A matrix inequality rules
that out. The scan is simulated here, in one plane.

`python diffusion_fit.py picture.png` also draws the result, with matplotlib.
"""

import sys

import numpy as np

import meritopt as mo

B_VALUE = 7e8  # s/m^2
ALONG, ACROSS = 1.7e-9, 0.15e-9  # m^2/s, the true diffusivities
LEAST = 0.05e-9  # m^2/s, the least that we accept in any direction
NOISE = 0.15  # as a share of the full signal
ANGLES = np.linspace(0, np.pi, 8, endpoint=False)
DIRECTIONS = np.column_stack([np.cos(ANGLES), np.sin(ANGLES)])


def signal(tensor):
    return np.exp(-B_VALUE * np.sum(DIRECTIONS @ tensor * DIRECTIONS, axis=1))


def simulate():
    """The pixels of an arched bundle of fibres, and their noisy signals."""
    pixels = [(x, y) for x in range(-7, 8) for y in range(8) if 3.5 < np.hypot(x, y) < 7.5]
    fibres = [np.array([-y, x]) / np.hypot(x, y) for x, y in pixels]
    truth = np.array([ACROSS * np.eye(2) + (ALONG - ACROSS) * np.outer(f, f) for f in fibres])
    noise = np.random.default_rng(0).normal(0, NOISE, (len(pixels), len(ANGLES)))
    return pixels, np.array([signal(tensor) for tensor in truth]) + noise


def as_tensor(x):
    return np.array([[x[0], x[1]], [x[1], x[2]]])


def fit(measured, constrained):
    physical = mo.Constraint(lambda x: as_tensor(x) - LEAST * np.eye(2), mo.PSD())
    result = mo.minimize(
        mo.SumOfSquares(lambda x: signal(as_tensor(x)) - measured),
        x0=[1e-9, 0, 1e-9],
        constraints=[physical] if constrained else [],
    )
    if not result.success:
        raise RuntimeError(result.message)
    return as_tensor(result.x)


def draw(pixels, fits, path):
    import matplotlib.pyplot as plt
    from matplotlib.patches import Ellipse

    figure, panels = plt.subplots(1, 2, figsize=(9, 2.9), layout="constrained")
    for panel, (name, tensors) in zip(panels, fits.items(), strict=True):
        for pixel, tensor in zip(pixels, tensors, strict=True):
            values, vectors = np.linalg.eigh(tensor)
            if values[0] < 0:
                panel.plot(*pixel, "x", color="C3", markersize=8, markeredgewidth=2)
                continue
            color = "C1" if np.isclose(values[0], LEAST, rtol=1e-2, atol=0) else "C0"
            width, length = 0.8 * np.sqrt(values / ALONG)
            angle = np.degrees(np.arctan2(vectors[1, 1], vectors[0, 1]))
            panel.add_patch(Ellipse(pixel, length, width, angle=angle, color=color))
        panel.set(title=summary(name, tensors), xlim=(-8, 8), ylim=(-0.8, 8), aspect=1)
        panel.set_axis_off()
    figure.savefig(path)


def summary(name, tensors):
    negative = np.sum(np.linalg.eigvalsh(tensors)[:, 0] < 0)
    return f"{name}: {negative} of {len(tensors)} impossible"


if __name__ == "__main__":
    pixels, scan = simulate()
    fits = {
        "Plain least squares": np.array([fit(measured, False) for measured in scan]),
        "With the matrix inequality": np.array([fit(measured, True) for measured in scan]),
    }
    for name, tensors in fits.items():
        print(summary(name, tensors))
    if len(sys.argv) > 1:
        draw(pixels, fits, sys.argv[1])
