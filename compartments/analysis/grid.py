"""R0 at every point of a grid, by the next-generation method on whole arrays.

No formula is taken on trust: the method's conditions are tested at each point, and a point that
the arrays cannot decide goes to ``next_generation``.
"""

from __future__ import annotations

import math
import warnings
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from compartments.analysis import conditions
from compartments.analysis.grid_points import Points
from compartments.analysis.grid_state import MARGINAL, stacked, state_on_grid
from compartments.analysis.next_generation import checked_choices, next_generation
from compartments.analysis.subsystem import MOST_SEARCHED
from compartments.compiler.broadcast import Broadcast, emptied, total
from compartments.compiler.derivatives import gradients
from compartments.compiler.matrices import infection_terms
from compartments.compiler.structure import structure_of
from compartments.model.errors import CompartmentsWarning
from compartments.model.model import Model, as_model
from compartments.model.operations import Array
from compartments.simulation.designs import Design, check_count, checked_axes
from compartments.simulation.members import check_swept

Entries = dict[tuple[int, ...], Any]
MOST_INFECTED = 100
_WORKSPACE = 60_000_000
_SMOOTH_STEPS = ("y", "dot", "*", "/", "neg", "exp")


def r0_grid(
    model: Model,
    axes: Mapping[str, ArrayLike] | Design,
    *,
    at: Mapping[str, float] | None = None,
    time: float | None = None,
) -> Array:
    """R0 for every combination of the values in ``axes``, with one axis for each list.

    Given a ``latin_hypercube``, it is R0 for each sample. Where ``next_generation`` would refuse,
    the value is NaN and a warning says why.

    >>> r0_grid(library.load("rai"), {"k_1": [0.2, 0.5, 0.8], "K": [100, 200]}).round(3)
    array([[1.805, 1.488],
           [1.669, 1.3  ],
           [1.773, 1.376]])
    """
    model, (mesh, shape) = as_model(model), _mesh(axes)
    check_swept(model, mesh)
    pinned = checked_choices(model, at, time)
    conditions.check_structure(model, time)
    arrays = 10 * len(model.compartments) + len(model.infected) ** 2
    causes: list[str] = []
    with np.errstate(all="ignore"):
        r0 = _in_slabs(model, mesh, pinned, time, max(1, _WORKSPACE // arrays), causes)
    if causes:
        warnings.warn(
            f"R0 is NaN at {int(np.isnan(r0).sum()):,} of {r0.size:,} points, where the "
            f"next-generation method does not apply. {' '.join(causes[:3])}",
            CompartmentsWarning,
            stacklevel=2,
        )
    return r0.reshape(shape)


def _mesh(axes: Mapping[str, ArrayLike] | Design) -> tuple[dict[str, Array], tuple[int, ...]]:
    """Each name's values as arrays that broadcast together, and the shape of the result."""
    if isinstance(axes, Design):
        return {name: axes[name] for name in axes.names}, axes.shape
    columns = checked_axes(axes, {})
    shape = tuple(column.size for column in columns.values() if column.ndim)
    check_count(math.prod(shape))
    mesh = np.meshgrid(*columns.values(), indexing="ij", sparse=True)
    return dict(zip(columns, mesh, strict=True)), shape


def _in_slabs(
    model: Model,
    mesh: dict[str, Array],
    pinned: Mapping[str, float],
    time: float | None,
    most: int,
    causes: list[str],
) -> Array:
    sizes = np.broadcast_shapes(*map(np.shape, mesh.values()))
    if math.prod(sizes) <= most:
        points = Points(model, mesh, time)
        r0 = _r0(points, pinned)
        causes += [] if causes else points.causes
        return r0
    longest = int(np.argmax(sizes))
    halves = (
        {name: x.take(half, longest) if x.shape[longest] > 1 else x for name, x in mesh.items()}
        for half in np.array_split(np.arange(sizes[longest]), 2)
    )
    return np.concatenate(
        [_in_slabs(model, x, pinned, time, most, causes) for x in halves], longest
    )


def _r0(points: Points, pinned: Mapping[str, float]) -> Array:
    model = points.model

    def in_full(member: Model) -> float:
        return next_generation(member, at=pinned, time=points.time).r0

    infected = len(model.infected)
    r0: Any = np.nan
    doubtful: Any = np.ones(points.shape, dtype=bool)
    if infected <= MOST_INFECTED and len(model.compartments) - infected <= MOST_SEARCHED:
        matrices = model.shared("matrices on a grid", _Matrices)
        doubtful = np.False_
        for broken in (*_impossible_values(points), matrices.imported(points)):
            doubtful = doubtful | points.refuse(broken, in_full)
        r0, marginal, breaches = matrices.radius(points, state_on_grid(points, pinned))
        for broken in breaches:
            doubtful = doubtful | points.refuse(broken, in_full)
        doubtful = doubtful | marginal
    if np.shape(r0) != points.shape:
        r0 = np.broadcast_to(r0, points.shape).copy()
    if np.any(doubtful):
        for point, value in points.settle(np.broadcast_to(doubtful, points.shape), in_full):
            r0[point] = value
    if points.causes:
        np.copyto(r0, np.nan, where=points.refused)
    return np.asarray(r0)


def _impossible_values(points: Points) -> Iterator[Any]:
    for name, size in points.initial.items():
        yield ~np.isfinite(size) | (not points.model.compartments[name].signed and size < 0)
    for lag in points.model.meaning.lags:
        yield ~(points.constant(lag) >= 0)


class _Matrices:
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

    def _evaluated(self, points: Points, state: dict[int, Any]) -> tuple[Broadcast, Entries, Any]:
        """The entries at a state, and where a term has no derivative."""
        if not self.rough:
            values = points.at(state)
            return values, {cell: values[slot] for cell, slot in self.entries.items()}, np.False_
        values, beside = (
            points.at(state | dict.fromkeys(self.columns, np.float64(x))) for x in (1e-250, 1e-150)
        )
        steep: Any = total(np.abs(values[slot]) for slot in self.terms) > 1e-200
        entries = {}
        for cell, slot in self.entries.items():
            steep = steep | ~np.isclose(values[slot], beside[slot], rtol=1e-9, atol=1e-30)
            entries[cell] = np.where(np.abs(values[slot]) < 1e-30, 0.0, values[slot])
        return values, entries, steep

    def radius(self, points: Points, state: dict[int, Any]) -> tuple[Any, Any, list[Any]]:
        """R0, where it is in doubt, and for each of the method's conditions where it is broken."""
        values, entries, marginal = self._evaluated(points, state)
        f, v = ({cell[1:]: x for cell, x in entries.items() if cell[0] == new} for new in (1, 0))
        breaches = [_anywhere_below(x, 0) for x in f.values()]
        breaches += [x > 0 for (row, column), x in v.items() if row != column]
        breaches += [~np.isfinite(x) for x in v.values()]
        entered = sorted({row for row, _ in f})
        pivots, stays = _inverse_columns(v, len(self.columns), entered)
        for n, pivot in enumerate(pivots):
            # V is a non-singular M-matrix exactly when every pivot is positive.
            gross = values.gross(self.entries.get((False, n, n), values.tape.zero))
            if not np.min(pivot) > MARGINAL * np.max(gross):
                breaches.append(pivot <= 0)
                marginal = marginal | (pivot <= MARGINAL * gross)
        k = [
            [total(f[row, via] * x for via, x in stay.items() if (row, via) in f) for stay in stays]
            for row in entered
        ]
        r0 = _spectral_radius(k)
        if not np.isfinite(np.max(r0)):
            breaches.append(~np.isfinite(r0))
        return r0, marginal, breaches


def _anywhere_below(values: Any, bound: float) -> Any:
    """``values < bound``, without making that array if it would be false throughout."""
    return np.False_ if np.min(values) >= bound else values < bound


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
