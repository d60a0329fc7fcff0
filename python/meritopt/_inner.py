"""The settings of the inner solvers, and inner solvers written in Python."""

from __future__ import annotations

import functools
import math
import operator
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from . import _checks, _core
from ._checks import Array


class BuiltInInner:
    def _settings(self) -> tuple[Any, ...]:
        raise NotImplementedError

    def __post_init__(self) -> None:
        self._settings()


@dataclass(frozen=True)
class LBFGSB(BuiltInInner):
    """Limited-memory BFGS with bounds. ``memory`` is the number of pairs; None chooses it."""

    memory: int | None = None

    def _settings(self) -> tuple[Any, ...]:
        return "lbfgsb", 0 if self.memory is None else _checks.count(self.memory, "memory", 1)


@dataclass(frozen=True)
class Multistart(BuiltInInner):
    """Each subproblem from the last iterate and from seeded random points. It proves nothing."""

    starts: int = 10
    seed: int = 0

    def _settings(self) -> tuple[Any, ...]:
        _checks.count(self.seed, "seed", 0)
        starts = _checks.count(self.starts, "starts", 1)
        return "multistart", starts, operator.index(self.seed) % 2**64


@dataclass(frozen=True)
class Global(BuiltInInner):
    """Branch and bound, which proves a global minimum of a small problem.

    The problem must come from ``from_casadi``, or be a ``Quadratic`` with affine constraints.
    Success also needs ``fun - lower_bound <= gap * max(1, abs(fun))``.
    """

    gap: float = 1e-4

    def _settings(self) -> tuple[Any, ...]:
        gap = _checks.number(self.gap, "gap")
        if not 0 < gap < math.inf:
            raise ValueError(f"gap must be positive and finite, not {self.gap}")
        return "global", gap


_NAMED = {
    "auto": ("auto",),
    "active-set": ("active-set",),
    "lbfgsb": LBFGSB()._settings(),
    "newton": ("newton",),
    "newton-cg": ("newton-cg",),
    "multistart": Multistart()._settings(),
    "global": Global()._settings(),
}


@dataclass(frozen=True)
class Subproblem:
    """The merit function F over the box. It is valid during one call of the inner solver."""

    value: Callable[[Any], float]
    gradient: Callable[[Any], Array]
    bounds: Any
    """A ``scipy.optimize.Bounds`` that also reads as a sequence of (min, max) pairs."""


@functools.cache
def _bounds_class() -> type:
    from scipy.optimize import Bounds  # Slow to import, and only this feature needs it.

    class PairedBounds(Bounds):  # type: ignore[misc]
        def __len__(self) -> int:
            return len(self.lb)

        def __getitem__(self, i: int) -> tuple[float, float]:
            return self.lb[i], self.ub[i]

    return PairedBounds


def _call_inner(
    inner: Callable[..., Any],
    merit: _core.Subproblem,
    lower: Array,
    upper: Array,
    x: Array,
    tol: float,
) -> tuple[Any, Any]:
    answer = inner(Subproblem(merit.value, merit.gradient, _bounds_class()(lower, upper)), x, tol)
    if not isinstance(answer, (tuple, list)) or len(answer) != 2:
        raise TypeError("inner must return the pair (x, epsilon), with None for an unknown epsilon")
    return answer[0], answer[1]


def inner_of(inner: Any) -> Any:
    """The form that the extension takes."""
    if isinstance(inner, str):
        settings = _NAMED.get(inner) or _NAMED.get(inner.lower())
        if settings is None:
            raise ValueError(_checks.unknown("inner solver", inner, _NAMED))
        return settings
    if isinstance(inner, BuiltInInner):
        return inner._settings()
    if isinstance(inner, type) and issubclass(inner, BuiltInInner):
        raise TypeError(f"inner must be an instance: write {inner.__name__}(), with parentheses")
    if not callable(inner):
        raise TypeError(f"inner must be a name, an inner solver or a callable, not {inner!r:.80}")
    return functools.partial(_call_inner, inner)
