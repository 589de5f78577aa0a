"""The quantities that the papers print, each as a function of a model."""

from __future__ import annotations

import functools
from collections.abc import Callable
from typing import Any

import numpy as np

import compartments as cm

Result = Callable[[cm.Model], Any]


def r0(model: cm.Model) -> float:
    return cm.next_generation(model).r0


def disease_free(*names: str) -> Result:
    return lambda model: [cm.next_generation(model).disease_free[name] for name in names]


def endemic(model: cm.Model) -> cm.Equilibrium:
    """The endemic equilibrium at which no compartment is empty; of several, the most infected."""
    found = [x for x in cm.equilibria(model) if all(x.state.values())]
    if not found:
        raise cm.AnalysisError("There is no interior equilibrium at these values.")
    return max(found, key=lambda x: x.state["I"])


def endemic_state(*quantities: str) -> Result:
    """One number, or a list of them, at the endemic equilibrium."""

    def compute(model: cm.Model) -> Any:
        values = {**model.constants, **endemic(model).state}
        sizes = [float(cm.parse(quantity).evaluate(values)) for quantity in quantities]
        return sizes if len(sizes) > 1 else sizes[0]

    return compute


def endemic_eigenvalues(model: cm.Model) -> Any:
    return endemic(model).eigenvalues


def has_stable_endemic_state(model: cm.Model) -> bool:
    return any(x.stable and not x.disease_free for x in cm.equilibria(model))


@functools.lru_cache(maxsize=8)
def continuation(model: cm.Model, parameter: str, low: float, high: float) -> cm.Continuation:
    """Kept for a moment, since a claim and several figures often share one."""
    return cm.continuation(model, parameter, (low, high))


def points(kind: str, model: cm.Model, parameter: str, low: float, high: float) -> list[Any]:
    found = continuation(model, parameter, low, high).points
    return sorted((x for x in found if x.kind == kind), key=lambda x: x.value)


def hopf_values(parameter: str, low: float, high: float) -> Result:
    return lambda model: [x.value for x in points("hopf", model, parameter, low, high)]


def cycles(end: float) -> Result:
    """Whether the endemic state is unstable and a long run keeps up a steady oscillation."""

    def compute(model: cm.Model) -> bool:
        late = cm.simulate(model, np.linspace(end / 2, end, 20_000), start=0)["I"]
        before, after = np.ptp(late.reshape(2, -1), axis=1)
        steady = after > 0.01 * late.mean() and 0.8 < after / before < 1.25
        return bool(endemic(model).stable is False and steady)

    return compute
