"""Keeping the rates that repeat a flow in step with it, or warning that they are left behind."""

from __future__ import annotations

import contextlib
from collections.abc import Collection

import attrs

from compartments.builders.edits.draft import Draft
from compartments.builders.edits.notes import copy_name, said
from compartments.model.errors import ExpressionError, listing
from compartments.model.expressions.expression import Expression, add
from compartments.model.parts import Flow, base_name
from compartments.model.rates.law import Formula
from compartments.model.rates.links import counted_by, links_in
from compartments.model.rates.terms import Expander
from compartments.model.roles.repeats import repeats_of


def keep_in_step(draft: Draft, edited: Collection[str] = (), *, always: bool = False) -> None:
    """Make counters follow the flows that an edit changed, and warn of other repeats of them.

    ``edited`` flows are as the user wants them. With ``always``, the other rates follow too.
    """
    model, repeats = draft.model, repeats_of(draft.model)
    rates = {
        name: add(*(draft.rate(x) for x in draft.heirs.get(name, [name]) if x in draft.flows))
        for name in model.flows
    }
    bodies = {k: x.expression for k, x in draft.definitions.items() if not x.stratum}
    expander = Expander(bodies)

    def differs(first: Expression, second: Expression) -> bool:
        with contextlib.suppress(ExpressionError):
            return first != second and expander.terms(first) != expander.terms(second)
        return True

    def carried(formula: Expression) -> Expression:
        for change in draft.changes:
            formula = change(formula)
        return formula

    def is_changed(name: str) -> bool:
        flow = model.flows[name]
        return differs(rates[name], carried(flow.rate.expression(flow.source, flow.target)))

    followed, stale = list[str](), dict[str, list[str]]()
    flows: list[Flow | str] = [
        x
        for x in model.flows.values()
        if x.name in draft.flows and x.name not in edited and not any(links_in(x.rate))
    ]
    for flow in [*flows, *repeats.outputs]:
        if isinstance(flow, str):
            repeat, label, counts = repeats.of(model.meaning.quantities[flow]), flow, True
        else:
            repeat, label = repeats.of_flow(flow), base_name(flow)
            counts = flow.target in model.roles.exchange.tallies
        moved = list(filter(is_changed, repeat.leaders))
        if moved and (counts or always):
            wanted = repeat.written(rates, carried(repeat.rest))
            if isinstance(flow, str):
                draft.definitions[flow] = attrs.evolve(draft.definitions[flow], expression=wanted)
            elif differs(wanted, draft.rate(flow.name)):
                draft.put(attrs.evolve(draft.flows[flow.name], rate=Formula(wanted)))
            followed.append(label)
            moved = []
        if always or isinstance(flow, str) or draft.flows[flow.name] == flow:
            moved += filter(is_changed, sorted(repeat.near))
            if moved:
                stale.setdefault(label, []).extend(base_name(model.flows[x]) for x in moved)
    draft.notes += said("Changed with the flows whose rates they repeat:", followed)
    for label, names in stale.items():
        draft.doubts.append(
            f"{label!r} repeats the rate of {listing(dict.fromkeys(names))}, which this edit "
            "changes, and does not follow it. If it should, name it in the same edit or give it "
            "the new rate with replace_flow()."
        )


def note_other_routes(draft: Draft, edited: Collection[Flow]) -> None:
    """Warn if an infection is edited without the copy of it that a block made."""
    names = {flow.name for flow in edited}
    for flow in () if draft.is_stratified else filter(draft.model.is_infection, edited):
        for other in draft.model.flows.values():
            copied = other.name == copy_name(flow.name, flow.source or "", other.source or "")
            if copied and other.target == flow.target and other.name not in names:
                draft.doubts.append(
                    f"{other.name!r} is the same infection as {flow.name!r}, for {other.source}, "
                    "and stays as it was. If it should change too, name both."
                )


def note_new_route(draft: Draft, route: Flow) -> None:
    """Warn if a counter of every infection so far misses a new one."""
    model = draft.model
    routes = {flow.name for flow in model.roles.transmission.infections}
    tallies: dict[str, set[str]] = {}
    for name in model.roles.exchange.tallies:
        for flow in model.inflows(name):
            counted = counted_by(flow) or repeats_of(model).of_flow(flow).leaders
            tallies.setdefault(draft.label(name), set()).update(counted)
    for name in (k for k, counted in tallies.items() if routes and routes <= counted):
        draft.doubts.append(
            f"{name} counted every infection, and does not count {base_name(route)!r}. If it "
            f"should, use ModelBuilder.from_model(model).counter({name!r}, {base_name(route)!r})."
        )
