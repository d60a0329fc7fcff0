"""Small models from many fields, in the units that their users write.

Each function in PLAIN returns the arguments of `minimize`, with no derivatives, and a point near
the solution from which a second solver, in variables of size one, finds the expected value. Those
in CASADI return the arguments of `casadi.nlpsol`, and those in CVXPY a problem. Those in CONIC
return a `Problem` and its optimal value, which is known in closed form.
"""

import numpy as np
import scipy.integrate

import meritopt as mo

PLAIN, CASADI, CVXPY, CONIC = {}, {}, {}, {}


def among(models):
    return lambda model: models.setdefault(model.__name__, model)


def at_least_zero(fun):
    return {"type": "ineq", "fun": fun}


def zero(fun):
    return {"type": "eq", "fun": fun}


def noisy(values, share, seed=0):
    return values * (1 + share * np.random.default_rng(seed).normal(size=np.shape(values)))


@among(PLAIN)
def hydrazine_equilibrium():
    # Gibbs energy in joules of ten species, in moles, at 3500 K and 51 atmospheres.
    pure = np.array([6.089, 17.164, 34.054, 5.914, 24.721, 14.986, 24.1, 10.708, 26.662, 22.179])
    atoms = np.array(
        [
            [1, 2, 2, 0, 0, 1, 0, 0, 0, 1],
            [0, 0, 0, 1, 2, 1, 1, 0, 0, 0],
            [0, 0, 1, 0, 0, 0, 1, 1, 2, 1],
        ]
    )
    return {
        "fun": lambda n: 8.314 * 3500 * (n @ (np.log(n / n.sum()) - pure)),
        "x0": np.full(10, 1e-4),
        "bounds": [(1e-15, None)] * 10,
        "constraints": [zero(lambda n: atoms @ n - [2e-3, 1e-3, 1e-3])],
    }, 1e-3 * np.array([0.04, 0.15, 0.78, 0.0014, 0.49, 0.0007, 0.027, 0.018, 0.037, 0.097])


@among(PLAIN)
def tube_column():
    # The lightest steel tube, radius and wall in metres, that neither yields nor buckles.
    load, length, young = 2e5, 4.0, 2.1e11
    return {
        "fun": lambda x: 7850 * length * 2 * np.pi * x[0] * x[1],
        "x0": [0.1, 0.01],
        "bounds": [(1e-3, 1), (1e-4, 0.1)],
        "constraints": [
            at_least_zero(lambda x: 2.5e8 - load / (2 * np.pi * x[0] * x[1])),
            at_least_zero(lambda x: np.pi**3 * young * x[0] ** 3 * x[1] / (4 * length**2) - load),
            at_least_zero(lambda x: 50 * x[1] - x[0]),
        ],
    }, [0.1, 0.002]


@among(PLAIN)
def rocket_staging():
    # The masses of three stages, in kilograms, that give five tonnes 9.4 km/s.
    exhaust, dry = np.array([2900.0, 3400, 4400]), np.array([0.07, 0.09, 0.12])

    def speed(m):
        full = 5000 + np.cumsum(m[::-1])[::-1]
        return exhaust @ np.log(full / (full - (1 - dry) * m))

    return {
        "fun": np.sum,
        "x0": [3e5, 5e4, 1e4],
        "bounds": [(0, None)] * 3,
        "constraints": [zero(lambda m: speed(m) - 9400)],
    }, [3e4, 3e4, 2e4]


@among(PLAIN)
def water_filling():
    # Bits per second over eight channels, from 0.2 watts.
    gain = 10 ** np.linspace(-13.5, -10, 8)
    return {
        "fun": lambda p: -1.8e5 * np.log2(1 + gain * p / 7e-15).sum(),
        "x0": np.zeros(8),
        "bounds": [(0, None)] * 8,
        "constraints": [at_least_zero(lambda p: 0.2 - p.sum())],
    }, np.full(8, 0.025)


@among(PLAIN)
def weibull_lifetimes():
    # Censored cycles to failure: the scale and the shape.
    cycles = 3e7 * np.random.default_rng(1).weibull(2.5, 200)
    failed, seen = cycles < 3.5e7, np.minimum(cycles, 3.5e7)

    def fun(p):
        z = seen / p[0]
        return (z ** p[1]).sum() - np.log(p[1] / p[0] * z[failed] ** (p[1] - 1)).sum()

    return {"fun": fun, "x0": [1e6, 1], "bounds": [(1, None), (0.1, None)]}, [3e7, 2.5]


