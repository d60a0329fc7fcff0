"""What a solve returns."""

from __future__ import annotations

import enum
import math
import pickle
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from . import _display
from ._checks import Array


class Status(enum.IntEnum):
    """Why a solve ended."""

    SOLVED = 0
    INFEASIBLE = 1
    UNBOUNDED = 2
    ITERATION_LIMIT = 3
    TIME_LIMIT = 4
    STALLED = 5
    INTERRUPTED = 6
    EVALUATION_ERROR = 7


class _ByName:
    """Fields can also be read as ``record["x"]``, as on SciPy's results."""

    __dataclass_fields__: Any

    def __getitem__(self, name: str) -> Any:
        if name not in self.__dataclass_fields__:
            raise KeyError(name)
        return getattr(self, name)

    def __iter__(self) -> Iterator[str]:
        return iter(self.__dataclass_fields__)

    def keys(self) -> list[str]:
        return list(self.__dataclass_fields__)

    def values(self) -> list[Any]:
        return [getattr(self, name) for name in self]

    def items(self) -> list[tuple[str, Any]]:
        return [(name, getattr(self, name)) for name in self]

    def get(self, name: str, default: Any = None) -> Any:
        return getattr(self, name) if name in self.__dataclass_fields__ else default


@dataclass(frozen=True, eq=False)
class History(_ByName):
    """One entry for each outer iteration.

    Path following and splitting have no merit function, so their entries of ``merit``, ``phi``,
    ``penalty`` and ``epsilon`` are NaN.
    """

    objective: Array
    merit: Array
    """F = f + phi"""
    phi: Array
    infeasibility: Array
    penalty: Array
    epsilon: Array
    """A proven bound on F - min F, or NaN."""


@dataclass(frozen=True, eq=False, repr=False)
class Result(_ByName):
    """The outcome of a solve. After an early stop, it holds the best point seen."""

    x: Array
    fun: float
    success: bool
    """True only if ``x`` passes the stop test, in which the three residuals must meet ``tol``."""
    status: Status
    message: str
    nit: int
    """Outer iterations."""
    nfev: int
    njev: int
    time: float
    multipliers: list[Array]
    """One array y_i for each constraint, with grad f + sum_i J_i' y_i + z = 0."""
    bound_multipliers: Array
    """z"""
    infeasibility: float
    stationarity: float
    complementarity: float
    history: History
    lower_bound: float | None
    """A proven bound on the optimal value, or None."""
    certificate: Array | None
    """For an infeasible or unbounded affine problem, the multipliers or the ray that show it."""
    method: str
    inner: str
    """The inner solver that produced ``x``."""
    inner_iterations: int
    tol: float
    error: BaseException | None = None
    """In a batch, the exception that this problem raised."""
    algorithm: str = "merit"
    """What produced ``x``: "merit" (the paper's loop), "path-following" or "splitting"."""
    jac: Array | None = None
    """The gradient of ``fun`` at ``x``, with NaN if the solve took none there."""
    maxcv: float = math.nan
    """The largest violation of a constraint. Unlike ``infeasibility``, it is absolute."""

    # Not fields, and set only where true.
    _by_keyboard = False
    _maximized = False
    _parameters = None  # Those of the problem, if it has any.

    def report(self) -> str:
        """The convergence theorem's conditions as observed on this run, in words."""
        from ._report import report

        return report(self)

    def plot(self) -> Any:
        """A matplotlib figure of the objective, the violation, phi and the penalty."""
        from ._plot import plot

        return plot(self)

    def __getstate__(self) -> dict[str, Any]:
        # An exception that cannot be rebuilt would break the whole pool that it came from.
        try:
            pickle.loads(pickle.dumps(self.error))
        except Exception:
            return self.__dict__ | {"error": RuntimeError(self.message)}
        return self.__dict__

    def __setstate__(self, state: dict[str, Any]) -> None:
        self.__dict__.update({"jac": None, "maxcv": math.nan} | state)
        if "algorithm" not in state:
            self.__dict__["algorithm"] = _algorithm_of(self)

    def __repr__(self) -> str:
        return _display.as_text(self)

    def _repr_html_(self) -> str:
        return _display.as_html(self)


def _algorithm_of(result: Result) -> str:
    """For format 1, which does not say. Path following was a mode of "newton" that took all its
    steps in one outer iteration, where the barrier solver takes one for each barrier parameter."""
    at_once = result.nit == 1 and result.inner_iterations > 2 and len(result.multipliers) > 0
    proved = result.certificate is not None
    return "path-following" if result.inner == "newton" and (proved or at_once) else "merit"


_STATUSES = tuple(Status)
_HISTORY_FIELDS = tuple(History.__dataclass_fields__)


def result_of(fields: dict[str, Any], method: str, tol: float, maximized: bool) -> Result:
    """From the extension's fields. A frozen dataclass's constructor is slow for small solves."""
    history = object.__new__(History)
    history.__dict__.update(zip(_HISTORY_FIELDS, fields["history"], strict=False))
    fields["history"] = history
    fields["status"] = _STATUSES[fields["status"]]
    fields["method"] = method
    fields["tol"] = tol
    if maximized:
        fields["_maximized"] = True
    result = object.__new__(Result)
    object.__setattr__(result, "__dict__", fields)
    return result


def result_without_solve(
    x: Array, status: Status, message: str, method: str, tol: float, error: BaseException | None
) -> Result:
    """For a problem of a batch that raised, or that was never reached."""
    return Result(
        x=x,
        fun=math.nan,
        success=False,
        status=status,
        message=message,
        nit=0,
        nfev=0,
        njev=0,
        time=0.0,
        multipliers=[],
        bound_multipliers=np.full(x.size, math.nan),
        infeasibility=math.nan,
        stationarity=math.nan,
        complementarity=math.nan,
        history=History(*np.empty((len(_HISTORY_FIELDS), 0))),
        lower_bound=None,
        certificate=None,
        method=method,
        inner="",
        inner_iterations=0,
        tol=tol,
        error=error,
    )
