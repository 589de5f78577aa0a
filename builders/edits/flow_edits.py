"""Edits of flows, by name. Each returns a new model, whose description says what was done."""

from __future__ import annotations

from collections.abc import Mapping
from types import EllipsisType

import attrs

from compartments.builders.edits.draft import Draft, Values
from compartments.builders.edits.following import keep_in_step, note_new_route, note_other_routes
from compartments.builders.edits.notes import Names, listed, said, spelt
from compartments.builders.edits.population import Census
from compartments.builders.edits.rewriting import from_source, retargeted
from compartments.model.errors import ModelError, listing
from compartments.model.expressions.expression import (
    ONE,
    Apply,
    Expression,
    Term,
    add,
    as_expression,
)
from compartments.model.model import Model
from compartments.model.parts import Flow, end_name
from compartments.model.rates.law import Delayed, Rate, as_law


def add_flow(
    model: Model,
    source: str | None,
    target: str | None,
    rate: Rate,
    name: str | None = None,
    *,
    infection: bool | None = None,
    transit: Term | None = None,
    survival: Term = 1,
    death: bool = False,
    description: str = "",
    parameters: Values | None = None,
) -> Model:
    """Add a flow, as ``ModelBuilder.flow`` does. ``parameters`` gives values to new names."""
    draft = Draft(model, parameters)
    if name in draft.flows:
        raise ModelError(f"There is a flow {name!r} already. Use another name, or replace_flow().")
    base = draft.model.base
    for end in (source, target):
        if base and end in base.compartments and end not in draft.compartments:
            raise ModelError(
                f"{end!r} has a copy in each stratum. Add the flow before stratify(), or name one "
                "copy."
            )
    marks = {"infection": infection, "transit": transit, "survival": survival, "death": death}
    flow = draft.add_flow(source, target, rate, name, description=description, **marks)
    draft.notes.append(f"Added {flow.name}, {_route(flow)}.")
    marked = draft.model.infected
    if infection or (infection is None and flow.source not in (None, *marked) and target in marked):
        note_new_route(draft, flow)
    return draft.finish()


def remove_flow(model: Model, flows: Names) -> Model:
    """Remove flows, and the parameters that only they used."""
    draft, names = Draft(model), listed(flows)
    for flow in draft.chosen(names):
        del draft.flows[flow.name]
    draft.notes += said("Removed", names)
    keep_in_step(draft)
    base = _base_with(draft, names)
    return draft.finish(base=base and remove_flow(base, names))


def replace_flow(model: Model, flow: str, rate: Rate, *, parameters: Values | None = None) -> Model:
    """Give a flow another rate. Its ends, marks and transit stay."""
    draft = Draft(model, parameters)
    draft.put(attrs.evolve(_one(draft, flow), rate=as_law(rate)))
    draft.notes.append(f"Replaced the rate of {flow}.")
    keep_in_step(draft, [flow])
    return draft.finish()


def scale_flow(
    model: Model, flows: Names, factor: Term, *, parameters: Values | None = None
) -> Model:
    """Multiply the rates of flows by a number or a formula.

    >>> masks = scale_flow(library.load("mokati"), "infection", "1 - u", parameters={"u": 0.3})
    >>> masks.rate("infection")
    '(1 - u)*beta*S*I'
    """
    draft, names, factor = Draft(model, parameters), listed(flows), as_expression(factor)
    for flow in draft.chosen(names):
        draft.put(attrs.evolve(flow, rate=factor * flow.rate))
    draft.notes.append(f"Scaled {listing(names)} by {factor}.")
    keep_in_step(draft, {flow.name for flow in draft.chosen(names)})
    note_other_routes(draft, draft.chosen(names))
    base = _base_with(draft, names)
    known = {*base.meaning.kinds, *draft.parameters.keys() - draft.model.parameters} if base else ()
    if base is None or not set(factor.names()).issubset(known):
        return draft.finish()
    new = {k: x.value for k, x in draft.parameters.items() if k not in draft.model.parameters}
    return draft.finish(base=scale_flow(base, names, factor, parameters=new))


def delay_flow(
    model: Model,
    flows: Names,
    *,
    lag: Term | None = None,
    of: Names = (),
    transit: Term | None = None,
    survival: Term | None = None,
    parameters: Values | None = None,
) -> Model:
    """Delay flows in one of two ways.

    With ``lag``, the rate reads the compartments in ``of`` (default: all) that long ago. With
    ``transit``, what leaves now arrives that much later, times ``survival``, which by default
    allows for the deaths that apply to everyone.
    """
    if (lag is None) == (transit is None) or (of if lag is None else survival is not None):
        raise ModelError(
            "Give either lag= (with of=), for a rate that reads the past, or transit= (with "
            "survival=), for people who arrive late."
        )
    draft = Draft(model, parameters)
    for flow in draft.chosen(flows):
        if lag is not None:
            draft.put(attrs.evolve(flow, rate=Delayed(flow.rate, lag, spelt(of))))
            draft.notes.append(
                f"{flow.name} reads {listing(listed(of)) or 'the state'} at t - {lag}."
            )
        elif transit is not None:
            _give_transit(draft, flow, as_expression(transit), survival)
    keep_in_step(draft, {flow.name for flow in draft.chosen(flows)})
    note_other_routes(draft, draft.chosen(flows))
    return draft.finish()


