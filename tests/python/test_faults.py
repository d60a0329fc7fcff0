"""Ctrl-C, time limits, threads, nested solves and memory."""

import concurrent.futures
import contextlib
import gc
import itertools
import os
import signal
import subprocess
import sys
import threading
import time
import weakref

import numpy as np
import pytest
import scipy.sparse
from scipy.optimize import rosen, rosen_der
from support import assert_identical, assert_solved, hs71, nearest_in_ball

import meritopt as mo

INNERS = ["auto", "active-set", "lbfgsb", "newton", "newton-cg", "multistart"]
# The starts keep a solve going for hours, so that a lost signal shows as the time limit.
ENDLESS = {"inner": mo.Multistart(starts=10**9), "time_limit": 20}

posix = pytest.mark.skipif(os.name != "posix", reason="It sends signals.")


@contextlib.contextmanager
def signalled(number=signal.SIGINT, handler=signal.default_int_handler):
    gc.disable()  # Python drops an exception that is raised in a collector's callback.
    previous = signal.signal(number, handler)
    timer = threading.Timer(0.5, os.kill, (os.getpid(), number))
    timer.start()
    try:
        yield
    finally:
        timer.cancel()
        timer.join()
        gc.enable()
        assert signal.signal(number, previous) is handler


@pytest.fixture(params=["python", "native", "jax"])
def valley(request):
    """Rosenbrock's function, from a start where it is 24.2."""
    if request.param == "python":
        return mo.Problem(rosen, [-1.2, 1], jac=rosen_der)

    def fun(x):
        return 100 * (x[1] - x[0] ** 2) ** 2 + (1 - x[0]) ** 2

    if request.param == "jax":
        pytest.importorskip("jax")
        problem = mo.from_jax(fun, [-1.2, 1])
        mo.solve(problem)  # It compiles now, and not while a signal is on its way.
        return problem
    x = pytest.importorskip("casadi").SX.sym("x", 2)
    return mo.from_casadi({"x": x, "f": fun(x)}, x0=[-1.2, 1])


def assert_stopped_with_progress(result, status=mo.Status.INTERRUPTED):
    assert (result.status, result.success) == (status, False)
    assert result.fun == pytest.approx(rosen(result.x), abs=1e-12)
    assert result.fun < 24


@pytest.mark.parametrize("inner", INNERS)
def test_keyboard_interrupt_in_a_callback_keeps_the_best_point(inner):
    calls = itertools.count()

    def fun(x):
        if next(calls) == 15:
            raise KeyboardInterrupt
        return rosen(x)

    assert_stopped_with_progress(mo.solve(mo.Problem(fun, [-1.2, 1], jac=rosen_der), inner=inner))
    assert next(calls) == 16


@pytest.mark.parametrize("squares", [False, True])
def test_keyboard_interrupt_at_any_call_of_a_solve_by_differences(squares):
    def solve(last):
        calls = itertools.count(1)

        def residuals(x):
            if next(calls) == last:
                raise KeyboardInterrupt
            return np.array([10 * (x[1] - x[0] ** 2), 1 - x[0]])

        fun = mo.SumOfSquares(residuals)
        return mo.minimize(fun if squares else lambda x: fun(x), [-1.2, 1]), next(calls) - 1

    whole, total = solve(0)
    assert_solved(whole, x=[1, 1])
    for last in range(3, total + 1):
        result, calls = solve(last)
        assert (result.status, calls) == (mo.Status.INTERRUPTED, last)
        assert result.fun == pytest.approx(rosen(result.x), abs=1e-12)


