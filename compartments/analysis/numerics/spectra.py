"""Eigenvalue questions about matrices that may be large, sparse and reducible.

Each is asked of the irreducible blocks. That is cheaper, and more accurate: identical blocks in
a one-way chain make a defective matrix, whose eigenvalues rounding would scatter.
"""

from __future__ import annotations

from typing import Any

import numpy as np

from compartments.analysis.numerics import tolerances as tol
from compartments.compiler.jacobian import Sparse
from compartments.model.errors import ConvergenceError
from compartments.model.expressions.operations import Array, Indices

MOST_DENSE = 300
_MOST_DENSE_FALLBACK = 4000


def dense(matrix: Sparse | Array) -> Array:
    return matrix if isinstance(matrix, np.ndarray) else np.asarray(matrix.toarray())


def with_rows(matrix: Any, other: Any, chosen: Any) -> Any:
    """A matrix with some of its rows taken from another."""
    from scipy.sparse import vstack

    both = (
        np.vstack([matrix, other])
        if isinstance(matrix, np.ndarray)
        else vstack([matrix, other], "csr")
    )
    return both[np.arange(len(chosen)) + len(chosen) * chosen]


def blocks(matrix: Sparse | Array) -> list[Indices]:
    """The index sets of the irreducible diagonal blocks."""
    from scipy.sparse.csgraph import connected_components

    if not matrix.shape[0]:
        return []
    _, labels = connected_components(matrix != 0, connection="strong")
    order = np.argsort(labels, kind="stable")
    return np.split(order, np.flatnonzero(np.diff(labels[order])) + 1)


def part(matrix: Sparse | Array, block: Indices) -> Any:
    """A diagonal block, dense if it is small."""
    piece = matrix[block][:, block]
    return dense(piece) if len(block) <= MOST_DENSE else piece


def solve(matrix: Sparse | Array, right: Array) -> Array:
    """The solution of a linear system, or NaN where the matrix is singular."""
    from scipy.sparse.linalg import splu

    try:
        if isinstance(matrix, np.ndarray):
            return np.asarray(np.linalg.solve(matrix, right), dtype=float)
        return np.asarray(splu(matrix.tocsc()).solve(right))
    except (np.linalg.LinAlgError, RuntimeError):
        return np.full(right.shape, np.nan)


def shifted(matrix: Sparse | Array, shift: float) -> Any:
    """``shift*I - matrix``."""
    from scipy.sparse import eye_array

    identity = np.eye if isinstance(matrix, np.ndarray) else eye_array
    return shift * identity(matrix.shape[0]) - matrix


def block_eigenvalues(matrix: Sparse | Array) -> Any:
    """All eigenvalues of a matrix whose irreducible blocks are of modest size."""
    diagonal, found = matrix.diagonal(), [np.empty(0, dtype=complex)]
    for block in blocks(matrix):
        if len(block) > _MOST_DENSE_FALLBACK:
            raise ConvergenceError(
                f"Stability needs the eigenvalues of {len(block):,} coupled compartments, and the "
                f"limit is {_MOST_DENSE_FALLBACK:,}. Use fewer strata, or give the state in at=."
            )
        single = len(block) == 1
        found.append(diagonal[block] if single else np.linalg.eigvals(dense(part(matrix, block))))
    return np.concatenate(found)


def grows(jacobian: Sparse) -> bool:
    """Whether a large Jacobian has an eigenvalue clearly to the right of zero."""
    entries = jacobian.tocoo()
    margin = tol.MARGINAL * np.abs(entries.data).max(initial=tol.TRACE)
    # The comparison matrix bounds the real parts, and its test is one sparse solve.
    entries.data = np.where(entries.row == entries.col, entries.data, np.abs(entries.data))
    if (solve(shifted(entries.tocsr(), margin), np.ones(jacobian.shape[0])) > 0).all():
        return False
    return bool(block_eigenvalues(jacobian).real.max() > margin)


def generation_radius(f: Sparse | Array, v: Sparse | Array) -> float:
    """The spectral radius of ``F V^-1``, for F >= 0 and a non-singular M-matrix V."""
    radius, ratios = 0.0, f.diagonal() / v.diagonal()
    for block in blocks(abs(f) + abs(v)):
        own = ratios[block[0]] if len(block) == 1 else _radius(part(f, block), part(v, block))
        radius = max(radius, float(own))
    return radius


def _radius(f: Any, v: Any) -> float:
    from scipy.sparse.linalg import ArpackError, LinearOperator, eigs, splu

    entered = np.flatnonzero(abs(f).sum(axis=1))
    f, size = f[entered], v.shape[0]
    if len(entered) > MOST_DENSE:
        factors = splu(v.tocsc())

        def generation(cases: Array) -> Any:
            spread = np.zeros(size)
            spread[entered] = cases.ravel()
            return f @ factors.solve(spread)

        operator = LinearOperator((len(entered),) * 2, generation, dtype=float)
        start = np.random.default_rng(0).uniform(0.5, 1.5, len(entered))
        try:
            values, _ = eigs(
                operator, 1, which="LR", v0=start, ncv=40, tol=tol.MATRIX_NOISE, maxiter=500
            )
            return float(values[0].real)
        except ArpackError:
            if len(entered) > _MOST_DENSE_FALLBACK:
                raise ConvergenceError(
                    "The spectral radius of F V^-1 did not converge. Use fewer strata."
                ) from None
    columns = np.zeros((size, len(entered)))
    columns[entered, np.arange(len(entered))] = 1
    return float(np.abs(block_eigenvalues(f @ solve(v, columns))).max(initial=0))
