"""Every form of constraint, and the one form that the extension reads."""

from __future__ import annotations

import math
import sys
import warnings
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, fields
from typing import Any

import scipy.sparse
from numpy.typing import ArrayLike

from . import _checks, _core
from ._checks import Array
from ._cones import Cone, Interval, Nonnegative, Zero, checked_cone
from ._derivatives import first_derivative, second_derivative
from ._sparsity import Sparsity, sparsity_of

_DICT_KEYS = frozenset({"type", "fun", "jac", "args"})
_DICT_CONES = {"eq": Zero(), "ineq": Nonnegative()}


@dataclass(slots=True)
class Block:
    """One constraint. It has ``fun``, or else ``shape``: then it is affine or part of a model."""

    cone: Cone
    fun: Any = None
    jac: Any = None
    vjp: Any = None
    hess: Any = None
    args: tuple[Any, ...] = ()
    at_least_1d: bool = False  # SciPy treats a scalar value as a vector of length one.
    shape: tuple[int, ...] = ()
    matrix: Any = None
    offset: float | Array = 0.0
    sparsity: Sparsity | None = None

    # SciPy does not load the sparse matrices that some of its older versions pickled.
    def __getstate__(self) -> dict[str, Any]:
        state = {field.name: getattr(self, field.name) for field in fields(self)}
        if scipy.sparse.issparse(self.matrix):
            entries = self.matrix.tocoo()
            state["matrix"] = (entries.data, (entries.row, entries.col)), entries.shape
        return state

    def __setstate__(self, state: dict[str, Any]) -> None:
        Block.__init__(self, **state)
        if isinstance(self.matrix, tuple):
            self.matrix = scipy.sparse.coo_array(*self.matrix)


class Constraint:
    """``fun(x)`` must lie in ``cone``.

    ``jac(x)`` has shape ``value.shape + (n,)``, or is a dense or sparse ``(value.size, n)`` matrix.
    ``vjp(x, y)`` is the gradient of ``<y, fun(x)>`` and ``hess(x, y)`` its Hessian, with ``y``
    shaped like the value. With neither ``jac`` nor ``vjp``, the Jacobian is found by differences.
    ``jac_sparsity`` is then a matrix that is nonzero wherever the Jacobian may be, so that columns
    which share no row cost one difference together.
    """

    jac_sparsity: Sparsity | None = None  # Also for those pickled without one.

    def __init__(
        self,
        fun: Callable[[Array], Any],
        cone: Cone,
        *,
        jac: Callable[[Array], Any] | str | None = None,
        vjp: Callable[[Array, Array], Any] | None = None,
        hess: Callable[[Array, Array], Any] | None = None,
        jac_sparsity: Any = None,
    ) -> None:
        self.fun = _checks.function(fun, "Constraint.fun")
        self.cone = checked_cone(cone, "Constraint.cone")
        self.jac = first_derivative(jac, fun, "Constraint.jac")
        self.vjp = _checks.optional_function(vjp, "Constraint.vjp")
        self.hess = second_derivative(hess, "Constraint.hess")
        self.jac_sparsity = sparsity_of(jac_sparsity, "Constraint.jac_sparsity")

    def __repr__(self) -> str:
        return f"Constraint({getattr(self.fun, '__name__', self.fun)}, {self.cone!r})"


class AffineConstraint:
    """``(A @ x).reshape(b.shape) + b`` must lie in ``cone``.

    ``A`` is a dense or sparse ``(b.size, n)`` matrix, or an array of shape ``b.shape + (n,)``.
    """

    def __init__(self, A: Any, b: ArrayLike, cone: Cone) -> None:
        _core.require_memory(math.prod(getattr(b, "shape", ())))
        self.b = _checks.finite_array(b, "AffineConstraint.b")
        self.cone = checked_cone(cone, "AffineConstraint.cone")
        matrix = _checks.finite_matrix(A, "AffineConstraint.A")
        rows = matrix.shape[:-1]
        if not matrix.shape or (rows or (1,)) not in ((self.b.size,), self.b.shape):
            raise ValueError(
                f"AffineConstraint.A has shape {matrix.shape}, but b has shape {self.b.shape}: "
                f"A needs {self.b.size} rows, one for each entry of b"
            )
        self.A = matrix.reshape((self.b.size, matrix.shape[-1]))

    def __repr__(self) -> str:
        return f"AffineConstraint(A of shape {self.A.shape}, {self.cone!r})"