@among(PLAIN)
def epidemic_by_an_adaptive_integrator():
    days = np.arange(0, 60, 3.0)

    def infected(p):
        def rates(_, y):
            return [-p[0] * y[0] * y[1], p[0] * y[0] * y[1] - p[1] * y[1]]

        return scipy.integrate.odeint(rates, [5e6, 100], days, tfirst=True, rtol=1e-10)[:, 1]

    cases = noisy(infected([8e-8, 0.12]), 0.05)
    return {
        "fun": mo.SumOfSquares(lambda p: infected(p) - cases),
        "x0": [1e-7, 0.2],
        "bounds": [(0, None)] * 2,
    }, [8e-8, 0.12]


@among(PLAIN)
def arrhenius_law():
    kelvin = np.linspace(600, 700, 12)

    def rate(p):
        return p[0] * np.exp(-p[1] / (8.314 * kelvin))

    seen = noisy(rate([4e13, 1.9e5]), 0.02)
    return {"fun": mo.SumOfSquares(lambda p: rate(p) - seen), "x0": [1e12, 1.6e5]}, [4e13, 1.9e5]


@among(PLAIN)
def black_body():
    # Solid angle and temperature, from a flux in W / m^2 / Hz.
    hertz = np.geomspace(3e13, 1e15, 25)

    def flux(p):
        return p[0] * 1.4745e-50 * hertz**3 / np.expm1(4.799e-11 * hertz / p[1])

    seen = noisy(flux([2e-17, 5800]), 0.03)
    return {
        "fun": lambda p: ((flux(p) - seen) ** 2).sum(),
        "x0": [1e-16, 3000],
        "bounds": [(0, None), (100, None)],
    }, [2e-17, 5800]


@among(PLAIN)
def pipe_network():
    # Diameters in metres of five pipes in series, for the least dollars within 30 m of head.
    length, flow = np.array([900.0, 1500, 700, 2000, 400]), np.array([0.5, 0.35, 0.2, 0.08, 0.01])
    return {
        "fun": lambda d: 1100 * length @ d**1.5,
        "x0": np.full(5, 0.1),
        "bounds": [(0.01, 2)] * 5,
        "constraints": [
            at_least_zero(lambda d: 30 - 10.67 * length @ ((flow / 130) ** 1.852 / d**4.87))
        ],
    }, [0.55, 0.5, 0.4, 0.3, 0.15]


@among(PLAIN)
def lithium_niobate_dispersion():
    # Cauchy's formula with wavelengths in metres, from a start of zero.
    metres = np.linspace(4.5e-7, 1.6e-6, 30)

    def index(p):
        return p[0] + p[1] / metres**2 + p[2] / metres**4

    seen = noisy(index([2.2, 2.6e-14, 1.9e-27]), 1e-4)
    return {"fun": lambda p: ((index(p) - seen) ** 2).sum(), "x0": [2, 0, 0]}, [2.2, 2.6e-14, 2e-27]


@among(PLAIN)
def argon_cluster():
    # Four atoms, in metres and joules. Rigid motions leave the energy as it is.
    pairs = np.triu_indices(4, 1)

    def energy(x):
        at = x.reshape(4, 3)
        u = (3.4e-10 / np.linalg.norm(at[pairs[0]] - at[pairs[1]], axis=1)) ** 6
        return 4 * 1.65e-21 * (u * u - u).sum()

    corner = 4e-10 * np.vstack([np.zeros(3), np.eye(3)]).ravel()
    return {"fun": energy, "x0": corner}, corner + 1e-10


@among(PLAIN)
def risk_parity():
    rng = np.random.default_rng(3)
    loadings = rng.normal(size=(8, 3)) * 4e-3 + 5e-3
    covariance = loadings @ loadings.T + np.diag(rng.uniform(1e-5, 2e-4, 8))

    def fun(w):
        parts = w * (covariance @ w)
        return ((parts - parts.mean()) ** 2).sum()

    return {
        "fun": fun,
        "x0": np.full(8, 1 / 8),
        "bounds": [(0, 0.15)] * 8,
        "constraints": [zero(lambda w: w.sum() - 1)],
    }, np.full(8, 1 / 8)


@among(PLAIN)
def savings_over_a_life():
    # Dollars spent in each of 20 years, with a relative risk aversion of 4.
    years = np.arange(20)
    return {
        "fun": lambda c: (0.96**years * c**-3.0).sum() / 3,
        "x0": np.full(20, 2e4),
        "bounds": [(1, None)] * 20,
        "constraints": [at_least_zero(lambda c: 8e5 - c @ 1.03**-years)],
    }, np.full(20, 5e4)


@among(PLAIN)
def two_burns_to_a_high_orbit():
    # The semi-latus rectum in metres and the eccentricity of the transfer: Hohmann's is the best.
    mu, low, high = 3.986e14, 6.678e6, 4.2164e7

    def burn(x, r):
        squared = mu * (3 / r - (1 - x[1] ** 2) / x[0] - 2 * np.sqrt(x[0] / r**3))
        return np.sqrt(squared)

    return {
        "fun": lambda x: burn(x, low) + burn(x, high),
        "x0": [1e7, 0.9],
        "bounds": [(1e6, None), (0, 1)],
        "constraints": [
            at_least_zero(lambda x: low * (1 + x[1]) - x[0]),
            at_least_zero(lambda x: x[0] - high * (1 - x[1])),
        ],
    }, [1.15e7, 0.73]