def test_keyboard_interrupt_while_a_solution_is_differentiated():
    casadi = pytest.importorskip("casadi")

    class Square(casadi.Callback):
        interrupts = False

        def eval(self, arguments):
            if self.interrupts:
                signal.raise_signal(signal.SIGINT)
            return [arguments[0] ** 2]

    square = Square()
    square.construct("square", {"enable_fd": True})
    x, p = casadi.MX.sym("x"), casadi.MX.sym("p")
    problem = mo.from_casadi({"x": x, "p": p, "f": square(x - p)}, x0=0, p=1)
    result = mo.solve(problem)
    previous = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        square.interrupts = True
        with pytest.raises(KeyboardInterrupt):
            mo.sensitivity(problem, result)
    finally:
        signal.signal(signal.SIGINT, previous)
    square.interrupts = False
    assert mo.sensitivity(problem, result).jacobian() == pytest.approx(1, abs=1e-3)


@posix
def test_ctrl_c(valley):
    with signalled():
        assert_stopped_with_progress(mo.solve(valley, **ENDLESS))


@posix
def test_another_signal_handler_s_exception_comes_out(valley):
    def alarm(number, frame):
        raise TimeoutError

    with signalled(signal.SIGUSR1, alarm), pytest.raises(TimeoutError):
        mo.solve(valley, **ENDLESS)


@posix
@pytest.mark.parametrize("own_executor", [False, True])
def test_ctrl_c_in_a_batch(valley, own_executor):
    with concurrent.futures.ThreadPoolExecutor(2) as pool, signalled():
        results = mo.solve_many([valley] * 300, executor=pool if own_executor else None, **ENDLESS)
    assert [result.status for result in results] == [mo.Status.INTERRUPTED] * 300
    assert_stopped_with_progress(results[0])
    assert results[-1].nfev == 0


@posix
def test_ctrl_c_in_multistart(valley):
    with signalled():
        assert_stopped_with_progress(mo.multistart(valley, 50, seed=0, **ENDLESS))


@posix
@pytest.mark.parametrize("run", [mo.solve, lambda problem: mo.solve_many([problem])[0]])
def test_ctrl_c_in_a_nested_solve_ends_the_outer_one(valley, run):
    def fun(x):
        return x @ x if x[0] == 1 else mo.solve(valley, **ENDLESS).fun

    with signalled():
        result = run(mo.Problem(fun, [1.0], jac=lambda x: 2 * x))
    assert (result.status, result.fun) == (mo.Status.INTERRUPTED, 1)


def test_an_interrupted_batch_keeps_what_was_finished():
    def interrupt(x, target):
        raise KeyboardInterrupt

    problems = [nearest_in_ball(), nearest_in_ball(fun=interrupt), nearest_in_ball()]
    with concurrent.futures.ThreadPoolExecutor(1) as pool:
        results = mo.solve_many(problems, executor=pool)
    assert [result.status.name for result in results] == ["SOLVED", "INTERRUPTED", "INTERRUPTED"]


@pytest.mark.parametrize("inner", INNERS)
@pytest.mark.parametrize("jac", [rosen_der, None])
def test_the_time_limit_holds_inside_a_subproblem(inner, jac):
    def slow(x):
        time.sleep(0.005)
        return rosen(x)

    result = mo.solve(mo.Problem(slow, np.zeros(100), jac=jac), inner=inner, time_limit=0.05)
    assert result.status == mo.Status.TIME_LIMIT
    assert result.nfev < 60  # Ten use up the time.
    assert result.fun == rosen(result.x)


def test_a_solution_found_before_the_time_limit_is_kept(valley):
    assert_solved(mo.solve(valley, **ENDLESS | {"time_limit": 0.3}), x=[1, 1])


def test_eight_threads_agree_with_serial_runs(valley):
    problems = [valley.replace(x0=[i / 10, -1]) for i in range(32)] + [mo.Problem(**hs71())] * 32
    serial = [mo.solve(problem) for problem in problems]
    interval = sys.getswitchinterval()
    sys.setswitchinterval(1e-5)
    try:
        with concurrent.futures.ThreadPoolExecutor(8) as pool:
            parallel = list(pool.map(mo.solve, problems))
    finally:
        sys.setswitchinterval(interval)
    for first, second in zip(serial, parallel, strict=True):
        assert_identical(first, second)


