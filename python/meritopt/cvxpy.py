"""meritopt as a solver for CVXPY: ``problem.solve(solver=MERITOPT())``."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from . import _checks
from ._cvxpy_conic import duals_of, problem_of, row_groups
from ._cvxpy_outcome import TOL, statistics_of, status_of
from ._problem import Problem
from ._result import Result, Status
from ._solve import solve

__all__ = ["MERITOPT"]

_cvxpy = _checks.require("cvxpy", "meritopt.cvxpy")
_keys = _cvxpy.settings
_solvers = _cvxpy.reductions.solvers
_ConicSolver: Any = _solvers.conic_solvers.conic_solver.ConicSolver


@dataclass
class _Outcome:
    result: Result
    duals: Any


class MERITOPT(_ConicSolver):  # type: ignore[misc]
    """Solves convex programs with second-order, semidefinite, exponential and power cones.

    The keywords of ``meritopt.solve`` go here or to CVXPY's ``solve``; ``method`` only here, since
    CVXPY takes that name for itself. ``problem.solver_stats.extra_stats`` is the ``Result``.
    """

    MIP_CAPABLE = False
    # Bounds arrive as rows. To a solver that takes them apart, CVXPY 1.9 hands wrong bounds on the
    # variables that it adds, and 1.6 hands none at all.
    BOUNDED_VARIABLES = False
    SUPPORTED_CONSTRAINTS = [  # noqa: RUF012
        *_ConicSolver.SUPPORTED_CONSTRAINTS,
        _cvxpy.constraints.SOC,
        _cvxpy.constraints.PSD,
        _cvxpy.constraints.ExpCone,
        _cvxpy.constraints.PowCone3D,
    ]
    EXP_CONE_ORDER = (0, 1, 2)

    def __init__(self, **options: Any) -> None:
        super().__init__()
        self._options = options

    # CVXPY keeps its compiled problem and the warm start only while the solver stays equal.
    def __eq__(self, other: object) -> bool:
        return isinstance(other, MERITOPT) and self._options == other._options

    def __hash__(self) -> int:
        return hash(self.name())

    def name(self) -> str:
        return "MERITOPT"

    def lower(self) -> str:
        """CVXPY's nonlinear interface takes any solver for a name."""
        raise _cvxpy.SolverError('with nlp=True, give the name: solve(solver="MERITOPT", nlp=True)')

    def import_solver(self) -> None:
        """This module is part of the solver."""

    def supports_quad_obj(self) -> bool:
        return True

    def cite(self, data: Any) -> str:
        return (
            "@misc{dolgopolik_universal,\n  author = {M. V. Dolgopolik},\n"
            "  title = {A universal convergence theorem for primal-dual penalty and augmented "
            "Lagrangian methods}\n}"
        )

    def apply(self, problem: Any) -> tuple[dict[str, Any], Any]:
        data, inverse_data = super().apply(problem)
        # The counts under the names that CVXPY's QP solvers give them, for code that reads those.
        data["n_eq"], data["n_ineq"] = data[self.DIMS].zero, data[self.DIMS].nonneg
        return data, inverse_data

    def solve_via_data(
        self,
        data: dict[str, Any],
        warm_start: bool,
        verbose: bool,
        solver_opts: dict[str, Any] | None,
        solver_cache: dict[str, Any] | None = None,
    ) -> _Outcome:
        options: dict[str, Any] = {"tol": TOL, "verbose": int(verbose)}
        options |= self._options | (solver_opts or {})
        options.pop("use_quad_obj", None)  # It is for CVXPY's own compiler.
        groups = row_groups(data)
        problem, units = problem_of(data, groups)

        earlier = solver_cache.get(self.name()) if warm_start and solver_cache else None
        if earlier is not None and _fits(earlier, problem):
            result = solve(problem, warm_start=earlier, **options)
            if result.status == Status.STALLED:
                result = solve(problem, **options)
        else:
            result = solve(problem, **options)
        if solver_cache is not None and result.success:
            solver_cache[self.name()] = result
        return _Outcome(result, units.duals_back(duals_of(result, groups)))

    def invert(self, solution: _Outcome, inverse_data: Any) -> Any:
        result = solution.result
        status, statistics = status_of(result), statistics_of(result)
        if status == _keys.SOLVER_ERROR:  # CVXPY's own error would not say why.
            raise _cvxpy.SolverError(
                f"Solver 'MERITOPT' failed. {result.message}. At its best point the infeasibility "
                f"is {result.infeasibility:.1e}, stationarity {result.stationarity:.1e} and "
                f"complementarity {result.complementarity:.1e}, against tol={result.tol:g}."
            )
        constraints = inverse_data[self.EQ_CONSTR] + inverse_data[self.NEQ_CONSTR]
        utilities = _solvers.utilities
        duals = utilities.get_dual_values(solution.duals, utilities.extract_dual_value, constraints)
        for constraint in constraints:
            if len(constraint.shape) > 2:  # CVXPY does not reshape the dual of a batch of matrices.
                duals[constraint.id] = np.reshape(duals[constraint.id], constraint.shape, order="F")
        solutions = _cvxpy.reductions.solution
        if status in _keys.SOLUTION_PRESENT:
            value = result.fun + inverse_data[_keys.OFFSET]
            primal = {inverse_data[self.VAR_ID]: result.x}
            return solutions.Solution(status, value, primal, duals, statistics)
        failure = solutions.failure_solution(status, statistics)
        if status == _keys.INFEASIBLE:
            failure.dual_vars = duals
        return failure


# The perspective atom looks the solver up again, by its name.
_solvers.defines.SOLVER_MAP_CONIC.setdefault("MERITOPT", MERITOPT())
if hasattr(_solvers.defines, "SOLVER_MAP_NLP"):  # From CVXPY 1.9 on.
    from ._cvxpy_nonlinear import NonlinearSolver

    _solvers.defines.SOLVER_MAP_NLP.setdefault("MERITOPT", NonlinearSolver(MERITOPT()))


def _fits(earlier: Result, problem: Problem) -> bool:
    shapes = [block.shape for block in problem._blocks]
    return earlier.x.shape == problem._x0.shape and [y.shape for y in earlier.multipliers] == shapes
