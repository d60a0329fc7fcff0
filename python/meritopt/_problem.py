"""The problem: min f(x) subject to G_i(x) in K_i and bounds."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np
from numpy.typing import ArrayLike

from . import _checks, _core
from ._checks import Array
from ._constraints import Block, blocks_of
from ._derivatives import first_derivative, second_derivative
from ._quadratic import Quadratic
from ._squares import SumOfSquares
from ._workspaces import Pool

_OBJECTIVE_FIELDS = ("fun", "args", "jac", "hess", "hessp")


@dataclass(slots=True)
class Objective:
    """``fun``, or else x' quadratic x / 2 + linear' x + constant."""

    fun: Any = None
    args: tuple[Any, ...] = ()
    jac: Any = None
    hess: Any = None
    hessp: Any = None
    quadratic: Any = None
    linear: Array | None = None
    constant: float = 0.0
    # (x, weight, y) -> the Hessian of weight * f + <y, G>, with y flat; and that times a direction.
    lagrangian_hess: Any = None
    lagrangian_hessp: Any = None
    # The constraints' shapes -> a lagrangian_hessp for one solve.
    make_products: Any = None


class Model(Protocol):
    """All functions of a problem in one object, which the extension evaluates."""

    def vector(self, value: Any, size: int, name: str) -> Array:
        """``size`` numbers from any form in which the model's package holds a vector."""

    def set_numbers(self, problem: Problem, numbers: dict[str, Any]) -> None:
        """Writes parameters and limits into a new problem."""

    def take(self, parameters: Array | None) -> Any:
        """The memory for one solve. Its attribute ``native`` goes to the extension."""

    def give_back(self, buffers: Any) -> None:
        """Keeps what ``take`` gave for a later solve."""


