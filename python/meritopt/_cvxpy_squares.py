"""Restores the unit of a sum of squares that has a tiny upper limit.

CVXPY writes ``|w|^2 <= limit`` as ``t <= limit`` and ``|(1 - t, 2 w)| <= 1 + t``. Beside those
ones, any tolerance would swallow a limit of 1e-12. With ``t / limit`` for ``t`` and
``w / sqrt(limit)`` for ``w`` it is the same set, and the tolerance is relative to the limit.
"""

from __future__ import annotations

from typing import Any

import numpy as np
import scipy.sparse

from ._checks import Array

_TINY = 1e-4


class SquareUnits:
    """A linear map of the rows of ``matrix @ x + offsets in K``, which takes K onto itself."""

    def __init__(self, matrix: Any, offsets: Array, dims: Any) -> None:
        # The map's factors, in the order in which they act. Their product would not cancel exactly.
        self._stages: list[Any] = []
        linear = dims.zero + np.arange(dims.nonneg)
        sizes = np.asarray(dims.soc, dtype=int)
        first = dims.zero + dims.nonneg + np.cumsum(sizes) - sizes
        first, sizes = first[sizes > 2], sizes[sizes > 2]
        linear = linear[(offsets[linear] > 0) & np.isfinite(offsets[linear])]
        if not (first.size and linear.size):
            return

        # The cones whose first two rows are c + a t and +-(c - a t), with c and a positive.
        signs = np.sign(offsets[first + 1])
        heads, seconds = matrix[first], scipy.sparse.diags(signs) @ matrix[first + 1]
        slopes = _row_sums(heads)
        fits = (offsets[first] > 0) & (offsets[first] == np.abs(offsets[first + 1])) & (slopes > 0)
        fits &= (heads.getnnz(axis=1) == 1) & (_row_sums(abs(heads + seconds)) == 0)
        first, sizes, signs, slopes = first[fits], sizes[fits], signs[fits], slopes[fits]
        squares = heads[np.flatnonzero(fits)].indices

        # The rows that limit a positive combination of such variables, and so each of them.
        others = np.ones(matrix.shape[1])
        others[squares] = 0
        rows = matrix[linear]
        linear = linear[(abs(rows) @ others == 0) & (_row_sums(abs(rows) + rows) == 0)]
        weights = (scipy.sparse.diags(-1 / offsets[linear]) @ matrix[linear]).tocoo()
        largest = np.zeros(matrix.shape[1])
        np.maximum.at(largest, weights.col, weights.data)
        # c over the most that a t can be.
        ratios = largest[squares] * offsets[first] / slopes
        tiny = ratios > 1 / _TINY
        if not tiny.any():
            return

        first, sizes, signs = first[tiny], sizes[tiny], signs[tiny]
        boosts = np.exp2(np.round(np.log2(ratios[tiny]) / 2))
        factors = np.ones(offsets.size)
        limiting = linear[weights.row[np.isin(weights.col, squares[tiny])]]
        factors[limiting] = np.maximum(1, 1 / offsets[limiting])
        tails = np.arange(sizes.sum()) + np.repeat(first - np.cumsum(sizes) + sizes, sizes)
        factors[tails] = np.repeat(boosts, sizes)
        factors[first], factors[first + 1] = 0.5, 0.5 * boosts**2
        # Into the constant and the multiple of t, and back.
        diagonal = np.ones(offsets.size)
        diagonal[first + 1] = -signs
        places = np.r_[first, first + 1], np.r_[first + 1, first]
        corners = scipy.sparse.csr_matrix(
            (np.r_[signs, np.ones(first.size)], places), shape=(offsets.size,) * 2
        )
        split = scipy.sparse.diags(diagonal) + corners
        self._stages = [split, scipy.sparse.diags(factors), split.T]

    def forward(self, rows: Any) -> Any:
        for stage in self._stages:
            rows = stage @ rows
        return rows

    def duals_back(self, duals: Array) -> Array:
        for stage in reversed(self._stages):
            duals = stage.T @ duals
        return duals


def _row_sums(matrix: Any) -> Array:
    return np.asarray(matrix.sum(axis=1)).ravel()