def test_a_problem_solved_inside_its_own_callback(valley):
    alone, nested = mo.solve(valley), []
    assert_identical(mo.solve(valley, callback=lambda x: nested.append(mo.solve(valley))), alone)
    assert_identical(nested[0], alone)


def test_a_solve_inside_the_objective():
    # The inner value is (|x| - 1)^2, so the sum is least at x = 2.
    def fun(x):
        return mo.solve(nearest_in_ball(x), tol=1e-11).fun + (x[0] - 3) ** 2

    assert_solved(mo.minimize(fun, [4.0], bounds=[(1.5, 9)], tol=1e-3), x=[2], atol=1e-2)


def test_results_do_not_depend_on_earlier_solves():
    def jacobian(x):
        return scipy.sparse.csr_array(
            np.diag(2 * x) + np.diag(3 * np.maximum(x[1:] - 2, 0) ** 2, 1)
        )

    def value(x):
        return x**2 + np.r_[np.maximum(x[1:] - 2, 0) ** 3, 0] - 1

    def build():
        constraint = mo.Constraint(value, mo.Nonpositive(), jac=jacobian)
        return nearest_in_ball(np.linspace(0.5, 1.5, 60), constraints=constraint)

    used = build()
    for inner in INNERS:
        mo.solve(used.replace(x0=np.full(60, 9.0)), inner=inner)
    assert_identical(mo.solve(used), mo.solve(build()))


def test_a_solve_keeps_nothing_of_the_user_s():
    class Objective:
        def __call__(self, x):
            return x @ x

    fun = Objective()
    fun.problem = mo.Problem(fun, [1.0], constraints=mo.Constraint(fun, mo.Nonnegative()))
    mo.solve(fun.problem, inner=lambda subproblem, x, tol, fun=fun: (0 * x, None))
    watch = weakref.ref(fun)
    del fun
    gc.collect()
    assert watch() is None


MANY_SOLVES = """
import resource, sys
import numpy as np
import meritopt as mo

def raising(x):
    raise ValueError("planted " * 100)

def run(count):
    line = mo.AffineConstraint([1, 1], -1, mo.Zero())
    for i in range(count):
        faulty = mo.Constraint(np.abs, mo.Nonnegative(), jac=raising)
        try:
            mo.minimize(lambda x: (x @ x, 2 * x), [1, 2], jac=True,
                        constraints=[line, faulty] if i % 3 == 0 else line)
        except ValueError:
            assert i % 3 == 0
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss

before = run(1000)
print(run(int(sys.argv[1])) - before)
"""


@pytest.mark.skipif(sys.platform != "linux", reason="It reads ru_maxrss in kilobytes.")
def test_memory_stays_flat_over_many_solves():
    # A leak of 6 bytes in each solve would pass the limit.
    command = [sys.executable, "-c", MANY_SOLVES, "100000"]
    assert int(subprocess.run(command, check=True, capture_output=True).stdout) < 512


HUGE_JACOBIAN = """
import resource
import numpy as np
import meritopt as mo

used = int(open("/proc/self/statm").read().split()[0]) * resource.getpagesize()
resource.setrlimit(resource.RLIMIT_AS, (used + 2**29, resource.getrlimit(resource.RLIMIT_AS)[1]))
try:
    mo.minimize(np.sum, np.ones(20000), constraints={"type": "ineq", "fun": np.cos})
except ValueError as error:
    print(error)
"""


@pytest.mark.skipif(sys.platform != "linux", reason="It reads /proc.")
def test_a_dense_jacobian_that_cannot_fit_is_refused_under_a_memory_cap():
    run = subprocess.run([sys.executable, "-c", HUGE_JACOBIAN], check=True, capture_output=True)
    assert b"constraints[0].jacobian as a dense 20000 x 20000 matrix does not fit" in run.stdout
