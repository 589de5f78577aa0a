"""The lags for which an equilibrium is stable."""

from __future__ import annotations

import contextlib
import itertools
import math
import numbers
from collections.abc import Iterator
from typing import Any

import attrs
import networkx as nx
import numpy as np

from compartments.analysis.bifurcation.branches import BranchStability
from compartments.analysis.bifurcation.following import parametrised, require_finished
from compartments.analysis.numerics import tolerances as tol
from compartments.analysis.numerics.tracing import Curve, starts_a_curve
from compartments.analysis.numerics.zeros import SignScan
from compartments.analysis.r0.choices import Choice
from compartments.analysis.steady_states.equations import SteadyEquations, checked_parameter
from compartments.analysis.steady_states.equilibria import Equilibrium, chosen, find_equilibria
from compartments.analysis.steady_states.linearisation import (
    Characteristic,
    Linearisation,
    Spectrum,
)
from compartments.model.display import (
    Block,
    Columns,
    Result,
    Table,
    by_column,
)
from compartments.model.errors import AnalysisError, ConvergenceError, ModelError, listing
from compartments.model.expressions.expression import Name
from compartments.model.expressions.operations import Array
from compartments.model.model import Model, as_model

MOST_CROSSINGS = 10_000
#: The share of the longest lag that stands for 0, and how far a size must fall from there to be 0.
_JUST_ABOVE_ZERO, _VANISHED = 1e-7, 0.01
_DIRECTIONS = {True: "destabilising", False: "stabilising"}


@attrs.frozen
class Crossing:
    """At this ``delay``, roots cross the imaginary axis at this angular ``frequency``.

    ``direction`` is "destabilising" (to the right) or "stabilising". ``unstable`` counts the roots
    on the right just afterwards.
    """

    delay: float
    frequency: float
    direction: str
    unstable: int


@attrs.frozen(eq=False, repr=False)
class DelayStability(Result):
    """The ``crossings`` in one lag, and the ``stable_intervals`` in which no root is unstable.

    ``state`` is the equilibrium that was followed, at the lag where it was chosen. It exists
    ``within`` two lags, and at the first of them has so many ``unstable`` roots.
    """

    parameter: str
    within: tuple[float, float]
    state: dict[str, float]
    unstable: int
    crossings: list[Crossing]
    stable_intervals: list[tuple[float, float]]
    notes: tuple[str, ...]

    def _columns(self) -> Columns:
        header = Name(self.parameter), "frequency", "direction", "unstable_after"
        return by_column(header, map(attrs.astuple, self.crossings))

    def _blocks(self) -> Iterator[Block]:
        state = listing((f"{name} = {size:.6g}" for name, size in self.state.items()), 8)
        yield f"Stability of ({state}) for {self.parameter} up to {self.within[1]:.6g}"
        spans = (f"{low:.6g} to {high:.6g}" for low, high in self.stable_intervals)
        yield f"Stable from {listing(spans)}" if self.stable_intervals else "Stable for no lag"
        if self.crossings:
            header = self.parameter, "frequency", "direction", "unstable roots after"
            yield Table(header, [attrs.astuple(crossing) for crossing in self.crossings])
        else:
            yield "No root crosses the imaginary axis."


def delay_stability(
    model: Model | nx.DiGraph,
    parameter: str,
    up_to: float,
    *,
    at: Choice = None,
    time: float | None = None,
) -> DelayStability:
    """Where roots cross the imaginary axis as a lag grows from 0, with other lags held fixed.

    The equilibrium is the one that is stable without this lag, or else the fullest. ``at`` picks
    another by some of its values at the model's own lag.

    >>> result = delay_stability(library.load("rai", "fig14"), "tau", up_to=400)
    >>> [(round(low, 3), round(high, 3)) for low, high in result.stable_intervals]
    [(0.0, 42.084), (118.531, 156.164)]
    """
    model = as_model(model)
    parameter = checked_parameter(model, parameter)
    in_lags = [name for name in model.parameters if name in model.reads(*model.meaning.lags)]
    if parameter not in in_lags:
        choice = f"Choose from: {listing(in_lags)}." if in_lags else "Write a lag as a parameter."
        raise ModelError(f"No lag depends on {parameter!r}. {choice}")
    if not (isinstance(up_to, numbers.Real) and 0 < up_to < math.inf):
        raise ModelError(f"up_to is {up_to!r}. Give the longest lag, a positive number.")
    equations = parametrised(model, parameter, (0, float(up_to)), time)
    own = model.constants[parameter]
    # Just above 0, since a compartment of those who wait out the lag is empty at 0.
    start = own if at is not None and 0 < own <= up_to else _JUST_ABOVE_ZERO * float(up_to)
    fixed = _only_a_lag(equations)
    near = model.with_parameters({parameter: 0.0 if fixed else start})
    point = chosen(find_equilibria(SteadyEquations(near, time), prove=False), at)
    x = np.append(equations.sizes(point.state), start)
    if not len(point.eigenvalues) and equations.size > len(equations.laws):
        raise AnalysisError(
            f"There are no characteristic roots at {equations.describe(x)}: a rate has no "
            "derivative there, or another lag is too long. Choose another equilibrium with at=."
        )
    return _by_frequency(equations, x, point) if fixed else _by_following(equations, x)


