"""Inverting V, and the spectral radius of K, in forms that keep their epidemiological meaning."""

from __future__ import annotations

import itertools
from collections.abc import Mapping

import networkx as nx
import numpy as np
import sympy

from compartments.analysis.algebra.tidy import bounded, tidy
from compartments.analysis.numerics import tolerances as tol
from compartments.compiler.algebra import Formula, value_of
from compartments.model.errors import NoClosedFormError

_LARGEST_CYCLE = 5
Values = Mapping[str, float]


def irreducible_blocks(matrix: Formula) -> list[list[int]]:
    """Index sets, each after those that feed it."""
    graph = nx.DiGraph()
    graph.add_nodes_from(range(matrix.rows))
    graph.add_edges_from((j, i) for i, j in matrix.todok())
    condensed = nx.condensation(graph)
    return [sorted(condensed.nodes[n]["members"]) for n in nx.topological_sort(condensed)]


def inverse(v: Formula, values: Values) -> Formula:
    """V^-1 by forward substitution, so that an entry is a sum over paths of (share x stay)."""
    result = sympy.zeros(*v.shape)
    for block in irreducible_blocks(v):
        stays = _block_inverse(v[block, block], values)
        for column in range(v.cols):
            feeders = [j for j in range(v.cols) if j not in block and result[j, column] != 0]
            inflow = [
                sympy.Add(int(i == column), *(-v[i, j] * result[j, column] for j in feeders))
                for i in block
            ]
            for position, i in enumerate(block):
                entry = sympy.Add(*(stays[position, k] * x for k, x in enumerate(inflow)))
                result[i, column] = bounded(entry, "The inverse of V")
    return result


def _block_inverse(block: Formula, values: Values) -> Formula:
    if block.rows == 1:
        return sympy.Matrix([[1 / block[0, 0]]])
    if block.rows > _LARGEST_CYCLE:
        raise NoClosedFormError(
            f"{block.rows} infected compartments feed one another in a cycle, and the limit for a "
            f"formula is {_LARGEST_CYCLE}. Use the numbers."
        )
    masks = {cell: sympy.Dummy() for cell in block.todok()}
    masked = sympy.Matrix(*block.shape, lambda i, j: masks.get((i, j), 0))

    def unmasked(formula: Formula) -> Formula:
        entries = {mask: block[cell] for cell, mask in masks.items()}
        return tidy(sympy.expand(formula).xreplace(entries), values)

    return masked.adjugate("berkowitz").applyfunc(unmasked) / unmasked(masked.det("berkowitz"))


def generic_rank(matrix: Formula, values: Values) -> int:
    """The rank for almost all values of the parameters, not just for the present ones."""
    random, ranks = np.random.default_rng(0), []
    for moderate in (False, True):
        moved = {
            k: (0.3 if moderate else x or 0.3) * random.uniform(0.6, 1) for k, x in values.items()
        }
        numbers = np.array([[float(value_of(x, moved)) for x in row] for row in matrix.tolist()])
        if np.isfinite(numbers).all():
            for axis in (0, 1):
                numbers /= np.abs(numbers).max(axis=axis, keepdims=True).clip(tol.TINY)
            ranks.append(int(np.linalg.matrix_rank(numbers, tol=tol.SOLVED_NOISE)))
    return max(ranks, default=matrix.rows)


def radius(k: Formula, values: Values) -> Formula:
    """The spectral radius of an irreducible block that is a cycle or has rank two."""
    size, cells = k.rows, k.todok()
    if len(cells) == size:
        return tidy(sympy.Mul(*cells.values()), values) ** sympy.Rational(1, size)
    shared = set.intersection(*(set(sympy.Mul.make_args(x)) for x in cells.values()))
    if (common := sympy.Mul(*(x for x in shared if not x.is_number))) != 1:
        return common * radius(k / common, values)
    if size == 2:
        spread = tidy(k[0, 0] - k[1, 1], values) if k[0, 0] != 0 and k[1, 1] != 0 else k.trace()
        return (k.trace() + sympy.sqrt(spread**2 + 4 * tidy(k[0, 1] * k[1, 0], values))) / 2
    if generic_rank(k, values) > 2:
        raise NoClosedFormError(
            f"R0 is the largest root of a polynomial of degree 3 or more ({size} kinds of case "
            "infect one another), which has no useful closed form. Use symbolic.K, or the number."
        )
    pairs = itertools.combinations(range(size), 2)
    loops = sympy.Add(*(tidy(k[i, j] * k[j, i] - k[i, i] * k[j, j], values) for i, j in pairs))
    if k.trace() == 0:
        return sympy.sqrt(loops)
    return (k.trace() + sympy.sqrt(k.trace() ** 2 + 4 * loops)) / 2
