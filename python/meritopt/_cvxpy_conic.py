"""CVXPY's conic form, b - A x in K, as a ``Problem``."""

from __future__ import annotations

import math
from collections import defaultdict
from typing import Any

import numpy as np
import scipy.sparse

from . import _checks
from ._checks import Array
from ._cones import PSD, Cone, Exponential, Nonnegative, Power, SecondOrder, Zero
from ._constraints import AffineConstraint
from ._cvxpy_squares import SquareUnits
from ._problem import Problem
from ._result import Result, Status

_cvxpy = _checks.require("cvxpy", "meritopt.cvxpy")
_keys = _cvxpy.settings

# CVXPY's rows of one constraint, shaped like its value, and its cone.
Group = tuple[Any, Cone]


def row_groups(data: dict[str, Any]) -> list[Group]:
    """Cones of one kind and size go together, so that many cost no more here than one."""
    dims = data["dims"]
    groups: list[Group] = [
        (np.arange(dims.zero), Zero()),
        (dims.zero + np.arange(dims.nonneg), Nonnegative()),
    ]
    offset = dims.zero + dims.nonneg
    sizes = np.asarray(dims.soc, dtype=int)
    starts = offset + np.cumsum(sizes) - sizes
    for size in np.unique(sizes):
        groups.append((starts[sizes == size, None] + np.arange(size), SecondOrder()))
    offset += int(sizes.sum())

    by_shape: defaultdict[tuple[int, ...], list[int]] = defaultdict(list)
    for constraint in data[_keys.PARAM_PROB].constr_map[_cvxpy.constraints.PSD]:
        shape = constraint.shape or (1, 1)
        by_shape[shape].append(offset)
        offset += math.prod(shape)
    for shape, firsts in by_shape.items():
        within = np.arange(math.prod(shape)).reshape(shape, order="F")
        groups.append((np.add.outer(firsts if len(firsts) > 1 else firsts[0], within), PSD()))

    triples = offset + np.arange(3 * (dims.exp + len(dims.p3d))).reshape(-1, 3)
    groups += [(triples[: dims.exp], Exponential()), (triples[dims.exp :], Power(dims.p3d))]
    return [(rows, cone) for rows, cone in groups if rows.size]


def problem_of(data: dict[str, Any], groups: list[Group]) -> tuple[Problem, SquareUnits]:
    matrix, offsets = -scipy.sparse.csr_matrix(data[_keys.A]), data[_keys.B]
    units = SquareUnits(matrix, offsets, data["dims"])
    matrix, offsets = units.forward(matrix).tocsr(), units.forward(offsets)
    constraints = []
    for rows, cone in groups:
        A, b = matrix[rows.ravel()], offsets[rows]
        if isinstance(cone, PSD):  # CVXPY constrains a matrix's symmetric part.
            mirrored = rows.swapaxes(-1, -2)
            A, b = (A + matrix[mirrored.ravel()]) / 2, (b + offsets[mirrored]) / 2
        elif isinstance(cone, (Zero, Nonnegative)) and (settled := np.isinf(b)).any():
            # An infinite limit always holds or never does, and so does its sign alone.
            A, b = scipy.sparse.diags(1.0 - settled) @ A, np.where(settled, np.sign(b), b)
        constraints.append(AffineConstraint(A, b, cone))
    quadratic = data.get(_keys.P)
    problem = Problem._from_parts(
        data[_keys.C],
        quadratic=None if quadratic is None else (quadratic + quadratic.T) / 2,
        constraints=constraints,
    )
    return problem, units


def duals_of(result: Result, groups: list[Group]) -> Array:
    """CVXPY's duals lie in the dual cone, and ours in the polar one."""
    duals = np.zeros(sum(rows.size for rows, _ in groups))
    if groups:
        stacked = np.concatenate([y.ravel() for y in result.multipliers])
        if result.status == Status.INFEASIBLE and result.certificate is not None:
            stacked = result.certificate
        duals[np.concatenate([rows.ravel() for rows, _ in groups])] = -stacked
    return duals
