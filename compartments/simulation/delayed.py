"""Delay equations, by Radau collocation with the step's own polynomial as its dense output.

The method is implicit, so stiffness needs no attention. A lag shorter than the step reads the
polynomial that is being solved for, so the step is never limited by the lag.
"""

from __future__ import annotations

import itertools
from collections.abc import Callable

import numpy as np

from compartments.model.expressions.operations import Array
from compartments.simulation.collocation import MIDDLE_SAFETY, SAFETY, RadauCollocation
from compartments.simulation.diagnosis import MOMENT, Watch
from compartments.simulation.ordinary import for_newton
from compartments.simulation.past import StoredPast, breakpoints
from compartments.simulation.problem import Problem, Solution
from compartments.simulation.step_control import (
    AFTER_REFUSAL,
    CAUTION,
    DIVERGENCE,
    FIRST_STEP,
    FURTHEST_GUESS,
    LEAST_ERROR,
    LEAST_FACTOR,
    MOST_IMPLICIT_FACTOR,
    MOST_ITERATIONS,
    NEWTON_ROUNDING,
    STRETCH,
)

#: Newton's dense matrix has a row for each state at each stage, so it soon grows too costly.
_MOST_DENSE_STATES = 60
#: Newton's method stops at a correction of this share of the tolerance, to add little to the error.
_NEWTON_SHARE = 1e-3
#: In a large model, Newton's matrix leaves out a link whose rate times the step is below this.
_WEAK_LINK = 0.1


def solve_delayed(problem: Problem, stages: int = 7) -> Solution:
    run = _DelayedRun(problem, RadauCollocation(stages))
    with np.errstate(all="ignore"):
        y = run.arrive(problem.start, problem.initial)
        for begin, end in itertools.pairwise(breakpoints(problem).tolist()):
            y = run.arrive(end, run.cross(begin, end, y))
    when = problem.times[:, None] - run.lags + problem.resolution
    z = np.where(run.lags > 0, run.past(when), run.output[run.states].T)
    return Solution(run.output, z.T, run.watch.negative)


