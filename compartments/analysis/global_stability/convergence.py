"""Runs from many starts: evidence that an equilibrium attracts them all, or a counter-example."""

from __future__ import annotations

import math
import numbers
from collections import Counter
from collections.abc import Iterator

import attrs
import networkx as nx
import numpy as np

from compartments.analysis.numerics import tolerances as tol
from compartments.analysis.numerics.newton import Stopping, newton, shortest_step
from compartments.analysis.r0.choices import Choice
from compartments.analysis.steady_states.equations import SteadyEquations
from compartments.analysis.steady_states.equilibria import Equilibrium, chosen, find_equilibria
from compartments.model.display import (
    Block,
    Columns,
    Result,
    Table,
    by_column,
)
from compartments.model.errors import AnalysisError, ModelError, listing
from compartments.model.expressions.expression import Name
from compartments.model.expressions.operations import Array
from compartments.model.model import Model, as_model
from compartments.simulation.sweeps.sweep import sweep

MOST_STARTS = 10_000
_MOST_VALUES = 50_000_000
_SAMPLES = 800
#: An oscillation lasts if its range is the same, to this share, in both halves of the samples.
_STEADY_SWING = 0.01
ARRIVED, ELSEWHERE, OSCILLATES = "converged", "reached another equilibrium", "kept oscillating"
UNSETTLED, FAILED = "had not settled", "failed"


@attrs.frozen(eq=False, repr=False)
class Convergence(Result):
    """What became of each of the ``starts`` by the time ``end``. It is never a proof.

    ``verdict`` is "evidence" (all runs reached the ``equilibrium``), "counter-example" (the run
    from ``counter_example`` does not) or "inconclusive".
    """

    equilibrium: Equilibrium
    verdict: str
    starts: list[dict[str, float]]
    outcomes: list[str]
    counter_example: dict[str, float] | None
    end: float
    notes: tuple[str, ...]

    def _columns(self) -> Columns:
        rows = (
            (*x.values(), outcome) for x, outcome in zip(self.starts, self.outcomes, strict=True)
        )
        return by_column((*map(Name, self.starts[0]), "outcome"), rows)

    def _blocks(self) -> Iterator[Block]:
        point = self.equilibrium
        yield f"Runs to t = {self.end:.6g}, toward the {point.kind} state {_text(point.state)}"
        yield Table((), [(count, outcome) for outcome, count in Counter(self.outcomes).items()])
        if self.counter_example is not None:
            outcome = self.outcomes[self.starts.index(self.counter_example)]
            yield f"Counter-example: the run from {_text(self.counter_example)} {outcome}."
        elif self.verdict == "evidence":
            yield "This is numerical evidence of global stability, not a proof."
        else:
            yield "Inconclusive. A later end= may settle it."


def _text(state: dict[str, float]) -> str:
    return "(" + listing((f"{name} = {size:.6g}" for name, size in state.items()), 8) + ")"