@among(PLAIN)
def oral_dose():
    # Absorption and clearance per second, and a volume in cubic metres; moles per cubic metre.
    seconds = 3600 * np.array([0.25, 0.5, 1, 1.5, 2, 3, 4, 6, 8, 12, 24])

    def level(p):
        decay = p[1] / p[2]
        shape = np.exp(-decay * seconds) - np.exp(-p[0] * seconds)
        return 1e-6 * p[0] / (p[2] * (p[0] - decay)) * shape

    seen = noisy(level([4e-4, 1.2e-6, 0.035]), 0.05)
    return {
        "fun": mo.SumOfSquares(lambda p: level(p) - seen),
        "x0": [1e-3, 1e-6, 0.01],
        "bounds": [(1e-9, None)] * 3,
        "constraints": [at_least_zero(lambda p: p[0] * p[2] - p[1])],
    }, [4e-4, 1.2e-6, 0.035]


@among(PLAIN)
def clock_drift_on_unix_time():
    # The instant at which a clock was set, and its drift.
    now = 1.7e9 + np.linspace(0, 86400, 50)
    ahead = noisy(2.3e-6 * (now - 1.69993e9), 1e-3)
    return {
        "fun": lambda p: ((p[1] * (now - p[0]) - ahead) ** 2).sum(),
        "x0": [1.7e9, 1e-6],
    }, [1.69993e9, 2.3e-6]


def limits(ca, x, f, rows, **more):
    """`rows` holds triples of a lower limit, an expression and an upper limit."""
    lbg, ubg = (
        np.concatenate([np.full(r[1].numel(), r[k], dtype=float) for r in rows]) for k in (0, 2)
    )
    nlp = {"x": x, "f": f, "g": ca.vertcat(*(ca.vec(r[1]) for r in rows))}
    return nlp, {"lbg": lbg, "ubg": ubg, **more}


@among(CASADI)
def lunar_landing(ca):
    # Height, speed, mass in kilograms and thrust in newtons, with a free final time.
    n = 40
    h, v, m, thrust = (ca.SX.sym(name, n + 1) for name in "hvmT")
    time = ca.SX.sym("time")

    def trapezoid(state, rate):
        return 0, ca.diff(state) - time / n * (rate[1:] + rate[:-1]) / 2, 0

    rows = [trapezoid(h, v), trapezoid(v, thrust / m - 1.62), trapezoid(m, -thrust / 3050)]
    rows.append((0, ca.vertcat(h[0] - 2400, v[0] + 45, m[0] - 9000, h[n], v[n]), 0))

    def each(*values):
        return np.r_[np.repeat(values[:4], n + 1), values[4]]

    return limits(
        ca,
        ca.vertcat(h, v, m, thrust, time),
        -m[n],
        rows,
        x0=each(1000, -20, 9000, 2e4, 60),
        lbx=each(0, -np.inf, 7000, 4500, 1),
        ubx=each(np.inf, np.inf, np.inf, 45000, 500),
    )


@among(CASADI)
def gas_pipeline(ca):
    # Pressures in pascals before and after four compressors, and their power in watts.
    before, after = ca.SX.sym("before", 5), ca.SX.sym("after", 4)
    drops = np.array([1.1e13, 2.0e13, 1.4e13, 1.7e13])
    power = 6e7 * ca.sum1((after / before[:4]) ** 0.23 - 1)
    rows = [(0, after**2 - before[1:] ** 2 - drops, 0), (0, after - before[:4], np.inf)]
    low, high = np.r_[5e6, [3e6] * 3, 5e6, [3e6] * 4], np.r_[5e6, [7e6] * 8]
    return limits(ca, ca.vertcat(before, after), power, rows, x0=5e6, lbx=low, ubx=high)


@among(CASADI)
def reactors_in_series(ca):
    # Volumes in cubic metres and concentrations in moles per cubic metre, for 99.9% conversion.
    volume, c = ca.SX.sym("volume", 5), ca.SX.sym("c", 5)
    balance = 2e-3 * (ca.vertcat(2000, c[:4]) - c) - 3e-6 * volume * c**2
    x = ca.vertcat(volume, c)
    return limits(ca, x, ca.sum1(volume), [(0, balance, 0), (0, c[4], 2)], x0=1, lbx=0)