def _give_transit(draft: Draft, flow: Flow, transit: Expression, survival: Term | None) -> None:
    if flow.transit is not None:
        raise ModelError(f"{flow.name!r} has a transit already. Change its parameter instead.")
    census = Census(draft.model, draft.forms)
    people = flow.source in census.people and flow.target in census.people
    if survival is None:
        deaths = add(*census.deaths(flow.source or "")) if people else add()
        if any(map(draft.model.meaning.varies, deaths.names())) or (
            draft.is_stratified and people and census.losses(flow.source or "")
        ):
            raise ModelError(
                f"Deaths during the transit of {flow.name!r} have no one constant rate. Give "
                "survival=."
            )
        survival = ONE if deaths == add() else Apply("exp", (-(deaths * transit),))
    draft.put(attrs.evolve(flow, transit=transit, survival=flow.survival * survival))
    draft.notes.append(f"{flow.name} arrives after {transit}, with survival {survival}.")
    if people:
        draft.notes.append(
            "People in transit are in no total, so N leaves them out wherever a rate reads it. "
            "Those who left before the start, at the rate that the history gives, arrive on top of "
            "the initial sizes."
        )


def redirect_flow(
    model: Model,
    flow: str,
    *,
    source: str | EllipsisType = ...,
    target: str | EllipsisType | None = ...,
) -> Model:
    """Send a flow to another ``target`` (None is the outside), or take it from another ``source``.

    A new target leaves the rate as it is. A new source keeps the rate per head.
    """
    draft = Draft(model)
    old = new = _one(draft, flow)
    if source is ... and target is ...:
        raise ModelError(f"Nothing says where {flow!r} is to go. Give target= or source=.")
    if source is not ...:
        if old.source is None or source is None:
            raise ModelError(
                "A flow from the outside has no rate per head to keep. Use remove_flow() and "
                "add_flow()."
            )
        goal = old.target if target is ... else end_name(target)
        new = from_source(draft.forms, old, draft.compartment(source).name, goal)
    elif target is not ...:
        new = retargeted(old, end_name(target))
    draft.put(new)
    draft.notes.append(f"{flow} now runs {_route(new)}.")
    keep_in_step(draft, [flow])
    return draft.finish()


def split_flow(
    model: Model,
    flows: Names,
    shares: Mapping[str | None, Term],
    *,
    parameters: Values | None = None,
) -> Model:
    """Send shares of flows to other compartments. The rest goes where it went.

    If the old target is among ``shares`` too, they must add up to 1. A share for None dies.

    >>> split_flow(library.load("mokati"), "onset", {"R": "p"}, parameters={"p": 0.2}).rate("onset")
    '(1 - p)*Omega*E'
    """
    draft = Draft(model, parameters)
    if not isinstance(shares, Mapping) or not shares:
        raise ModelError('shares maps each new target to its share, such as {"A": "p"}. Give one.')
    parts = {end_name(target): as_expression(share) for target, share in shares.items()}
    for target in parts.keys() - draft.compartments.keys() - {None}:
        raise ModelError(
            f"There is no compartment {target!r} to take a share. Make it first, with "
            "copy_compartment() or add_compartment()."
        )
    wholes = []
    note_other_routes(draft, draft.chosen(listed(flows)))
    for flow in draft.chosen([_one(draft, name).name for name in listed(flows)]):
        each = {flow.target: add(1, *(-share for share in parts.values()))} | parts
        wholes.append(each)
        for target, share in each.items():
            _put_share(draft, flow, target, share)
        draft.notes.append(
            f"Split {flow.name}: {', '.join(f'{x} to {k or _OUTSIDE}' for k, x in each.items())}."
        )
    result = draft.finish()
    for each in wholes:
        _check_shares(result, list(each.values()))
    return result


def _put_share(draft: Draft, flow: Flow, target: str | None, share: Expression) -> None:
    part = retargeted(flow, target)
    if flow.infection and target not in draft.model.infected:
        part = attrs.evolve(part, infection=None)
    if target is None and flow.target is not None:
        part = attrs.evolve(part, death=True)
    name = None if target == flow.target else f"{flow.name}_{target or 'out'}"
    draft.put(attrs.evolve(part, rate=share * part.rate), name)


def _check_shares(model: Model, shares: list[Expression]) -> None:
    if all(name in model.constants for share in shares for name in share.names()):
        values = [float(share.evaluate(model.constants)) for share in shares]
        if min(values) < -1e-12 or abs(sum(values) - 1) > 1e-9:
            raise ModelError(
                f"The shares come to {listing(f'{x:g}' for x in values)}. Give shares from 0 to 1 "
                "that add up to 1, or leave out the old target, which takes the rest."
            )


_OUTSIDE = "the outside"


def _route(flow: Flow) -> str:
    return f"from {flow.source or _OUTSIDE} to {flow.target or _OUTSIDE}"


def _one(draft: Draft, name: str) -> Flow:
    flows = draft.chosen(name)
    if flows[0].name != name:
        raise ModelError(
            f"{name!r} has a copy in each stratum. Make this edit before stratify(), or name one "
            f"copy, such as {flows[0].name!r}."
        )
    return flows[0]


def _base_with(draft: Draft, names: list[str]) -> Model | None:
    """The base model, if these flows are its own, so that the same edit can be made there."""
    base = draft.model.base
    return base if base is not None and all(name in base.flows for name in names) else None
