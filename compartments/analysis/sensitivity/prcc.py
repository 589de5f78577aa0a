"""Partial rank correlation coefficients: how steadily an outcome follows each sampled value."""

from __future__ import annotations

import numbers
import warnings
from collections.abc import Iterator
from typing import Any

import attrs
import numpy as np
from numpy.typing import ArrayLike

from compartments.analysis.numerics import tolerances as tol
from compartments.model.display import (
    Block,
    Columns,
    Result,
    Table,
    by_column,
    entry,
    or_attribute,
)
from compartments.model.errors import AnalysisError, CompartmentsWarning, ModelError, listing
from compartments.model.expressions.expression import Expression, Name, Term
from compartments.model.expressions.operations import Array
from compartments.simulation.sweeps.designs import Design, Values, as_design
from compartments.simulation.sweeps.result import Sweep
from compartments.simulation.sweeps.summaries import Summary


@attrs.frozen(eq=False, repr=False)
class PRCC(Result):
    """For each sampled name: a coefficient, its p-value and its confidence interval.

    Each is a number or, if the outcome is a series, an array along ``t``.
    """

    of: str
    coefficients: dict[str, Any]
    p_values: dict[str, Any]
    intervals: dict[str, tuple[Any, Any]]
    level: float
    #: How many members were used.
    count: int
    t: Array | None
    time_unit: str
    notes: tuple[str, ...]

    @or_attribute
    def __getitem__(self, name: str) -> Any:
        return entry("sampled name", name, self.coefficients)

    def _columns(self) -> Columns:
        """One row for each name, or for each name at each time."""
        if self.t is not None:
            yield Name("t"), np.tile(self.t, len(self.coefficients))
        yield "name", [Name(k) for k, r in self.coefficients.items() for _ in np.ravel(r)]
        figures = ((r, *self.intervals[k], self.p_values[k]) for k, r in self.coefficients.items())
        for heading, values in by_column(("PRCC", "low", "high", "p"), figures):
            yield heading, np.ravel(values)

    def _blocks(self) -> Iterator[Block]:
        when = "" if self.t is None else f" at t = {self.t[-1]:g}"
        yield f"PRCC of {self.of}{when}, from {self.count:,} samples"
        rows: list[tuple[Any, ...]] = [
            (name, *(np.ravel(x)[-1] for x in (r, *self.intervals[name], self.p_values[name])))
            for name, r in self.coefficients.items()
        ]
        shown = [
            (name, f"{r:+.3f}", f"{low:+.3f} to {high:+.3f}", f"{p:.2g}")
            for name, r, low, high, p in sorted(rows, key=lambda row: -abs(row[1]))
        ]
        yield Table(("name", "PRCC", f"{100 * self.level:g}% interval", "p"), shown)


