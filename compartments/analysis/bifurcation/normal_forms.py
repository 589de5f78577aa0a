"""The nonlinear terms that decide what a bifurcation gives rise to."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np

from compartments.analysis.numerics import tolerances as tol
from compartments.analysis.numerics.tapes import DirectionalForms
from compartments.analysis.steady_states.equations import SteadyEquations
from compartments.analysis.steady_states.linearisation import Linearisation, response
from compartments.model.expressions.operations import Array


def null_vectors(matrix: Any, units: Array, rows: Array) -> tuple[Any, Any]:
    """Left and right null vectors (``left @ matrix = 0``), given typical unknowns and equations."""
    left, _, right = np.linalg.svd(matrix * units / rows[:, None], full_matrices=False)
    return left[:, -1].conj() / rows, right[-1].conj() * units


def steady_null_vectors(equations: SteadyEquations, x: Array) -> tuple[Array, Array, Array]:
    """The null vectors of the steady equations, and the typical size of each equation."""
    size, units = equations.size, equations.units_at(x)
    gains, losses = equations.traffic_slopes(x)
    rows = np.nan_to_num(np.abs(gains) + np.abs(losses))[:, :size] @ units
    rows[rows == 0] = 1
    return *null_vectors(equations.jacobian(x)[:, :size], units, rows), rows


def steady_form(equations: SteadyEquations, x: Array) -> Callable[..., Any]:
    """The derivatives of the steady equations by the ``values``, as a multilinear form."""
    outputs, inputs = equations.outputs, equations.inputs
    forms = equations.structure.once(
        f"forms {outputs} {inputs}",
        lambda structure: DirectionalForms(structure.tape, outputs, inputs),
    )
    time, y, _, p = equations.arguments(x)
    return forms.at(time, x, y, p)


def modes(linear: Linearisation, root: complex) -> tuple[Any, Any]:
    """The left and right eigenvectors of a characteristic root."""
    units = linear.equations.units_at(linear.x)
    rows = np.abs(linear.jacobian) @ units + abs(root) * units
    return null_vectors(linear.characteristic(root), units, rows)


def hopf_mode(linear: Linearisation, frequency: float) -> tuple[Any, Any]:
    """The eigenvectors p and q of a Hopf point, with |q| = 1 and <p, q> = 1."""
    matrix, root = linear.characteristic, 1j * frequency
    p, q = modes(linear, root)
    q = q / np.linalg.norm(q)
    return p / (p @ matrix.slope(root) @ q), q


def first_lyapunov(linear: Linearisation, frequency: float) -> tuple[float, float]:
    """Re c1 over the frequency (Kuznetsov's l1), and the size of the terms that it is the sum of.

    With delays, a direction is a function ``q exp(s t)``, read at each lag.
    """
    equations, system, matrix = linear.equations, linear.system, linear.characteristic
    delayed, active, size = equations.delayed, equations.active, equations.size
    inputs = [*(delayed.state_slots[n] for n in active), *delayed.lagged.values()]
    outputs = [delayed.derivatives[n] for n in active]
    time, y, _, p = equations.arguments(linear.x)
    forms = delayed.once("forms", lambda _: DirectionalForms(delayed.tape, outputs, inputs))
    form = forms.at(time, np.concatenate([y[active], y[system.lagged_states]]), y, p)

    def history(vector: Any, root: complex) -> Any:
        whole = np.zeros(len(y), dtype=complex)
        whole[active] = vector
        return np.concatenate([vector, whole[system.lagged_states] * np.exp(-root * system.lags)])

    root, (left, right) = 1j * frequency, hopf_mode(linear, frequency)
    q = history(right, root)
    pushes = form(q, q.conj()).real
    if len(equations.laws):  # the mean keeps each total, which is nonlinear with flows in transit
        direction = np.append(right, np.zeros(len(linear.x) - size))
        totals = steady_form(equations, linear.x)(direction, direction.conj())[size:]
        pushes = np.concatenate([pushes, totals.real])
    slopes = equations.jacobian(linear.x)[:, :size]
    mean = response(slopes, pushes[:, None], equations.units_at(linear.x))[:, 0]
    double = np.linalg.solve(matrix(2 * root), form(q, q))
    terms = np.array(
        [
            left @ form(q, q, q.conj()),
            left @ form(q.conj(), history(double, 2 * root)),
            2 * left @ form(q, history(mean, 0)),
        ]
    ) / (2 * frequency)
    return float(terms.sum().real), float(np.abs(terms).sum())


def is_pitchfork(equations: SteadyEquations, x: Array) -> bool:
    """Whether the quadratic term vanishes at a zero eigenvalue whose mode empties nothing."""
    size, units = equations.size, equations.units_at(x)
    left, right, rows = steady_null_vectors(equations, x)
    if (np.abs(right / units) > tol.SAME_POINT)[(x[:size] == 0) & ~equations.signed].any():
        return False
    form, w = steady_form(equations, x), np.append(right, 0)
    quadratic, cubic = form(w, w).real, form(w, w, w).real
    return bool(
        abs(left @ quadratic) <= tol.SAME_POINT * ((np.abs(quadratic) + np.abs(cubic)) / rows).max()
    )