@among(CASADI)
def traffic_equilibrium(ca):
    # Vehicles per hour on the roads of a 4 by 4 grid, with Beckmann's potential.
    rng = np.random.default_rng(4)
    roads = [(i, i + 1) for i in range(16) if i % 4 < 3] + [(i, i + 4) for i in range(12)]
    incidence = np.zeros((16, 24))
    for k, (tail, head) in enumerate(roads):
        incidence[[tail, head], k] = 1, -1
    flow, capacity = ca.SX.sym("flow", 24), rng.uniform(800, 4000, 24)
    cost = ca.dot(ca.DM(rng.uniform(60, 400, 24)), flow + 0.03 * flow**5 / capacity**4)
    balance = ca.DM(incidence) @ flow - np.r_[9000, np.zeros(14), -9000]
    return limits(ca, flow, cost, [(0, balance, 0)], x0=0, lbx=0)


@among(CVXPY)
def hydro_schedule(cp, unit=1):
    # Cubic metres released in each week, sold in dollars at a price that falls with the release.
    week = np.arange(52)
    price, inflow = 0.02 + 0.01 * np.cos(week / 8), 4e7 * (1 + np.sin(week / 8))
    release = cp.Variable(52, nonneg=True)
    saved = cp.cumsum(inflow / unit - release)
    revenue = price @ release - 5e-11 * unit * cp.sum_squares(release)
    rows = [release <= 9e7 / unit, saved >= -4e8 / unit, saved <= 4e8 / unit, saved[-1] >= 0]
    return cp.Problem(cp.Maximize(revenue), rows)


@among(CVXPY)
def wire_sizing(cp):
    # A geometric program: widths in metres, and the Elmore delay in seconds.
    width = cp.Variable(6, pos=True)
    ohms, farads = 0.05 * 1e-3 / width, 3e-5 * 1e-3 * width + 4e-14
    delay = sum((25 + cp.sum(ohms[: k + 1])) * farads[k] for k in range(6))
    rows = [width >= 1e-7, width <= 1e-5, 1e-3 * cp.sum(width) <= 8e-9]
    return cp.Problem(cp.Minimize(delay), rows)


@among(CVXPY)
def radiotherapy(cp):
    # Grays per monitor unit: spare an organ, and cover the tumour.
    rng = np.random.default_rng(5)
    tumour, organ = 1e-3 * rng.uniform(0.5, 1, (40, 25)), 1e-3 * rng.uniform(0, 0.6, (60, 25)) ** 2
    beams = cp.Variable(25, nonneg=True)
    harm = cp.pnorm(organ @ beams, 4)
    return cp.Problem(cp.Minimize(harm), [tumour @ beams >= 60, tumour @ beams <= 66])


@among(CVXPY)
def ellipse_round_a_flock(cp):
    metres = np.random.default_rng(6).normal(size=(30, 2)) @ [[900, 300], [0, 150]] + [4e3, 7e3]
    shape, shift = cp.Variable((2, 2), PSD=True), cp.Variable(2)
    rows = [cp.norm(shape @ point + shift) <= 1 for point in metres]
    return cp.Problem(cp.Maximize(cp.log_det(shape)), rows)


@among(CVXPY)
def insurance_claims(cp):
    # A Poisson regression on age in years, income in dollars and distance in kilometres.
    rng = np.random.default_rng(7)
    facts = np.c_[np.ones(150), rng.uniform([18, 2e4, 1e3], [80, 2e5, 5e4], (150, 3))]
    claims = rng.poisson(np.exp(facts @ [0.5, -0.02, 2e-6, 3e-5]))
    weights = cp.Variable(4)
    return cp.Problem(cp.Minimize(cp.sum(cp.exp(facts @ weights)) - claims @ facts @ weights))


@among(CONIC)
def grasp_with_friction():
    # Two fingers hold 3 grams by friction: each presses with half of the weight over 0.4.
    weight = 0.003 * 9.81
    friction = mo.Constraint(lambda f: f.reshape(2, 3) * [0.4, 1, 1], mo.SecondOrder())
    balance = zero(lambda f: [f[0] - f[3], f[1] + f[4], f[2] + f[5] - weight])
    problem = mo.Problem(lambda f: f @ f, np.zeros(6), constraints=[friction, balance])
    return problem, weight**2 / 2 * (1 + 1 / 0.4**2)


@among(CONIC)
def stiffness_for_a_lowest_frequency():
    # Two springs in series, in newtons per metre, hold two equal masses above 50 Hz. With
    # s = w^2 m, the least k1 + k2 on (k1 + k2 - s)(k2 - s) = k2^2 is 5 s, at (3 s, 2 s).
    s = (2 * np.pi * 50) ** 2 * 120
    stiff = mo.Constraint(
        lambda k: np.array([[k[0] + k[1] - s, -k[1]], [-k[1], k[1] - s]]), mo.PSD()
    )
    return mo.Problem(np.sum, [1e6, 1e6], bounds=[(0, None)] * 2, constraints=stiff), 5 * s