def _only_a_lag(equations: SteadyEquations) -> bool:
    """Whether the parameter is a lag as it stands, and enters nothing else."""
    delayed = equations.delayed
    own = delayed.parameter_slots[equations.columns[-1]]
    others = [lag for _, lag in delayed.lagged if lag != own]
    rates = [delayed.derivatives[n] for n in equations.active]
    return own not in delayed.tape.needed([*rates, *others]) and (
        equations.inputs[-1] not in equations.structure.tape.needed(equations.outputs)
    )


def _by_frequency(equations: SteadyEquations, x: Array, point: Equilibrium) -> DelayStability:
    """With fixed coefficients, crossings happen at the frequencies where a loop gain is 1."""
    linear, up_to = Linearisation(equations, x), equations.within[1]
    present, past = linear.by_input
    slot = equations.delayed.parameter_slots[equations.columns[-1]]
    own = np.array([lag == slot for _, lag in equations.delayed.lagged], dtype=bool)
    rest = Characteristic(present, linear.system.lags[~own], past[~own])
    events = []
    for frequency, phase, outward in _unit_gains(rest, past[own].sum(axis=0)):
        count = math.floor((up_to * frequency - phase) / (2 * math.pi)) + 1
        if count > MOST_CROSSINGS:
            raise AnalysisError(
                f"Roots cross the axis more than {MOST_CROSSINGS:,} times. Lower up_to."
            )
        events += [
            ((phase + 2 * math.pi * k) / frequency, frequency, outward) for k in range(count)
        ]
    events = sorted(event for event in events if event[0] > 0)

    def spectrum(low: float, high: float) -> Spectrum:
        return Linearisation(equations, np.append(x[:-1], (low + high) / 2)).spectrum(2)

    first = spectrum(0, min([up_to, *(delay for delay, _, _ in events[:1])], default=0) / 50)
    counts = list(itertools.accumulate((2 if e[2] else -2 for e in events), initial=first.unstable))
    edges = [0.0, *(delay for delay, _, _ in events), up_to]
    # The count is checked against the roots themselves, as far as those can be resolved quickly.
    stable = [n for n, count in enumerate(counts) if count <= 0 and edges[n] < edges[n + 1]]
    for n in {*stable[:8], min(len(counts) - 1, 12)} - {0}:
        found = None
        with contextlib.suppress(ConvergenceError):
            found = spectrum(edges[n], edges[n + 1])
        if found is not None and not found.unstable <= counts[n] <= found.doubtful:
            raise ConvergenceError(
                f"The crossings give {counts[n]} unstable roots after {equations.parameter} = "
                f"{edges[n]:.6g}, and the roots themselves {found.unstable}. Use continuation() in "
                "the lag."
            )
    crossings = [
        Crossing(delay, frequency, _DIRECTIONS[outward], count)
        for (delay, frequency, outward), count in zip(events, counts[1:], strict=True)
    ]
    intervals, notes = [(edges[n], edges[n + 1]) for n in stable], equations.remarks()
    if (
        point.stable is None
        and np.abs(point.eigenvalues).min() < tol.UNDECIDED * np.abs(present).max()
    ):
        intervals = []
        notes.append(
            "Zero is a root at every lag, so stability is undecided where none is unstable."
        )
    return DelayStability(
        equations.parameter,
        (0.0, up_to),
        point.state,
        counts[0],
        crossings,
        intervals,
        tuple(notes),
    )