def convergence(
    model: Model | nx.DiGraph,
    starts: int = 50,
    *,
    at: Choice = None,
    end: float | None = None,
    seed: int = 0,
) -> Convergence:
    """Run the model from positive starts over four decades, and see whether all reach one state.

    The state is the first stable equilibrium, unless ``at`` picks another. Starts keep the model's
    conserved totals. ``end`` defaults to 40 times the slowest time scale of the stable equilibria.

    >>> convergence(library.load("kaur", "backward"), 10).verdict
    'counter-example'
    """
    model = as_model(model)
    equations = SteadyEquations(model, None)
    most = min(MOST_STARTS, _MOST_VALUES // (_SAMPLES * equations.size))
    if not (isinstance(starts, numbers.Integral) and 0 < starts <= most):
        raise ModelError(f"starts is {starts!r}. Give a whole number from 1 to {most:,}.")
    if end is not None and not (isinstance(end, numbers.Real) and 0 < end < math.inf):
        raise ModelError(f"end is {end!r}. Give a positive number.")
    if not (isinstance(seed, numbers.Integral) and seed >= 0):
        raise ModelError(f"seed is {seed!r}. Give a whole number, 0 or more.")
    found = find_equilibria(equations)
    stable = [each for each in found if each.stable]
    target = stable[0] if stable and at is None else chosen(found, at)
    if not target.isolated:
        raise AnalysisError(
            "The equilibria form a continuum, so no one of them attracts all runs. Add births or "
            "loss of immunity."
        )
    goal = equations.sizes(target.state)
    others = [equations.sizes(each.state) for each in stable if each is not target]
    x = _starts(equations, goal, others, starts, np.random.default_rng(seed))
    end = float(end or _long_enough(stable or [target], model))
    times = (
        np.concatenate([[0], np.sort(np.random.default_rng(0).uniform(0.5, 1, _SAMPLES - 1)), [1]])
        * end
    )
    units = np.maximum(np.abs(goal), tol.SAME_POINT * equations.scale)
    runs = sweep(
        model,
        dict(zip(equations.names, x, strict=True)),
        times,
        keep=equations.names,
        rtol=tol.HALF_DIGITS,
        atol=tol.NEGLIGIBLE * units.min(),
        negative="ignore",
    )
    paths = np.stack([runs[name][:, 1:] for name in equations.names], axis=1)
    outcomes = [_outcome(equations, path, target, others) for path in paths]
    named = [dict(zip(equations.names, column, strict=True)) for column in x.T.tolist()]
    against = [
        s for s, word in zip(named, outcomes, strict=True) if word in (ELSEWHERE, OSCILLATES)
    ]
    verdict = "evidence" if set(outcomes) == {ARRIVED} else "inconclusive"
    notes = (
        [] if target.stable else [f"By its eigenvalues, this equilibrium is {target.stability}."]
    )
    return Convergence(
        target,
        "counter-example" if against else verdict,
        named,
        outcomes,
        against[0] if against else None,
        end,
        (*notes, *equations.remarks()),
    )


def _starts(
    equations: SteadyEquations,
    target: Array,
    others: list[Array],
    count: int,
    random: np.random.Generator,
) -> Array:
    """Random sizes, the first of them beside each other stable equilibrium."""
    sizes = np.maximum(np.abs(target), equations.scale)
    x = sizes[:, None] * 10 ** random.uniform(-3, 1, (equations.size, count))
    x[equations.signed] *= random.choice([-1, 1], x[equations.signed].shape)
    for column, other in enumerate(others[:count]):
        x[:, column] = other + tol.NUDGE * equations.units_at(other)
    if not len(equations.laws):
        return x

    def totals(u: Array) -> tuple[Array, Array]:
        residual, slopes = (part[:, equations.size :] for part in equations.linearised(u))
        step = shortest_step(*(np.where(np.isfinite(z), z, 0) for z in (slopes, residual)))
        return np.abs(residual).max(axis=1), step

    stopping = Stopping(most_steps=100, floor=tol.NEGLIGIBLE, longest=2)
    found, origins = newton(totals, equations.point(x), stopping)
    if len(origins) == count:
        return equations.values(found[:, np.argsort(origins)])
    raise AnalysisError(
        "No positive start has the model's conserved totals. Give each closed group a positive "
        "initial size."
    )


def _long_enough(points: list[Equilibrium], model: Model) -> float:
    """Forty time constants; at most 2,000 turns of a damped spiral, at least 120 of another."""
    roots = np.concatenate([point.eigenvalues for point in points])
    roots = roots[np.abs(roots) > tol.UNDECIDED * np.abs(roots).max(initial=0)]
    if not len(roots):
        return 100 * (model.end or 100.0)
    neutral = np.abs(roots.real) < tol.UNDECIDED * np.abs(roots)
    rates = np.maximum(np.abs(roots.real), np.abs(roots.imag) / 300)[~neutral]
    spirals = np.abs(roots.imag[(neutral | (roots.real > 0)) & (roots.imag != 0)]) / 20
    return float(40 / np.append(rates, spirals).min())


def _outcome(
    equations: SteadyEquations, path: Array, target: Equilibrium, others: list[Array]
) -> str:
    def stays_near(x: Array) -> bool:
        gaps = np.abs(path[:, -_SAMPLES // 10 :] - x[:, None]).max(axis=1)
        return bool((gaps <= tol.DISTINCT * equations.units_at(x)).all())

    goal = equations.sizes(target.state)
    if not np.isfinite(path).all():
        return FAILED
    if stays_near(goal):
        # Where a size underflows, a run can come to rest on a saddle.
        return UNSETTLED if target.stable is False else ARRIVED
    if any(map(stays_near, others)):
        return ELSEWHERE
    early, late = np.array_split(path, 2, axis=1)
    swings = np.ptp(early, axis=1), np.ptp(late, axis=1)
    wide = swings[1] > 10 * tol.DISTINCT * equations.units_at(goal)
    turns = (np.diff(np.sign(late - late.mean(axis=1, keepdims=True))) != 0).sum(axis=1)
    steady = np.abs(swings[0] - swings[1]) < _STEADY_SWING * swings[1]
    return OSCILLATES if (wide & steady & (turns >= 6)).any() else UNSETTLED
