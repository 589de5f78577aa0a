"""One branch of equilibria: its stability, and the points at which that changes."""

from __future__ import annotations

import functools
import itertools
import math
from collections.abc import Iterator, Sequence

import attrs
import numpy as np
from numpy.typing import NDArray

from compartments.analysis.bifurcation import normal_forms
from compartments.analysis.numerics import tolerances as tol
from compartments.analysis.numerics.tracing import Curve, regularity
from compartments.analysis.numerics.zeros import SignChange, SignScan
from compartments.analysis.steady_states.equations import SteadyEquations
from compartments.analysis.steady_states.equilibria import STABILITY, along
from compartments.analysis.steady_states.linearisation import Linearisation, Spectrum
from compartments.model.display import (
    Block,
    Columns,
    Result,
    Table,
    by_name,
    entry,
    or_attribute,
)
from compartments.model.errors import AnalysisError
from compartments.model.expressions.expression import Name, Term
from compartments.model.expressions.operations import Array
from compartments.model.model import Model

MOST_TURNS = 1500


@attrs.frozen(eq=False, repr=False)
class SpecialPoint(Result):
    """A bifurcation: its ``kind`` is "hopf", "fold", "transcritical", "pitchfork" or "corner".

    At a corner, stability jumps where a rate switches. A Hopf point has an angular ``frequency``,
    a first ``lyapunov`` coefficient (Re c1 over the frequency, with |q| = 1 and <p, q> = 1), and
    a ``criticality``: "supercritical", "subcritical" or "undecided".
    """

    kind: str
    parameter: str
    value: float
    state: dict[str, float]
    frequency: float | None = None
    lyapunov: float | None = None
    criticality: str | None = None

    @property
    def period(self) -> float | None:
        """The period of the cycles that are born at a Hopf point."""
        return 2 * math.pi / self.frequency if self.frequency else None

    @property
    def details(self) -> str:
        if self.frequency is None:
            return ""
        return f"{self.criticality}, frequency {self.frequency:.6g}, l1 = {self.lyapunov:.6g}"

    @or_attribute
    def __getitem__(self, name: str) -> float:
        return entry("compartment or parameter", name, self.state | {self.parameter: self.value})

    def _columns(self) -> Columns:
        return [("compartment", [*map(Name, self.state)]), ("size", self.state.values())]

    def _blocks(self) -> Iterator[Block]:
        yield f"{self.kind.capitalize()} at {self.parameter} = {self.value:.8g}"
        yield from filter(None, [self.details])
        yield Table((), [(name, "=", size) for name, size in self.state.items()])


def vector(point: SpecialPoint, names: Sequence[str]) -> Array:
    """Some compartments' sizes at a point, with the parameter last."""
    return np.array([*(point.state[name] for name in names), point.value])


def runs(stability: Sequence[str]) -> list[tuple[str, slice]]:
    """Stretches of one stability, each with the slice of its points. Neighbours share a point."""
    found, start = [], 0
    labels = [b if a == "undecided" else a for a, b in itertools.pairwise(stability)]
    for label, group in itertools.groupby(labels):
        end = start + len(list(group))
        found.append((label, slice(start, end + 1)))
        start = end
    return found


def stretches(values: Array, stability: Sequence[str]) -> str:
    """Each stretch of one stability in words, with the values at which it turns round."""
    values, texts = np.where(np.abs(values) < tol.SAME_VALUE * np.ptp(values), 0.0, values), []
    for word, part in runs(stability):
        shown = [float(x) for x, _ in itertools.groupby(f"{x:.6g}" for x in values[part])]
        turns = [
            b for a, b, c in zip(shown, shown[1:], shown[2:], strict=False) if (b - a) * (c - b) < 0
        ]
        # Close to a homoclinic orbit the value wavers by its own error.
        turns = [x for x in turns if abs(x - shown[-1]) > tol.DISTINCT * np.ptp(values)][:4]
        stops = " to ".join(f"{x:g}" for x in (shown[0], *turns, shown[-1]))
        still = shown[0] == shown[-1] and not turns
        texts.append(f"{word} at {shown[0]:g}" if still else f"{word} from {stops}")
    return "; ".join(texts)


