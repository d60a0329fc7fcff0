"""``solve``: checks its keywords, and hands the problem to the extension."""

from __future__ import annotations

import dataclasses
import functools
import math
import sys
from collections.abc import Callable
from typing import Any

import numpy as np

from . import _checks, _core
from ._callback import Callback
from ._custom import Method, MethodRun
from ._derivatives import OperatorProducts
from ._global import link_of
from ._inner import BuiltInInner, inner_of
from ._methods import METHODS, BuiltInMethod
from ._problem import Problem
from ._result import Result, result_of

AnyMethod = str | BuiltInMethod | Method | None
AnyInner = str | BuiltInInner | Callable[..., Any]

KEYWORDS = (
    "method",
    "inner",
    "tol",
    "max_iter",
    "time_limit",
    "warm_start",
    "callback",
    "threads",
    "verbose",
)
# A longer solve may have filled gigabytes with dense factors, and gains little from their reuse.
_LONGEST_KEPT_SOLVE = 1.0


def solve(
    problem: Problem,
    method: AnyMethod = "alm",
    *,
    inner: AnyInner = "auto",
    tol: float = 1e-6,
    max_iter: int = _core.DEFAULT_MAX_ITER,
    time_limit: float | None = None,
    warm_start: Result | None = None,
    callback: Callable[..., Any] | None = None,
    threads: int | None = None,
    verbose: int = 0,
    **unknown: Any,
) -> Result:
    """Solves ``problem``.

    Args:
        method: "alm", "penalty", "rounded-l1", "palm", a configured method, or your ``Method``.
        inner: "auto", "active-set", "lbfgsb", "newton", "newton-cg", "multistart", "global", a
            configured inner solver, or a function
            ``inner(subproblem, x, tol) -> (x, epsilon or None)``.
        tol: The largest infeasibility, stationarity and complementarity of a success.
        max_iter: The most outer iterations.
        time_limit: Seconds.
        warm_start: An earlier result, whose point and multipliers replace the start.
        callback: ``callback(x)`` or ``callback(intermediate_result)``, called after each outer
            iteration. Raise ``StopIteration`` in it to stop.
        threads: Threads over cone blocks, factorisations and large CasADi models. None means one
            for each core.
        verbose: 1 logs outer iterations to standard output, and 2 inner ones too.

    Ctrl-C ends the solve with ``Status.INTERRUPTED`` and the best point so far.
    """
    if unknown:
        raise TypeError(_checks.unknown("option", next(iter(unknown)), KEYWORDS))
    settings = Settings(
        method, inner, tol, max_iter, time_limit, warm_start, callback, threads, verbose
    )
    return settings.run(problem)