def _unit_gains(rest: Characteristic, delayed: Array) -> Iterator[tuple[float, float, bool]]:
    """(frequency, frequency times the least delay, whether roots move right) of each crossing."""
    read = np.flatnonzero(delayed.any(axis=0))
    if not len(read):
        return
    bound = np.abs(rest.present) + np.abs(rest.past).sum(axis=0) + np.abs(delayed)
    highest = 1.01 * np.abs(np.linalg.eigvals(bound)).max()
    if highest == 0:
        return

    def gains(logarithm: float) -> Any:
        loop = np.linalg.solve(rest(1j * math.exp(logarithm)), delayed[:, read])[read]
        values = np.linalg.eigvals(loop) if len(read) > 1 else loop[0]
        return values[np.argsort(-np.abs(values))]

    def excess(logarithm: float) -> tuple[Array, Array]:
        sizes = np.abs(gains(logarithm))
        # With a conserved total the matrix is singular at frequency 0, so noise grows toward it.
        noise = tol.SOLVED_NOISE + tol.CANCELLED * highest / math.exp(logarithm)
        return (sizes - 1) / (sizes + 1), np.full(len(read), noise)

    resonances = np.linalg.eigvals(rest.present + rest.past.sum(axis=0))
    resonances = resonances[resonances.imag > tol.UNDECIDED * highest]
    grid = [np.geomspace(tol.MARGINAL * highest, highest, 300)]
    # A lightly damped mode makes a narrow peak of gain. Samples lie across it, but not on a pole.
    grid += [resonances.imag * (1 + tol.SINGULAR) + k * resonances.real for k in (-3, -1, 0, 1, 3)]
    if (longest := rest.lags.max(initial=0)) > 0:
        whole = Characteristic(
            rest.present, np.append(rest.lags, 1.0), np.concatenate([rest.past, [delayed]])
        )
        top = min(highest, 2 * whole.reach(0.0))
        grid.append(np.linspace(0, top, min(20_000, 2 + int(4 * top * longest))))
    frequencies = np.concatenate(grid)
    for change in SignScan(excess, np.log(frequencies[frequencies > 0])).changes():
        phase = float(np.angle(gains(change.position)[change.index])) % (2 * math.pi)
        yield (
            math.exp(change.position),
            phase * (tol.UNDECIDED < phase < 2 * math.pi - tol.UNDECIDED),
            not change.rising,
        )


def _by_following(equations: SteadyEquations, x: Array) -> DelayStability:
    """The equilibrium or its coefficients move with the lag, so the roots are followed with it."""
    name, seed = equations.parameter, equations.point(x)
    if not starts_a_curve(equations, seed):
        raise AnalysisError(
            f"The equilibrium {equations.describe(x)} is not isolated, so it cannot be followed as "
            f"{name} grows. Add births or loss of immunity, or choose another with at=."
        )
    curve = Curve(equations, seed)
    require_finished(curve)
    branch = BranchStability(curve, every=True)
    origin = curve.lengths[np.abs(curve.nodes - seed[curve.free]).max(axis=1).argmin()]
    ends = [0.0, float(curve.lengths[-1])]
    lags = [
        equations.within[side] if curve.ends[side] == "range" else float(curve.limit(side)[-1])
        for side in (0, -1)
    ]
    for change, point in branch.crossings:
        side = int(change.position > origin)
        if point.kind == "fold" and ends[0] < change.position < ends[1]:
            ends[side], lags[side] = change.position, point.value
    events = [(c, point) for c, point in branch.crossings if ends[0] < c.position < ends[1]]
    places = [ends[0], *(change.position for change, _ in events), ends[1]]
    edges = [lags[0], *(point.value for _, point in events), lags[1]]
    between = [branch.middle(a, b) for a, b in itertools.pairwise(places)]
    crossings = [
        Crossing(point.value, point.frequency or 0.0, _DIRECTIONS[change.rising], after.unstable)
        for (change, point), after in zip(events, between[1:], strict=True)
    ]
    intervals = [
        pair for pair, s in zip(itertools.pairwise(edges), between, strict=True) if s.stable
    ]
    notes = []
    if np.ptp(curve.nodes[:, :-1], axis=0).max(initial=0) > tol.SAME_VALUE:
        notes.append(f"The equilibrium moves with {name}, and is followed.")
    if tuple(lags) != equations.within:
        notes.append(f"It exists only for {name} from {lags[0]:.7g} to {lags[1]:.7g}.")
    if any(crossing.frequency == 0 for crossing in crossings):
        notes.append(
            "Where a real root crosses, another equilibrium meets this one. Use at= for it."
        )
    if x[-1] < 2 * _JUST_ABOVE_ZERO * equations.within[1]:
        first = branch.values(0.0)
        x = np.where(
            np.abs(first) < _VANISHED * np.abs(x), 0.0, first
        )  # as those who wait out the lag
    state = equations.state(x)
    notes += equations.remarks()
    return DelayStability(
        name, (lags[0], lags[1]), state, between[0].unstable, crossings, intervals, tuple(notes)
    )