def prcc(
    samples: Sweep | Values, of: Term | Summary | ArrayLike, *, name: str = "", level: float = 0.95
) -> PRCC:
    """The rank correlation of an outcome with each sampled value, the others' effects removed.

    ``of`` is a key of a sweep, or an array with one outcome for each sample, which ``name``
    then labels.

    >>> sample = cm.latin_hypercube({"beta": (2e-5, 4e-5), "nu": (0.4, 0.8)}, 200)
    >>> found = prcc(sample, cm.r0_grid(library.load("rai"), sample)).coefficients
    >>> found["beta"] > 0.9, found["nu"] < -0.9
    (True, True)
    """
    from scipy import stats

    if not isinstance(level, numbers.Real) or not 0 < level < 1:
        raise ModelError(f"level is {level!r}. Give a number between 0 and 1, such as 0.95.")
    design = samples.values if isinstance(samples, Sweep) else as_design(samples)
    label, outcome, t = _outcome(samples, design, of)
    label = name or label
    usable = np.isfinite(outcome).all(axis=1)
    table, count = design.table[usable], int(usable.sum())
    varied = (table != table[:1]).any(axis=0)
    names = [name for name, varies in zip(design.names, varied, strict=True) if varies]
    freedom = count - len(names) - 1
    if freedom < 2 or not names:
        raise AnalysisError(
            f"PRCC needs values that vary, and at least three more samples than names. There are "
            f"{count} usable samples. Draw more, with latin_hypercube()."
        )
    inputs, outputs = (
        stats.rankdata(x, axis=0) - (count + 1) / 2 for x in (table[:, varied], outcome[usable])
    )
    if np.linalg.matrix_rank(inputs) < len(names):
        raise AnalysisError(
            f"Some of {listing(names)} rise and fall in step, so their effects cannot be told "
            "apart. Sample them independently, with latin_hypercube()."
        )
    # Ranks would make as much of a solver's errors as of a real effect.
    spread, size = np.ptp(outcome[usable], axis=0), np.abs(outcome[usable]).max(axis=0)
    outputs[:, spread <= tol.RELIABLE * size] = 0
    if not outputs.any():
        raise AnalysisError(f"{label} is the same in every sample, to 7 figures. Widen the ranges.")
    r = _partial_correlations(inputs, outputs)
    with np.errstate(divide="ignore"):
        p = 2 * stats.t.sf(np.abs(r) * np.sqrt(freedom / (1 - r * r)), freedom)
        half = stats.norm.ppf((1 + level) / 2) / np.sqrt(freedom - 1)
        low, high = np.tanh(np.arctanh(r) - half), np.tanh(np.arctanh(r) + half)
    notes = [] if t is not None else list(_turning(names, inputs, outputs))
    if count < len(design):
        notes.append(
            f"{len(design) - count:,} of {len(design):,} samples have no outcome and were left "
            "out, which may bias the coefficients."
        )
    for note in notes:
        warnings.warn(note, CompartmentsWarning, stacklevel=2)

    def named(rows: Array) -> dict[str, Any]:
        return dict(zip(names, rows[:, 0].tolist() if t is None else rows, strict=True))

    intervals = {name: (x, named(high)[name]) for name, x in named(low).items()}
    unit = samples.model.time_unit if isinstance(samples, Sweep) else ""
    return PRCC(label, named(r), named(p), intervals, level, count, t, unit, tuple(notes))


def _outcome(samples: object, design: Design, of: Any) -> tuple[str, Array, Array | None]:
    """A label, the outcomes with one row for each sample, and their times if they are a series."""
    label, t = "the outcome", samples.t if isinstance(samples, Sweep) else None
    if isinstance(samples, Sweep) and isinstance(of, str | Expression | Summary):
        label, kept, of = str(of), samples.kept.get(str(of), of), samples[of]
        t = None if isinstance(kept, Summary) and kept.kind != "series" else t
    try:
        outcome = np.asarray(of, dtype=float)
    except (TypeError, ValueError):
        outcome = np.empty(0)
    if outcome.shape in ((len(design),), design.shape):
        return label, outcome.reshape(-1, 1), None
    if t is not None and outcome.shape == (len(design), len(t)):
        return label, outcome, t
    raise ModelError(
        f"PRCC needs one number (or one series) for each of the {len(design):,} samples. For a "
        "range, pass one of its two columns."
    )


def _partial_correlations(inputs: Array, outputs: Array) -> Array:
    """Inputs by outputs, for centred columns. NaN where an output is constant."""
    inverse = np.linalg.inv(inputs.T @ inputs)
    slopes = inverse @ (inputs.T @ outputs)
    unexplained = ((outputs - inputs @ slopes) ** 2).sum(axis=0)
    # Where one input explains all, the others would have a ratio of two rounding errors.
    unexplained = np.maximum(unexplained, tol.LEAST_VARIANCE * (outputs**2).sum(axis=0))
    with np.errstate(invalid="ignore"):
        return np.asarray(slopes / np.sqrt(slopes**2 + np.diag(inverse)[:, None] * unexplained))


def _turning(names: list[str], inputs: Array, outputs: Array) -> Iterator[str]:
    """Name the inputs along which a parabola through the ranks turns well inside the range."""
    count, squares = len(inputs), inputs**2 - (inputs**2).mean(axis=0)
    both = np.hstack([inputs, squares])
    if np.linalg.matrix_rank(both) < both.shape[1]:
        return
    slope, bend = np.split(np.linalg.lstsq(both, outputs)[0][:, 0], 2)
    clear = np.abs(_partial_correlations(both, outputs)[len(names) :, 0]) > 5 / np.sqrt(count)
    turns = clear & (np.abs(slope) < 0.5 * count * np.abs(bend))
    if turns.any():
        yield (
            f"The outcome both rises and falls with {listing(np.array(names)[turns])}. PRCC "
            "measures only a steady trend, and understates that effect. Split the range."
        )
