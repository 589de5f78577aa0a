"""F, V and R0 at many points at once, with the conditions that the method sets on F and V."""

from __future__ import annotations

from typing import Any

import numpy as np

from compartments.analysis.numerics import tolerances as tol
from compartments.analysis.r0.grid.points import Points
from compartments.analysis.r0.grid.state import stacked
from compartments.compiler.broadcast import Broadcast, emptied, total
from compartments.compiler.derivatives import gradients
from compartments.compiler.matrices import infection_terms
from compartments.compiler.structure import structure_of
from compartments.model.model import Model

Entries = dict[tuple[int, ...], Any]
_SMOOTH_STEPS = ("y", "dot", "*", "/", "neg", "exp")


class Matrices:
    """The slots of the entries of F and V that are not identically 0."""

    def __init__(self, model: Model) -> None:
        terms, structure = infection_terms(model), structure_of(model, delayed=False)
        tape, self.columns = structure.tape, terms.columns.tolist()
        infected, self.terms = list(terms.slopes.inputs), list(terms.slopes.outputs)
        self.healthy_terms = [x for x in emptied(tape, self.terms, infected) if x != tape.zero]
        reached = set(infected)
        for slot in tape.needed(self.terms):
            reached.update([slot] * (not reached.isdisjoint(tape.args[slot])))
        #: Whether a term may have a kink, a jump or an infinite slope where infection starts.
        self.rough = any(tape.ops[slot] not in _SMOOTH_STEPS for slot in reached)
        parts: dict[tuple[int, ...], list[tuple[int, int]]] = {}
        for k, slopes in enumerate(gradients(tape, self.terms, infected)):
            sign = tape.one if terms.new[k] or terms.signs[k] < 0 else tape.minus_one
            for column, slope in slopes.items():
                cell = bool(terms.new[k]), int(terms.rows[k]), column
                parts.setdefault(cell, []).append((sign, slope))
        slots = [tape.sum(pairs) for pairs in parts.values()]
        slots = slots if self.rough else emptied(tape, slots, infected)
        self.entries = {cell: x for cell, x in zip(parts, slots, strict=True) if x != tape.zero}

    def imported(self, points: Points) -> Any:
        """Where something enters or leaves the infected compartments although they are empty."""
        sizes = points.model.initial.values()
        shares = np.random.default_rng(0).uniform(0.3, 1, len(sizes))
        typical = [size if size > 0 else max(*sizes, 1.0) / 7 for size in sizes] * shares
        values = points.at(dict(enumerate(typical)))
        return total(np.abs(values[slot]) for slot in self.healthy_terms) > 0

    def _evaluated(
        self, points: Points, state: dict[int, Any], band: slice
    ) -> tuple[Broadcast, Entries, Any]:
        """The entries at a state, and where a term has no derivative."""
        if not self.rough:
            values = points.at(state, band)
            return values, {cell: values[slot] for cell, slot in self.entries.items()}, np.False_
        values, beside = (
            points.at(state | dict.fromkeys(self.columns, np.float64(x)), band)
            for x in (tol.FAINT_TRACE, tol.TRACE)
        )
        # Each test compares the two traces, so that the size of a coefficient decides nothing.
        steep: Any = np.False_
        for slot in self.terms:  # a jump does not shrink with the trace
            steep = steep | (np.abs(values[slot]) > tol.NO_FLOW * np.abs(beside[slot]))
        entries = {}
        for cell, slot in self.entries.items():
            vanishes = np.abs(values[slot]) < tol.VANISHING * np.abs(beside[slot])
            steep = steep | ~(vanishes | np.isclose(values[slot], beside[slot], tol.AGREE, 0))
            entries[cell] = np.where(vanishes, 0.0, values[slot])
        return values, entries, steep

    def radius(self, points: Points, state: dict[int, Any], band: slice) -> list[Any]:
        """R0, where it is in doubt, and for each of the method's conditions where it is broken."""
        values, entries, marginal = self._evaluated(points, state, band)
        f, v = ({cell[1:]: x for cell, x in entries.items() if cell[0] == new} for new in (1, 0))
        breaches = [x < 0 for x in f.values()]
        breaches += [x > 0 for (row, column), x in v.items() if row != column]
        breaches += [~np.isfinite(x) for x in v.values()]
        entered = sorted({row for row, _ in f})
        pivots, stays = _inverse_columns(v, len(self.columns), entered)
        for n, pivot in enumerate(pivots):
            # V is a non-singular M-matrix exactly when every pivot is positive.
            gross = values.gross(self.entries.get((False, n, n), values.tape.zero))
            breaches.append(pivot <= 0)
            marginal = marginal | (pivot <= tol.MARGINAL * gross)
        k = [
            [total(f[row, via] * x for via, x in stay.items() if (row, via) in f) for stay in stays]
            for row in entered
        ]
        r0 = _spectral_radius(k)
        return [r0, marginal, *breaches, ~np.isfinite(r0)]


def _inverse_columns(
    matrix: Entries, size: int, columns: list[int]
) -> tuple[list[Any], list[dict[int, Any]]]:
    """The pivots of Gaussian elimination, and the non-zero entries of the inverse's columns."""
    rows: list[dict[int, Any]] = [{n: np.float64(0)} for n in range(size)]
    for (row, column), entry in matrix.items():
        rows[row][column] = entry
    for column in columns:  # the right-hand sides stand past the matrix's own columns
        rows[column][size + column] = np.float64(1)
    pivots = []
    for n in range(size):
        pivots.append(rows[n].pop(n))
        rows[n] = {column: entry / pivots[-1] for column, entry in rows[n].items()}
        for other in (row for row in rows if n in row):
            factor = -other.pop(n)
            for column, entry in rows[n].items():
                other[column] = (
                    other[column] + factor * entry if column in other else factor * entry
                )
    return pivots, [{n: x[size + c] for n, x in enumerate(rows) if size + c in x} for c in columns]


def _spectral_radius(k: list[list[Any]]) -> Any:
    if len(k) < 2:
        return k[0][0] if k else np.float64(0)
    if len(k) == 2:
        (a, b), (c, d) = k
        return (a + d + np.sqrt((a - d) ** 2 + 4 * b * c)) / 2
    matrices = stacked(k)
    finite = np.isfinite(matrices).all(axis=(-2, -1))
    matrices[~finite] = 0
    return np.where(finite, np.abs(np.linalg.eigvals(matrices)).max(axis=-1), np.nan)