@attrs.frozen(eq=False, repr=False)
class Branch(Result):
    """A curve of equilibria. ``branch["I"]`` (or any expression) goes with ``values``.

    ``stability`` has a word for each point, and ``unstable`` counts its unstable eigenvalues.
    """

    parameter: str
    values: Array
    states: dict[str, Array]
    stability: tuple[str, ...]
    unstable: tuple[int, ...]
    points: tuple[SpecialPoint, ...]
    model: Model
    time: float | None

    @or_attribute
    def __getitem__(self, quantity: Term) -> Array:
        clock = {"t": np.array(self.time or 0.0)}
        return along(self.model, {**self.states, self.parameter: self.values, **clock}, quantity)

    @property
    def stable(self) -> NDArray[np.bool_]:
        """Whether each point is known to be stable."""
        return np.asarray(np.array(self.stability) == "stable")

    @property
    def disease_free(self) -> bool:
        return not any(self.states[x].any() for x in self.model.infected if x in self.states)

    def pieces(self) -> list[tuple[str, slice]]:
        """The stretches of one stability. Neighbours share the point between them."""
        return runs(self.stability)

    def summary(self) -> str:
        return stretches(self.values, self.stability)

    def _columns(self) -> Columns:
        yield from by_name({self.parameter: self.values, **self.states})
        yield from (("stability", self.stability), ("unstable", self.unstable))

    def _blocks(self) -> Iterator[Block]:
        yield f"Branch in {self.parameter}: {self.summary()}"