class Problem:
    """``min fun(x)`` subject to ``constraints`` and ``bounds``, from the start ``x0``.

    The arguments take the forms that ``scipy.optimize.minimize`` takes, and ``constraints`` also
    takes ``Constraint`` and ``AffineConstraint``. ``convex=True`` is your promise that the problem
    is convex, which makes ``Result.lower_bound`` provable.

    A problem never changes, and any number of threads may solve it at once.
    """

    # The extension reads these.
    _x0: Array
    _lower: Array | None = None
    _upper: Array | None = None
    _objective = Objective()
    _blocks: tuple[Block, ...] = ()
    _convex = False
    _maximize = False
    # A model from CasADi replaces the objective and the blocks' functions.
    _model: Model | None = None
    _parameters: Array | None = None
    # Set where the functions belong together, so that `replace` takes none of them.
    _derived = False

    def __init__(
        self,
        fun: Callable[..., Any],
        x0: ArrayLike,
        *,
        args: Any = (),
        jac: Callable[..., Any] | str | bool | None = None,
        hess: Any = None,
        hessp: Callable[..., Any] | None = None,
        bounds: Any = None,
        constraints: Any = (),
        convex: bool = False,
    ) -> None:
        self._objective = objective_of(fun, args, jac, hess, hessp)
        self._set_up(x0, bounds, constraints, convex)
        self._copy_vectors()

    @classmethod
    def _for_one_solve(
        cls, objective: Objective, x0: ArrayLike, bounds: Any, constraints: Any
    ) -> Problem:
        """It borrows the start and the bounds, which saves a large solve three vectors."""
        problem = cls.__new__(cls)
        problem._objective = objective
        problem._set_up(x0, bounds, constraints, False)
        return problem

    def _copy_vectors(self) -> None:
        self._x0 = self._x0.copy()
        self._lower, self._upper = _copies(self._lower, self._upper)

    def _set_up(self, x0: ArrayLike, bounds: Any, constraints: Any, convex: bool) -> None:
        self._x0 = _start_of(x0)
        _check_size(self._objective, self._x0.size)
        self._lower, self._upper = bounds_of(bounds, self._x0.size)
        self._blocks = blocks_of(constraints, self._x0.size)
        self._convex = bool(convex)
        self._pool = Pool()

    @classmethod
    def _from_parts(
        cls,
        linear: ArrayLike,
        *,
        quadratic: Any = None,
        constant: float = 0.0,
        constraints: Any = (),
        lower: ArrayLike | None = None,
        upper: ArrayLike | None = None,
        maximize: bool = False,
    ) -> Problem:
        """A convex problem with the objective x' quadratic x / 2 + linear' x + constant.

        Only the lower triangle of ``quadratic`` is read. If the constraints are all affine, the
        solve needs no interpreter.
        """
        problem = cls.__new__(cls)
        costs = _checks.finite_array(linear, "the objective").ravel()
        if quadratic is not None:
            quadratic = _checks.finite_matrix(quadratic, "the objective")
        problem._objective = Objective(quadratic=quadratic, linear=costs, constant=float(constant))
        problem._set_up(np.zeros(costs.size), None, constraints, convex=True)
        problem._lower, problem._upper = box_of(lower, upper, costs.size, "bounds")
        problem._maximize = bool(maximize)
        problem._derived = True
        problem._copy_vectors()
        return problem

    @property
    def x0(self) -> Array:
        """A copy of the start."""
        return self._x0.copy()

    def replace(self, **changes: Any) -> Problem:
        """A problem with some arguments changed, which shares this one's set-up and work space.

        Every problem takes ``x0``, ``bounds`` and ``convex``. One from ``from_casadi`` also takes
        ``p``, ``lbx``, ``ubx``, ``lbg`` and ``ubg``, and one made by ``Problem`` takes any of its
        arguments.
        """
        new = self._copy()
        size = self._x0.size
        if "x0" in changes:
            x0 = changes.pop("x0")
            if self._model is not None:
                x0 = self._model.vector(x0, size, "x0")
            new._x0 = _start_of(x0).copy()
            if new._x0.size != size:
                raise ValueError(f"x0 has {new._x0.size} entries; the problem has {size} variables")
        if "bounds" in changes:
            new._lower, new._upper = _copies(*bounds_of(changes.pop("bounds"), size))
        if "convex" in changes:
            new._convex = bool(changes.pop("convex"))
        if not changes:
            return new

        if self._model is not None:
            _check_names(changes, ("p", "lbx", "ubx", "lbg", "ubg"))
            self._model.set_numbers(new, changes)
        elif self._derived:
            _check_names(changes, ())
        else:
            _check_names(changes, (*_OBJECTIVE_FIELDS, "constraints"))
            if "constraints" in changes:
                new._blocks = blocks_of(changes.pop("constraints"), size)
            if changes:
                new._objective = _changed_objective(self._objective, changes)
                _check_size(new._objective, size)
        return new

    def _copy(self) -> Problem:
        new = object.__new__(type(self))
        new.__dict__.update(self.__dict__)
        return new

    def __repr__(self) -> str:
        cones = [type(block.cone).__name__ for block in self._blocks]
        listed = ", ".join(cones if len(cones) <= 6 else [*cones[:5], f"{len(cones) - 5} more"])
        return f"Problem(variables={self._x0.size}, constraints=[{listed}])"


def _copies(lower: Array | None, upper: Array | None) -> tuple[Array | None, Array | None]:
    return (None, None) if lower is None or upper is None else (lower.copy(), upper.copy())


def _check_names(changes: dict[str, Any], valid: tuple[str, ...]) -> None:
    for name in changes:
        if name not in valid:
            choices = ("x0", "bounds", "convex", *valid)
            raise TypeError(f"replace: {_checks.unknown('argument', name, choices)}")


def _check_size(objective: Objective, size: int) -> None:
    if objective.linear is not None and objective.linear.size != size:
        raise ValueError(f"Quadratic.q has {objective.linear.size} entries, but x0 has {size}")