class Settings:
    """The checked keywords of ``solve``. They pickle if what the user gave does."""

    __slots__ = KEYWORDS

    def __init__(
        self,
        method: AnyMethod = "alm",
        inner: AnyInner = "auto",
        tol: float | None = 1e-6,
        max_iter: int | None = _core.DEFAULT_MAX_ITER,
        time_limit: float | None = None,
        warm_start: Result | None = None,
        callback: Callable[..., Any] | None = None,
        threads: int | None = None,
        verbose: int = 0,
    ) -> None:
        self.method = None if method is None or method == "alm" else _method_of(method)
        self.inner = inner_of(inner)
        self.tol = 1e-6 if tol is None else _checks.number(tol, "tol")
        if not 0 < self.tol < math.inf:
            raise ValueError(f"tol must be positive and finite, not {tol}")
        self.max_iter = _core.DEFAULT_MAX_ITER
        if max_iter is not None and max_iter is not self.max_iter:
            self.max_iter = _checks.count(
                2**31 if max_iter == math.inf else max_iter, "max_iter", 0
            )
        self.time_limit = math.inf
        if time_limit is not None:
            self.time_limit = _checks.number(time_limit, "time_limit")
            if not self.time_limit >= 0:
                raise ValueError(f"time_limit must be at least 0 seconds, not {time_limit}")
        # What `scipy_method` returns has the same fields.
        if warm_start is not None and not hasattr(warm_start, "bound_multipliers"):
            raise TypeError(f"warm_start must be an earlier Result, not {warm_start!r:.80}")
        self.warm_start = warm_start
        self.callback = None if callback is None else Callback(callback)
        self.threads = 0 if threads is None else _checks.count(threads, "threads", 1)
        self.verbose = _checks.count(verbose, "verbose", 0) if verbose else 0

    def run(
        self, problem: Problem, cancel: _core.CancelFlag | None = None, keep: bool = True
    ) -> Result:
        """Solves. ``keep`` says whether the problem may be solved again."""
        if not isinstance(problem, Problem):
            raise TypeError(f"problem must be a meritopt.Problem, not {problem!r:.80}")
        warm_start = self.warm_start
        if warm_start is not None and np.shape(warm_start.x) != problem._x0.shape:
            raise ValueError(
                f"warm_start has {np.size(warm_start.x)} variables, "
                f"but the problem has {problem._x0.size}"
            )
        if not _needs_products(problem):
            try:
                return self._run(problem, cancel, keep)
            except _core.OperatorHessian:
                pass  # Only its first call shows what form a Hessian has.
        return self._run(_with_products(problem), cancel, keep)

    def _run(self, problem: Problem, cancel: _core.CancelFlag | None, keep: bool) -> Result:
        method = self.method
        native: _core.Method | None
        if method is None:
            native = None
        elif isinstance(method, BuiltInMethod):
            native = method._build()
        else:
            native = _core.PythonMethod(MethodRun(method), bool(method.proves_bounds))
        inner = self.inner
        link = link_of(problem) if type(inner) is tuple and inner[0] == "global" else None
        model = problem._model
        buffers = None if model is None else model.take(problem._parameters)
        workspace = problem._pool.take()
        try:
            fields = workspace.solve(
                problem,
                None if buffers is None else buffers.native,
                native,
                inner if link is None else (*inner, link),
                self.tol,
                self.max_iter,
                self.time_limit,
                self.warm_start,
                self.callback,
                self.threads,
                self.verbose,
                _log if self.verbose else None,
                cancel,
            )
        finally:
            if type(native) is _core.PythonMethod:
                native.finish()
        # After an exception, the work space is dropped with whatever state it was left in.
        if keep and fields["time"] < _LONGEST_KEPT_SOLVE:
            problem._pool.give_back(workspace)
        if model is not None and buffers is not None:
            model.give_back(buffers)
        if link is not None:
            fields["_search"] = link.trace()
        if problem._parameters is not None:
            fields["_parameters"] = problem._parameters
        return result_of(fields, self.method_name(), self.tol, problem._maximize)

    def method_name(self) -> str:
        if self.method is None:
            return "alm"
        if isinstance(self.method, BuiltInMethod):
            return self.method._name
        return type(self.method).__name__


def _method_of(method: Any) -> BuiltInMethod | Method:
    if isinstance(method, (BuiltInMethod, Method)):
        return method
    if isinstance(method, str):
        if method.lower() not in METHODS:
            raise ValueError(_checks.unknown("method", method, METHODS))
        return METHODS[method.lower()]()
    if isinstance(method, type) and issubclass(method, (BuiltInMethod, Method)):
        raise TypeError(f"method must be an instance: write {method.__name__}(), with parentheses")
    raise TypeError(f"method must be a name or a method object, not {method!r:.80}")


def _log(line: str) -> None:
    print(line, file=sys.stdout, flush=True)


def _with_products(problem: Problem) -> Problem:
    """The problem with all its Hessians behind one product."""
    if hasattr(problem, "_without_matrices"):
        return problem._without_matrices()  # type: ignore[no-any-return]
    objective = problem._objective
    products = functools.partial(OperatorProducts, objective, problem._blocks)
    new = problem._copy()
    new._objective = dataclasses.replace(objective, hess=None, hessp=None, make_products=products)
    new._blocks = tuple(dataclasses.replace(block, hess=None) for block in problem._blocks)
    return new


def _needs_products(problem: Problem) -> bool:
    """Whether ``hessp`` and the constraints' Hessians only make up a whole as a product."""
    objective = problem._objective
    if objective.hessp is None or objective.hess is not None:
        return False
    hessians = [block.hess for block in problem._blocks if block.fun is not None]
    return bool(hessians) and None not in hessians