class _DelayedRun:
    def __init__(self, problem: Problem, method: RadauCollocation) -> None:
        self.problem, self.method, self.system = problem, method, problem.system
        self.lags, self.states = problem.system.lags, problem.system.lagged_states
        self.past, self.watch = StoredPast(problem, method), Watch(problem)
        self.atol, self.close = problem.atol.copy(), problem.resolution
        self.output = np.empty((len(problem.initial), len(problem.times)))
        self.h = FIRST_STEP * (problem.stops[-1] - problem.start)
        self.dense = len(problem.initial) <= _MOST_DENSE_STATES
        if self.dense:
            self.past_jacobian = self.system.past_jacobian.bind(self.system.p)

    def lagged(self, t: float, y: Array) -> Array:
        """The lagged inputs just after time t: twice the resolution clears a jump there."""
        recent = self.lags <= 2 * self.close
        return np.where(recent, y[self.states], self.past(t + 2 * self.close - self.lags[None])[0])

    def arrive(self, time: float, y: Array) -> Array:
        z = self.lagged(time, y)
        before, y = y, self.problem.after_events(time, y, z)
        self.atol = self.problem.follow_seeds(self.atol, before, y)
        self.watch.step(time, y, z)
        bounds = np.searchsorted(
            self.problem.times, [time - self.close, time + self.close], "right"
        )
        self.output[:, slice(*bounds)] = y[:, None]
        return y

    def cross(self, begin: float, end: float, y: Array) -> Array:
        problem, method, t = self.problem, self.method, begin
        z, guess = self.lagged(t, y), np.zeros((method.stages, len(y)))
        while t < end:
            wanted = min(self.h, problem.max_step)
            last = t + STRETCH * wanted >= end - self.close
            h = end - t if last else wanted
            rises, error = self.attempt(t, h, y, z, guess, end)
            # Between the nodes, where later steps read it, the error is of order stages + 1.
            factor = CAUTION * max(error, LEAST_ERROR) ** (-1 / (method.stages + 1))
            factor = min(MOST_IMPLICIT_FACTOR, max(LEAST_FACTOR, factor))
            if not error <= 1:  # written so, to refuse a NaN too
                self.h, guess = h * min(factor, AFTER_REFUSAL), np.zeros_like(guess)
                if self.h < self.close:
                    if (emptied := self.watch.emptied(t, y, z, self.atol)) is None:
                        raise self.watch.failure(t, y, z)
                    y, self.h = emptied, MOMENT * self.close
                continue
            # A step that was cut short to meet a stop says little about the next.
            self.h = max(h * factor, wanted if last and factor > 1 else 0)
            self.past.append(t, h, y, rises)
            cases = slice(*np.searchsorted(problem.times, [t + self.close, t + h], "right"))
            self.output[:, cases] = (y + method.basis((problem.times[cases] - t) / h) @ rises).T
            before, t, y = y, end if last else t + h, y + rises[-1]
            overshot = self.watch.undo_overshoot(before, y)
            z, guess = self.lagged(t, y), np.zeros_like(guess)
            if self.h < FURTHEST_GUESS * h and not overshot:
                guess = method.basis(1 + method.nodes * self.h / h) @ rises - rises[-1]
            self.watch.step(t, y, z)
            problem.follow_troughs(self.atol, before, y)
        return y

    def attempt(
        self, t: float, h: float, y: Array, z: Array, guess: Array, end: float
    ) -> tuple[Array, float]:
        """One step's rises, and its error as a share of the tolerance."""
        method, evaluate, rtol = self.method, self.system.evaluate, self.problem.rtol
        # Times are held just inside the stretch, so that a jump is read on its proper side.
        margin = min(2 * self.close, h / 2)
        times = np.minimum(t + h * method.nodes, end - margin)
        when = times[:, None] - self.lags
        # A lagged time inside this step is its start plus a weighted sum of the unknown rises.
        overlap = when > t
        known = np.where(overlap, y[self.states], self.past(np.minimum(when, t)))
        weights = method.basis((method.nodes[:, None] - self.lags / h).clip(0)) * overlap[..., None]
        first = evaluate(t + margin, y, z)
        if not np.isfinite(first).all():
            return guess, np.inf
        correct, damp = self.linear_solvers(t + margin, h, y, z, weights)
        rises, previous = guess, np.inf
        for _ in range(MOST_ITERATIONS):
            lagged = known + np.einsum("ikj,jk->ik", weights, rises[:, self.states])
            slopes = np.array(list(map(evaluate, times, y + rises, lagged)))
            change = correct(h * slopes - method.slopes @ rises)
            rises = rises + change
            scale = self.atol + rtol * np.maximum(np.abs(y), np.abs(y + rises[-1]))
            size = float((np.abs(change) / scale).max())
            if size < max(_NEWTON_SHARE, NEWTON_ROUNDING / rtol):
                # The defect is how far the polynomial misses the equation. It is 0 at the nodes.
                middle = y + method.middle_rise @ rises, z + method.middle_rise @ (lagged - z)
                defects = (
                    SAFETY * (h * first - method.first_slope @ rises),
                    MIDDLE_SAFETY
                    * (h * evaluate(t + h * method.middle, *middle) - method.middle_slope @ rises),
                )
                worst = np.max([np.abs(damp(defect)) / scale for defect in defects])
                return rises, float(method.error_constant * worst)
            if not size < DIVERGENCE * previous:
                break
            previous = size
        return rises, np.inf

    def linear_solvers(
        self, t: float, h: float, y: Array, z: Array, weights: Array
    ) -> tuple[Callable[[Array], Array], Callable[[Array], Array]]:
        """Newton's correction, and the filter that keeps stiff modes out of the error estimate."""
        from scipy.linalg import lapack

        system, method, size = self.system, self.method, len(y)
        gain = h * method.error_constant
        units = np.abs(y) + self.atol / self.problem.rtol
        if not self.dense:
            return self.sparse_solvers(t, h, y, z, units)

        def solver(matrix: Array, units: Array) -> Callable[[Array], Array]:
            # In scaled variables, so that pivoting cannot drown a tiny state in a large one.
            factors, pivots, _ = lapack.dgetrf(matrix * units / units[:, None])
            return lambda r: np.asarray(
                units * lapack.dgetrs(factors, pivots, r.ravel() / units)[0]
            ).reshape(r.shape)

        present, identity = (
            for_newton(system.evaluate_jacobian(t, y, z), y[:, None], y),
            np.eye(size),
        )
        # Kronecker products: i and j count stages, a and b states, and k lagged inputs.
        newton = np.einsum("ij,ab->iajb", method.slopes, identity)
        newton -= h * np.einsum("ij,ab->iajb", np.eye(method.stages), present)
        if weights.any():
            past = for_newton(self.past_jacobian(t, y, z), y[:, None], z)
            newton -= h * np.einsum("ikj,ak,kb->iajb", weights, past, identity[self.states])
        whole = newton.reshape(method.stages * size, -1)
        return solver(whole, np.tile(units, method.stages)), solver(
            identity - gain * present, units
        )

    def sparse_solvers(
        self, t: float, h: float, y: Array, z: Array, units: Array
    ) -> tuple[Callable[[Array], Array], Callable[[Array], Array]]:
        """The same for a large model: one sparse system for each mode of the method."""
        from scipy.sparse import csc_array, eye_array
        from scipy.sparse.linalg import splu

        jacobian = self.system.state_jacobian.sparse(t, y, z, self.system.p).tocoo()
        rows, columns = jacobian.row, jacobian.col
        entries = h * for_newton(jacobian.data, y[rows], y[columns])
        kept = (np.abs(entries) > _WEAK_LINK) | (rows == columns)
        scaled = (entries * units[columns] / units[rows])[kept]
        links = csc_array((scaled, (rows[kept], columns[kept])), shape=jacobian.shape)
        identity = eye_array(len(y), format="csc")
        shifts, modes = np.linalg.eig(self.method.slopes)
        upper = shifts.imag >= 0  # the other modes are the conjugates of these
        into_modes = np.linalg.inv(modes)[upper]
        from_modes = (modes * (1 + (shifts.imag > 0)))[:, upper]
        try:
            factors = [splu(shift * identity - links) for shift in shifts[upper]]
            damping = splu(identity - self.method.error_constant * links)
        except RuntimeError:  # singular: the step is refused
            return lambda r: r * np.nan, lambda d: d

        def correct(residual: Array) -> Array:
            parts = zip(factors, into_modes @ (residual / units), strict=True)
            return np.asarray((from_modes @ [lu.solve(x) for lu, x in parts]).real * units)

        return correct, lambda defect: damping.solve(defect / units) * units