def _changed_objective(old: Objective, changes: dict[str, Any]) -> Objective:
    # The derivatives of an old objective would be wrong for a new one.
    kept = ("args",) if "fun" in changes else _OBJECTIVE_FIELDS
    fields = {name: getattr(old, name) for name in kept}
    if isinstance(changes.get("fun"), Quadratic):
        fields["args"] = ()
    elif old.linear is not None and "fun" not in changes:
        fields["fun"] = Quadratic(old.quadratic, old.linear, old.constant)
    return objective_of(**(fields | changes))


def objective_of(
    fun: Any, args: Any, jac: Any = None, hess: Any = None, hessp: Any = None
) -> Objective:
    if isinstance(fun, Quadratic):
        for name, value in (("jac", jac), ("hess", hess), ("hessp", hessp)):
            if callable(value) or value is True:
                raise ValueError(f"{name} cannot be given with a Quadratic, which has its own")
        if not (isinstance(args, tuple) and not args):
            raise ValueError("args cannot be given with a Quadratic, which takes none")
        return Objective(quadratic=fun.P, linear=fun.q, constant=fun.r)
    if isinstance(fun, SumOfSquares):
        for name, value in (("jac", jac), ("hess", hess), ("hessp", hessp)):
            if callable(value) or value is True:
                raise ValueError(
                    f"{name} cannot be given with a SumOfSquares. "
                    "Give the residuals' Jacobian as SumOfSquares(residuals, jac)"
                )
        jac = None
    return Objective(
        _checks.function(fun, "fun"),
        args if isinstance(args, tuple) else (args,),
        True if jac is True or jac is np.True_ else first_derivative(jac, fun, "jac"),
        second_derivative(hess, "hess"),
        _checks.optional_function(hessp, "hessp"),
    )


def _start_of(x0: ArrayLike) -> Array:
    start = _checks.finite_view(x0, "x0")
    if start.ndim > 1:
        raise ValueError(f"x0 must have one dimension, not shape {start.shape}")
    if start.size == 0:
        raise ValueError("x0 is empty")
    return start if start.ndim else start.reshape(1)


def bounds_of(bounds: Any, size: int) -> tuple[Array | None, Array | None]:
    """The limits in SciPy's ``Bounds`` or pairs, each with one entry or ``size``."""
    if bounds is None:
        return None, None
    if hasattr(bounds, "lb") and hasattr(bounds, "ub"):
        return box_of(_without_none(bounds.lb, -math.inf), _without_none(bounds.ub, math.inf), size)
    if isinstance(bounds, np.ndarray) and bounds.dtype.kind != "O" and bounds.shape[1:] == (2,):
        return box_of(bounds[:, 0], bounds[:, 1], size)
    if not isinstance(bounds, Iterable):
        raise TypeError(f"bounds must be (min, max) pairs or Bounds, not {bounds!r:.80}")
    pairs = list(bounds)
    return box_of(*_core.split_bounds(pairs), size) if pairs else (None, None)


def box_of(
    lower: Any, upper: Any, size: int, name: str = "bounds"
) -> tuple[Array | None, Array | None]:
    if lower is None and upper is None:
        return None, None
    lower = _side_of(-math.inf if lower is None else lower, size, name)
    upper = _side_of(math.inf if upper is None else upper, size, name)
    return _checks.limits(lower, upper, name)


def _side_of(limit: Any, size: int, name: str) -> Array:
    side = _checks.real_array(limit, name)
    if side.size != 1 and side.shape != (size,):
        raise ValueError(f"{name} has shape {side.shape}, but x0 has {size} entries")
    # Many equal limits are kept as one, which saves a large problem two long vectors.
    if side.size > 1000 and side.min() == side.max():
        return side[:1].copy()
    return side if side.ndim == 1 else side.reshape(1)


def _without_none(limit: Any, missing: float) -> Any:
    array = np.asarray(limit)
    if array.dtype.kind != "O":
        return array
    return np.reshape([missing if item is None else item for item in array.flat], array.shape)
