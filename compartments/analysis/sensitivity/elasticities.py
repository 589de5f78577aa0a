"""How R0 and an equilibrium respond to each parameter."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import networkx as nx
import numpy as np

from compartments.analysis.numerics import spectra
from compartments.analysis.numerics import tolerances as tol
from compartments.analysis.numerics.tapes import copied
from compartments.analysis.r0.choices import Choice
from compartments.analysis.r0.modes import leading_modes
from compartments.analysis.r0.next_generation import NextGeneration, next_generation
from compartments.analysis.r0.seed import returned_to_susceptible
from compartments.analysis.r0.transit import in_transit, starting_sizes
from compartments.analysis.steady_states.equations import MOST_STATES, SteadyEquations
from compartments.analysis.steady_states.equilibria import (
    chosen,
    find_equilibria,
)
from compartments.analysis.steady_states.linearisation import response
from compartments.compiler.derivatives import gradients
from compartments.compiler.function import NO_PAST
from compartments.compiler.jacobian import Jacobian
from compartments.compiler.matrices import infection_terms
from compartments.compiler.tape import Tape
from compartments.model.display import (
    Block,
    Columns,
    Result,
    Table,
    by_column,
    entry,
    or_attribute,
)
from compartments.model.errors import AnalysisError, listing
from compartments.model.expressions.expression import Expression, Name, Term
from compartments.model.expressions.operations import Array
from compartments.model.model import Model, as_model

R0 = "R0"


class Elasticities(Result, dict[str, float]):
    """For each parameter p, (p/Q) dQ/dp, where the quantity Q is ``of`` and has this ``value``.

    An index is NaN where Q has no derivative, and ``notes`` say why.
    """

    notes: tuple[str, ...] = ()

    def __init__(
        self, indices: Mapping[str, float], of: str, value: float, notes: Sequence[str]
    ) -> None:
        super().__init__(indices)
        self.of, self.value, self.notes = of, value, tuple(notes)

    def ranked(self) -> list[tuple[str, float]]:
        """(parameter, index) from the strongest effect to the weakest."""
        return sorted(self.items(), key=lambda x: -round(abs(np.nan_to_num(x[1])), 9))

    @or_attribute
    def __getitem__(self, name: str) -> float:
        return entry("parameter", name, self)

    def _columns(self) -> Columns:
        return by_column(("parameter", "elasticity"), ((Name(k), x) for k, x in self.ranked()))

    def _blocks(self) -> Iterator[Block]:
        yield f"Elasticities of {self.of} = {self.value:.6g}"
        yield Table(("parameter", "elasticity"), self.ranked())


def means_r0(of: Term) -> bool:
    return isinstance(of, str) and of == R0


def elasticities(
    model: Model | nx.DiGraph, of: Term = R0, *, at: Choice = None, time: float | None = None
) -> Elasticities:
    """The normalised sensitivity indices of R0, or of an expression at an equilibrium.

    ``at`` picks the disease-free state or the equilibrium by some of its values.

    >>> mokati = library.load("mokati")
    >>> round(elasticities(mokati)["gamma"], 5), round(elasticities(mokati, "S")["beta"], 5)
    (-0.27198, -1.0)
    """
    model = as_model(model)
    if means_r0(of):
        numbers = next_generation(model, at=at, time=time)
        value, (slopes, notes) = numbers.r0, _r0_slopes(numbers)
        system = numbers.free.subsystem.system
    else:
        equations = SteadyEquations(model, time)
        value, slopes, notes = _equilibrium_slopes(equations, of, at)
        system = equations.system
    with np.errstate(invalid="ignore"):
        indices = np.where(system.p == 0, 0.0, slopes * system.p / value)
    indices = np.select(
        [np.abs(indices) < tol.NEGLIGIBLE, np.isinf(indices)], [0.0, np.nan], indices
    )
    named = dict(zip(system.structure.parameters, indices.tolist(), strict=True))
    if undefined := [name for name, x in named.items() if not np.isfinite(x)]:
        notes.append(
            f"There is no derivative by {listing(undefined)}: a change breaks a balance (of births "
            "and deaths, say), a tie between strains, or the linearity of incidence. Use one "
            "parameter for what must stay equal."
        )
    return Elasticities(named, str(of), value, notes)


def _equilibrium_slopes(
    equations: SteadyEquations, of: Term, at: Choice
) -> tuple[float, Array, list[str]]:
    slot, structure, size = equations.observed(of), equations.structure, equations.size
    point = chosen(find_equilibria(equations), at)
    x = equations.sizes(point.state)
    where, value = equations.describe(x), float(equations.evaluate([slot], x)[0])
    if not point.isolated or value == 0 or not np.isfinite(value):
        problem = f"{of} is {value:g} at" if point.isolated else "A continuum passes through"
        raise AnalysisError(
            f"{problem} the equilibrium {where}, so there are no elasticities. Choose another "
            "equilibrium with at=, or other parameter values."
        )
    time, y, z, p = equations.arguments(x)
    inputs = [*equations.inputs, *structure.parameter_slots]
    slopes = structure.jacobian([*equations.outputs, slot], inputs).bind(p)(time, y, z)
    moved = (x != 0) | equations.signed | slopes[:size, size:].any(axis=1)
    if np.isfinite(slopes[:, :size]).all() and slopes[:size, size:][x == 0].any():
        moved[:] = True
    columns, units = np.flatnonzero(moved), np.where(x != 0, np.abs(x), equations.scale)
    changes = response(slopes[:-1, columns], slopes[:-1, size:], units[columns])
    totals = slopes[-1, columns] @ changes + slopes[-1, size:]
    totals[_breaks_laws(equations, x)] = np.nan
    notes = [f"At the {point.kind} equilibrium {where}, which is {point.stability}."]
    return value, totals, notes + equations.remarks()


def _breaks_laws(equations: SteadyEquations, x: Array) -> Any:
    """For each parameter, whether a change in it would stop a total from being conserved."""
    structure = equations.structure
    factors = np.random.default_rng(0).uniform(1, 2, len(x))
    time, y, z, p = equations.arguments((np.abs(x) + equations.scale) * factors)
    jacobian = structure.jacobian(equations.outputs[: equations.size], structure.parameter_slots)
    slopes, laws = jacobian.bind(p)(time, y, z), equations.laws
    return (np.abs(laws @ slopes) > tol.AGREE * np.abs(laws) @ np.abs(slopes)).any(axis=0)


def _r0_slopes(numbers: NextGeneration) -> tuple[Array, list[str]]:
    changes = disease_free_response(numbers)
    first, *others = (_mode_slopes(numbers, *mode, changes) for mode in leading_modes(numbers))
    for other in others:
        # The largest of tied strains has a derivative only where theirs agree.
        first = np.where(np.isclose(first, other, rtol=tol.RELIABLE, atol=0), first, np.nan)
    return first, list(numbers.notes)


def _mode_slopes(numbers: NextGeneration, left: Array, right: Array, changes: Array) -> Array:
    """The derivative of ``left (F/R0 - V) right`` with fixed vectors gives that of R0."""
    free, terms, tape = numbers.free, infection_terms(numbers.model), Tape()
    system, step = free.subsystem.system, tape.step("z", data=0)
    structure = system.structure
    moved = {
        structure.state_slots[n]: tape.product(tape.number(size), step) if size else tape.zero
        for n, size in zip(terms.columns, right, strict=True)
    }
    weights = left[terms.rows] * terms.signs / np.where(terms.new, numbers.r0, 1)
    rates = copied(structure.tape, terms.rates.outputs, tape, moved)
    total = tape.sum((tape.number(w), rate) for w, rate in zip(weights, rates, strict=True))
    growth = gradients(tape, [total], [step])[0].get(0, tape.zero)
    inputs = [tape.step("y", data=int(n)) for n in free.subsystem.free]
    inputs += [tape.step("p", data=n) for n in range(len(system.p))]
    slopes = Jacobian(tape, [growth], inputs).bind(system.p)(
        free.subsystem.time, free.state, np.zeros(1)
    )[0]
    by_state, direct = slopes[: len(changes)], slopes[len(changes) :]
    through = by_state[by_state != 0] @ changes[by_state != 0]
    through[np.isnan(changes).any(axis=0)] = np.nan
    return np.asarray((direct + through) * numbers.r0**2 / (left @ (numbers.f @ right)))


def disease_free_response(numbers: NextGeneration) -> Array:
    """The derivative of the disease-free state (its free part) by each parameter."""
    part, state = numbers.free.subsystem, numbers.free.state
    system, structure, x = part.system, part.system.structure, state[part.free]
    if len(x) > MOST_STATES * 2:
        raise AnalysisError(
            f"The sensitivity of R0 is found for up to {2 * MOST_STATES:,} uninfected "
            "compartments. Use fewer strata."
        )
    rates = [structure.derivatives[n] for n in part.free]
    jacobian = structure.jacobian(rates, structure.parameter_slots)
    pushes = jacobian.bind(system.p)(part.time, state, NO_PAST)
    gross = part.balance(x)[1]
    # Rounding in a balance of large terms must not pass for a push.
    pushes[(np.abs(pushes * system.p) <= tol.NEGLIGIBLE * gross[:, None]) & (system.p != 0)] = 0
    excess = -_seed_response(numbers)[part.free]
    if part.waiting:
        waiting = structure.jacobian(part.waiting, structure.parameter_slots)
        excess += waiting.bind(system.p)(part.time, state, NO_PAST)
    matrix = np.vstack([spectra.dense(part.jacobian(x)), part.totals(x)[1]])
    pushes = np.vstack([pushes, part.laws @ excess])
    return response(matrix, pushes, np.where(x != 0, np.abs(x), part.scale))


def _seed_response(numbers: NextGeneration) -> Array:
    """How the totals that come from the initial state follow each parameter."""
    model, part = numbers.model, numbers.free.subsystem
    names = part.system.structure.parameters
    sizes = [x.initial for x in model.compartments.values() if isinstance(x.initial, Expression)]
    sizes += in_transit(model).formulas.values()
    slopes, read = np.zeros((len(model.compartments), len(names))), model.reads(*sizes)
    for column, name in enumerate(names):
        if name in read and (step := tol.CENTRAL_STEP * model.constants[name]):
            for sign in (1, -1):
                values = dict(model.constants) | {name: model.constants[name] + sign * step}
                for other, expression in model.meaning.quantities.items():
                    if other in model.constants:
                        values[other] = float(expression.evaluate(values))
                initial = {
                    k: float(x.initial.evaluate(values))
                    if isinstance(x.initial, Expression)
                    else x.initial
                    for k, x in model.compartments.items()
                }
                system = part.system.with_values(np.array([values[k] for k in names]))
                start = starting_sizes(system, part.time, np.array([*initial.values()]))
                seed = returned_to_susceptible(model, start, numbers.free.pinned)
                slopes[:, column] += sign * np.array([seed[k] for k in initial]) / (2 * step)
    return slopes