class BranchStability:
    """The eigenvalues along a curve, and where one of them crosses the imaginary axis.

    A pair that changes no stability, and whose cycles would have negative sizes, is only counted in
    ``passed_over``, unless ``every`` crossing is wanted.
    """

    def __init__(self, curve: Curve[SteadyEquations], every: bool = False) -> None:
        self.curve, self.equations, self._every = curve, curve.equations, every
        self.linear = functools.cache(lambda s: Linearisation(self.equations, self.values(s)))
        self._whole = functools.cache(self._roots)
        nodes = curve.lengths.tolist()
        self._regularity = functools.cache(lambda s: regularity(self.equations, curve.at(s)))
        self._usual_regularity = float(np.median([self._regularity(s) for s in nodes])) or 1.0
        #: Zero eigenvalues all along the curve, as on the edge of a continuum.
        self._zeros = min(
            int((np.abs(x.roots) <= x.margins).sum()) for x in map(self._whole, nodes)
        )
        self.scan = SignScan(self._real_parts, self._grid(nodes))
        self.crossings: list[tuple[SignChange, SpecialPoint]] = []
        self.passed_over = 0
        for bracket in self.scan.brackets():
            low, high, index, _ = bracket
            if all(self.spectrum(s).roots[index].imag < 0 for s in (low, high)):
                continue  # its conjugate stands for both
            real = any(self.spectrum(s).roots[index].imag == 0 for s in (low, high))
            if not (every or real) and all(self._swings_negative(s, index) for s in (low, high)):
                self.passed_over += 1
                continue
            # Beside a crossing of two curves, only a close guess stays on this one.
            change = self.scan.located(bracket, halvings=10 if real else 0)
            if self.spectrum(change.position).roots[index].imag >= 0:
                self.crossings.append((change, self._classified(change)))
        self.crossings.sort(key=lambda pair: pair[0].position)

    def values(self, length: float) -> Array:
        x = self.equations.values(self.curve.at(length))
        x[-1] = np.clip(x[-1], *self.equations.within)
        return x

    def _swings_negative(self, length: float, index: int) -> bool:
        """Whether a root's mode moves an empty compartment, at a state that is unstable anyway."""
        linear, spectrum = self.linear(length), self.spectrum(length)
        empty, root, growing = (
            linear.empty,
            spectrum.roots[index],
            spectrum.roots[: spectrum.unstable],
        )
        if not (empty.any() and (growing.imag == 0).any()):
            return False
        # The root is one of the empty compartments' own.
        if np.isclose(
            np.linalg.eigvals(linear.jacobian[empty][:, empty]), root, tol.HALF_DIGITS, 0
        ).any():
            return True
        mode = normal_forms.modes(linear, root)[1]
        sizes = np.abs(mode) / self.equations.units_at(linear.x)
        return bool(sizes[empty].max() > tol.HALF_DIGITS * sizes.max())

    def _roots(self, length: float) -> Spectrum:
        """Beside a crossing of two curves the point is less exact, and so are its roots."""
        linear = self.linear(length)
        spectrum = linear.spectrum(2, brief=not self._every)
        firmness = self._regularity(length) / self._usual_regularity
        if firmness > tol.DISTINCT:
            return spectrum
        # The point's error grows as 1/firmness, until it has half the digits.
        doubt = tol.CANCELLED * linear.rates.max() / max(firmness, tol.HALF_DIGITS)
        return Spectrum(spectrum.roots, spectrum.margins + doubt)

    def spectrum(self, length: float) -> Spectrum:
        return self._whole(length).without_zeros(self._zeros)

    def middle(self, start: float, end: float) -> Spectrum:
        """All roots halfway, by the parameter, between two lengths."""
        grid = self.scan.grid[(self.scan.grid > start) & (self.scan.grid < end)].tolist()
        value = (self.values(start)[-1] + self.values(end)[-1]) / 2
        return self._whole(
            min([(start + end) / 2, *grid], key=lambda s: abs(self.values(s)[-1] - value))
        )

    def _real_parts(self, length: float) -> tuple[Array, Array]:
        spectrum = self.spectrum(length)
        # Of infinitely many roots, only those next in line to cross are sure to have been found.
        count = spectrum.unstable + 8 if self.equations.delayed.lagged else None
        return spectrum.roots.real[:count], spectrum.margins[:count]

    def _grid(self, nodes: list[float]) -> list[float]:
        """The nodes, and more where a lag changes enough to turn a root near the axis."""
        if not self.equations.delayed.lagged:
            return nodes
        lags = np.array([self.linear(s).system.lags for s in nodes])
        speeds = np.zeros(len(nodes))
        for n, s in enumerate(nodes):
            roots = self.spectrum(s).roots
            speeds[n] = roots.imag[np.abs(roots.real) * lags[n].max() < 1].max(initial=0)
        turns = np.abs(np.diff(lags, axis=0)).max(axis=1) * np.maximum(speeds[:-1], speeds[1:])
        if turns.sum() > MOST_TURNS:
            raise AnalysisError(
                f"Over this range of {self.equations.parameter}, roots cross the axis hundreds of "
                "times. Use a narrower range."
            )
        parts = zip(nodes, nodes[1:], turns, strict=False)
        return [x for a, b, turn in parts for x in np.linspace(a, b, 2 + int(turn)).tolist()]

    def _classified(self, change: SignChange) -> SpecialPoint:
        equations, curve, x = self.equations, self.curve, self.values(change.position)
        root = self.spectrum(change.position).roots[change.index]
        x[
            np.append(equations.signed, True) & (np.abs(curve.at(change.position)) < tol.SAME_VALUE)
        ] = 0
        sides = [self.spectrum(s).roots[change.index] for s in (change.low, change.high)]
        point = functools.partial(
            SpecialPoint,
            parameter=equations.parameter,
            value=float(x[-1]),
            state=equations.state(x),
        )
        # At a corner the real part steps over 0, so it is not small where its sign changes.
        jumps = equations.switches and abs(root.real) > tol.NO_JUMP * max(
            abs(x.real) for x in sides
        )
        if abs(root.imag) > tol.SAME_POINT * max(map(abs, sides)) and not jumps:
            l1, size = normal_forms.first_lyapunov(self.linear(change.position), root.imag)
            spectrum = self.spectrum(change.position)
            near = tol.HALF_DIGITS * np.abs(spectrum.roots.imag) + spectrum.margins
            word = "undecided"
            if (np.abs(spectrum.roots.real) <= near).sum() > 2:  # as in equal groups
                l1 = math.nan
            elif abs(l1) > tol.UNDECIDED * size:
                word = "supercritical" if l1 < 0 else "subcritical"
            return point("hopf", frequency=float(root.imag), lyapunov=l1, criticality=word)
        # At a fold the parameter lies on one side of its value, both before and after.
        step = min(tol.DISTINCT, change.high - change.low)
        before, after = (
            curve.at(min(max(change.position + way * step, 0), curve.lengths[-1]))[-1]
            - curve.at(change.position)[-1]
            for way in (-1, 1)
        )
        if before * after > 0:
            return point("fold")
        if jumps:
            return point("corner")
        return point("pitchfork" if normal_forms.is_pitchfork(equations, x) else "transcritical")

    def result(self) -> Branch:
        equations, special = self.equations, {c.position for c, _ in self.crossings}
        lengths = sorted({*self.scan.grid.tolist(), *special})
        rows = []
        for s in lengths:
            spectrum = self.spectrum(s)
            stable = None if s in special else self._whole(s).stable
            rows.append((self.values(s), STABILITY[stable], spectrum.unstable))
        if self.curve.ends[0] == "empty":
            rows.insert(0, (self.curve.limit(0), "undecided", rows[0][2]))
        if self.curve.ends[1] == "empty":
            rows.append((self.curve.limit(-1), "undecided", rows[-1][2]))
        xs, words, counts = zip(*rows, strict=True)
        states = [equations.state(x) for x in xs]
        return Branch(
            equations.parameter,
            np.array([x[-1] for x in xs]),
            {name: np.array([state[name] for state in states]) for name in states[0]},
            words,
            counts,
            tuple(point for _, point in self.crossings),
            equations.model,
            equations.time,
        )
