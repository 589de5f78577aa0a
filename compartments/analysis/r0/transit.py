"""Those in transit, who are in no compartment and yet belong to a conserved total.

While the state stands still, a flow with a transit holds its arrivals times the transit. The
history stands still at the initial state, so a run starts with some on their way.
"""

from __future__ import annotations

from typing import Any

import attrs
import numpy as np

from compartments.compiler.function import NO_PAST
from compartments.compiler.matrices import infection_terms
from compartments.compiler.structure import structure_of
from compartments.compiler.system import System
from compartments.model.expressions.expression import Expression, add
from compartments.model.expressions.operations import Array
from compartments.model.model import Model


@attrs.frozen
class Transit:
    """How many are on their way to each compartment that a transit leads to."""

    formulas: dict[str, Expression]
    #: The same in the undelayed structure, by the compartment's position.
    slots: dict[int, int]

    def counts(self, system: System, time: float, y: Array) -> Array:
        """A number for every compartment, at a state."""
        counts = np.zeros(len(y))
        if self.slots:
            function = system.structure.function(list(self.slots.values()))
            with np.errstate(all="ignore"):
                counts[list(self.slots)] = finite(function.batch(time, y, NO_PAST, system.p))
        return counts


def finite(count: Any) -> Any:
    """A rate that is 0/0 in an empty population has put nobody in transit."""
    return np.where(np.isfinite(count), count, 0.0)


def in_transit(model: Model, healthy: bool = False) -> Transit:
    """If ``healthy``, the flows into and out of the infected are known to be empty."""

    def find(model: Model) -> Transit:
        structure, formulas = structure_of(model, delayed=False), dict[str, Expression]()
        idle = {flow.name for flow in infection_terms(model).flows} if healthy else ()
        for name, flow in model.flows.items():
            if flow.transit is not None and flow.target and name not in idle:
                count = model.resolve(flow.transit) * model.meaning.arrivals[name]
                formulas[flow.target] = add(formulas.get(flow.target, 0), count)
        slots = {structure.index[name]: structure.slot(x) for name, x in formulas.items()}
        return Transit(formulas, slots)

    return model.shared(("in transit", healthy), find)


def starting_sizes(system: System, time: float, initial: Array) -> dict[str, float]:
    """The initial sizes, with those in transit counted where they will arrive."""
    sizes = initial + in_transit(system.model).counts(system, time, initial)
    return dict(zip(system.states, sizes.tolist(), strict=True))
