"""What a pasted or imported model is given once, on the way in, so that no edit must guess it."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from typing import TYPE_CHECKING

import attrs

from compartments.model.errors import ModelError, listing
from compartments.model.expressions.expression import ZERO, Past
from compartments.model.parts import Flow
from compartments.model.rates.forms import forms_of
from compartments.model.rates.law import LawSum
from compartments.model.rates.links import Counted, Stay, links_in
from compartments.model.roles.repeats import repeats_of

if TYPE_CHECKING:
    from compartments.model.model import Model

AUTO = "auto"
"""In place of the names of the infected compartments, this has them found from the structure."""


def is_auto(infected: object, compartments: Iterable[str]) -> bool:
    """Whether the infected are to be found. A compartment that is called "auto" keeps its name."""
    named = isinstance(infected, str | list) and infected in (AUTO, [AUTO])
    return named and AUTO not in compartments


def with_note(model: Model, note: str) -> Model:
    return model.replace(description="\n".join(filter(None, (model.description, note))))


def with_infections(model: Model) -> Model:
    """The model with a mark on each inflow that is due to the infected meeting the uninfected."""
    found = model.roles.transmission.unmarked_infections()
    marked = {flow.name: attrs.evolve(flow, infection=True) for flow in found}
    return model.replace(flows={**model.flows, **marked}) if marked else model


def with_links(model: Model) -> Model:
    """The model with its counters and fixed stays tied to the flows that they repeat."""
    if linked := {flow.name: flow for flow in _counters(model)}:
        model = model.replace(flows={**model.flows, **linked})
    for name in list(model.flows) if model.meaning.lags else ():
        if found := _with_stay(model, model.flows[name]):
            model, linked[name] = found, found.flows[name]
    return (
        with_note(model, f"Tied to the flows that they repeat: {listing(linked)}.")
        if linked
        else model
    )


def _counters(model: Model) -> Iterator[Flow]:
    for flow in (x for name in model.roles.exchange.tallies for x in model.inflows(name)):
        repeat = repeats_of(model).of_flow(flow)
        if (
            repeat.weights
            and repeat.rest == ZERO
            and not repeat.lag
            and not any(links_in(flow.rate))
        ):
            laws = [Counted(names, weight) for names, weight in repeat.weights.items()]
            yield attrs.evolve(flow, rate=LawSum(laws) if laws[1:] else laws[0])


def _with_stay(model: Model, flow: Flow) -> Model | None:
    """The model with a flow as the end of a fixed stay, if that leaves its rate as it is."""
    forms, rate = forms_of(model), model.rate(flow.name)
    lags = {node.lag for node in forms.nodes(rate) if isinstance(node, Past)}
    if flow.source is None or not model.inflows(flow.source) or any(links_in(flow.rate)):
        return None
    if model.is_infection(flow):  # a latent class that is not marked counts as the susceptible
        return None
    for lag in sorted(lags, key=str):
        stay = attrs.evolve(flow, rate=Stay(lag, from_history=True))
        try:
            linked = model.replace(flows={**model.flows, flow.name: stay})
        except ModelError:
            continue
        if forms.terms(rate) == forms.terms(linked.rate(flow.name)) != {}:
            return linked
    return None