def blocks_of(constraints: Any, variables: int) -> tuple[Block, ...]:
    """One block for each constraint, in the order given."""
    if constraints is None or (isinstance(constraints, dict) and not constraints):
        return ()
    if not isinstance(constraints, (list, tuple)):
        single = isinstance(constraints, (Mapping, str)) or not isinstance(constraints, Iterable)
        constraints = [constraints] if single else list(constraints)
    return tuple(
        [_block_of(item, f"constraints[{i}]", variables) for i, item in enumerate(constraints)]
    )


def _block_of(item: Any, name: str, variables: int) -> Block:
    if isinstance(item, Constraint):
        return Block(item.cone, item.fun, item.jac, item.vjp, item.hess, sparsity=item.jac_sparsity)
    if isinstance(item, (dict, Mapping)):
        return _from_dict(item, name)
    if isinstance(item, AffineConstraint):
        _check_columns(item.A, name, variables)
        return Block(item.cone, shape=item.b.shape, matrix=item.A, offset=item.b)

    # Whoever holds one of SciPy's constraints has already paid for the import.
    optimize = sys.modules.get("scipy.optimize")
    if optimize and isinstance(item, optimize.LinearConstraint):
        matrix = _checks.finite_matrix(item.A, f"{name}.A")
        if matrix.ndim == 1:
            matrix = matrix.reshape((1, -1))
        _check_columns(matrix, name, variables)
        return Block(_interval_of(item, name), shape=matrix.shape[:1], matrix=matrix)
    if optimize and isinstance(item, optimize.NonlinearConstraint):
        return Block(
            _interval_of(item, name),
            _checks.function(item.fun, f"{name}.fun"),
            first_derivative(item.jac, item.fun, f"{name}.jac"),
            hess=second_derivative(item.hess, f"{name}.hess"),
            at_least_1d=True,
            sparsity=sparsity_of(item.finite_diff_jac_sparsity, f"{name}.finite_diff_jac_sparsity"),
        )
    raise TypeError(
        f"{name} must be a Constraint, an AffineConstraint, a dict, or SciPy's LinearConstraint "
        f"or NonlinearConstraint, not {item!r:.80}"
    )


def _from_dict(item: Mapping[str, Any], name: str) -> Block:
    for key in item.keys() - _DICT_KEYS:
        message = _checks.unknown("key", key, sorted(_DICT_KEYS))
        warnings.warn(f"{name}: ignoring the {message}", stacklevel=2)
    for key in ("type", "fun"):
        if key not in item:
            raise ValueError(f"{name} has no {key!r}")
    cone = _DICT_CONES.get(str(item["type"]).lower())
    if cone is None:
        raise ValueError(f"{name}: {_checks.unknown('type', item['type'], _DICT_CONES)}")
    fun = _checks.function(item["fun"], f"{name}['fun']")
    jac = first_derivative(item.get("jac"), fun, f"{name}['jac']")
    args = item.get("args", ())
    # SciPy unpacks any iterable here, though it wraps the objective's `args` unless it is a tuple.
    args = tuple(args) if hasattr(args, "__iter__") else (args,)
    return Block(cone, fun, jac, None, None, args, True)


def _interval_of(item: Any, name: str) -> Interval:
    keep = item.keep_feasible
    if keep is not False and _checks.real_array(keep, f"{name}.keep_feasible").any():
        warnings.warn(
            f"{name}: keep_feasible is ignored. Only the bounds hold at every evaluation.",
            stacklevel=2,
        )
    return Interval._named(item.lb, item.ub, name)


def _check_columns(matrix: Any, name: str, variables: int) -> None:
    if matrix.shape[1:] != (variables,):
        raise ValueError(f"{name}.A has shape {matrix.shape}, but x0 has {variables} entries")
