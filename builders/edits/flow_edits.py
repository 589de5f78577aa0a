"""Edits of flows, by name. Each returns a new model, whose description says what was done."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from types import EllipsisType

import attrs

from compartments.builders.edits.draft import Draft, Values, edit
from compartments.builders.edits.following import keep_in_step, note_new_route, note_other_routes
from compartments.builders.edits.notes import Names, listed, said, spelt
from compartments.builders.edits.places import WHOLE, Place
from compartments.builders.edits.rewriting import from_source, retargeted
from compartments.model.errors import ModelError, UnknownNameError, listing
from compartments.model.expressions.expression import (
    ONE,
    Apply,
    Expression,
    Name,
    Term,
    add,
    as_expression,
)
from compartments.model.model import Model
from compartments.model.parts import Flow, base_name, end_name
from compartments.model.rates.law import Delayed, Rate, RateLaw, as_law
from compartments.model.rates.laws import Linear
from compartments.model.rates.links import stay_of
from compartments.model.roles.deaths import deaths_of


@edit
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
    if name in draft.flows or name in {base_name(x) for x in draft.flows.values()}:
        raise ModelError(f"There is a flow {name!r} already. Use another name, or replace_flow().")
    marks = {"infection": infection, "transit": transit, "survival": survival, "death": death}
    for start, end, law, place in _copies(draft, end_name(source), end_name(target), as_law(rate)):
        flow = draft.add_flow(start, end, law, name, place, description=description, **marks)
    draft.notes.append(f"Added {base_name(flow)}, {_route(draft, flow)}.")
    marked = draft.model.infected
    crosses = flow.source not in (None, *marked) and flow.target in marked
    if infection or (infection is None and crosses):
        note_new_route(draft, flow)
    return draft.finish()


def _copies(
    draft: Draft, source: str | None, target: str | None, law: RateLaw
) -> Iterator[tuple[str | None, str | None, RateLaw, Place]]:
    """A new flow's ends and law, in each stratum and stage of its source."""
    places = draft.places
    if source is None or source in draft.compartments:
        place = WHOLE if source is None else draft.place(source)
        yield source, target and places.beside(target, place).first, law, WHOLE
        return
    chains = places.chains(source)
    rate = draft.forms.per_head(law.expression(source, target), source)
    local = rate and places.local(rate, WHOLE)
    split = {k for k, x in draft.compartments.items() if x.stratum}
    if rate is None or local is None or not split.isdisjoint(draft.reads(local)):
        raise ModelError(
            f"{source!r} has several stages or strata, and the rate is not {source} times a rate "
            "per head that they all share. Add the flow before stratify() or add_stages(), or name "
            f"one part, such as {chains[0].first!r}."
        )
    for chain in chains:
        end = target and places.beside(target, chain.place).first
        for stage in chain.stages:
            yield stage, end, Linear(places.local(rate, chain.place)), chain.place


@edit
def remove_flow(model: Model, flows: Names) -> Model:
    """Remove flows, and the parameters that only they used."""
    draft, names = Draft(model), listed(flows)
    for flow in draft.chosen(names):
        del draft.flows[flow.name]
    draft.notes += said("Removed", names)
    keep_in_step(draft)
    return draft.finish()


@edit
def replace_flow(model: Model, flow: str, rate: Rate, *, parameters: Values | None = None) -> Model:
    """Give a flow another rate. Its ends, marks and transit stay."""
    draft = Draft(model, parameters)
    draft.put(attrs.evolve(_one(draft, flow), rate=as_law(rate)))
    draft.notes.append(f"Replaced the rate of {flow}.")
    keep_in_step(draft, [flow])
    return draft.finish()


@edit
def scale_flow(
    model: Model, flows: Names, factor: Term, *, parameters: Values | None = None
) -> Model:
    """Multiply the rates of flows by a number or a formula.

    >>> masks = scale_flow(library.load("mokati"), "infection", "1 - u", parameters={"u": 0.3})
    >>> masks.rate("infection")
    '(1 - u)*beta*S*I'
    """
    draft, names, factor = Draft(model, parameters), listed(flows), as_expression(factor)
    for flow in map(_without_stay, draft.chosen(names)):
        draft.put(attrs.evolve(flow, rate=draft.places.local(factor, Place.of(flow)) * flow.rate))
    draft.notes.append(f"Scaled {listing(names)} by {factor}.")
    keep_in_step(draft, {flow.name for flow in draft.chosen(names)})
    note_other_routes(draft, draft.chosen(names))
    return draft.finish()


@edit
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
            draft.put(
                attrs.evolve(
                    flow, rate=Delayed(_without_stay(flow).rate, lag, _lagging(draft, flow, of))
                )
            )
            draft.notes.append(
                f"{base_name(flow)} reads {listing(listed(of)) or 'the state'} at t - {lag}."
            )
        elif transit is not None:
            _give_transit(draft, flow, as_expression(transit), survival)
    keep_in_step(draft, {flow.name for flow in draft.chosen(flows)})
    note_other_routes(draft, draft.chosen(flows))
    return draft.finish()


def _without_stay(flow: Flow) -> Flow:
    if stay_of(flow):
        raise ModelError(
            f"Flow {flow.name!r} ends a fixed stay, so all who are due must leave by it. Change "
            "the length of the stay, or send some elsewhere with split_flow()."
        )
    return flow


def _lagging(draft: Draft, flow: Flow, of: Names) -> list[str]:
    """The names in a rate that lag: those given, or their copies and stages."""
    found, read = [], draft.rate(flow.name).names()
    labels = {x: {*map(draft.label, draft.forms.compartments(Name(x)))} for x in read}
    for name in spelt(of):
        own = (
            []
            if name in read
            else [x for x in read if name == draft.label(x) or labels[x] == {name}]
        )
        found += own or [name]
    return found


def _give_transit(draft: Draft, flow: Flow, transit: Expression, survival: Term | None) -> None:
    if flow.transit is not None:
        raise ModelError(f"{flow.name!r} has a transit already. Change its parameter instead.")
    model, transit = draft.model, draft.places.local(transit, Place.of(flow))
    people = flow.source in model.roles.population and flow.target in model.roles.population
    if survival is None:
        deaths = add(*deaths_of(model).shared(str(flow.source)).values()) if people else add()
        if draft.varies(deaths):
            raise ModelError(
                f"Deaths during the transit of {flow.name!r} have no one constant rate. Give "
                "survival=."
            )
        survival = ONE if deaths == add() else Apply("exp", (-(deaths * transit),))
    survival = draft.places.local(survival, Place.of(flow))
    draft.put(attrs.evolve(flow, transit=transit, survival=flow.survival * survival))
    name = base_name(flow)
    draft.note_once(name, f"{name} arrives after {transit}, with survival {survival}.")
    if people:
        draft.notes.append(
            "People in transit are in no total, so N leaves them out wherever a rate reads it. "
            "Those who left before the start, at the rate that the history gives, arrive on top of "
            "the initial sizes."
        )


@edit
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
    chosen, places = draft.chosen(flow), draft.places
    if source is ... and target is ...:
        raise ModelError(f"Nothing says where {flow!r} is to go. Give target= or source=.")
    for old in chosen:
        goal = old.target if target is ... else end_name(target)
        goal = goal and places.beside(goal, Place.of(old)).first
        if source is ...:
            new = draft.put(retargeted(old, goal))
        elif old.source is None or source is None:
            raise ModelError(
                "A flow from the outside has no rate per head to keep. Use remove_flow() and "
                "add_flow()."
            )
        else:
            first, *later = places.beside(source, Place.of(old)).stages
            new = draft.put(from_source(draft.forms, old, first, goal))
            for stage in later:
                draft.put_copy(from_source(draft.forms, old, stage, goal), old.source)
    draft.notes.append(f"{flow} now runs {_route(draft, new)}.")
    keep_in_step(draft, [x.name for x in chosen])
    return draft.finish()


@edit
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
    for name in filter(None, parts):
        try:
            draft.places.chains(name)
        except UnknownNameError:
            raise ModelError(
                f"There is no compartment {name!r} to take a share. Make it first, with "
                "copy_compartment() or add_compartment()."
            ) from None
    wholes = []
    note_other_routes(draft, draft.chosen(listed(flows)))
    for flow in draft.chosen(listed(flows)):
        places, place = draft.places, Place.of(flow)
        own = {
            k and places.beside(k, place).first: places.local(x, place) for k, x in parts.items()
        }
        each = {flow.target: add(1, *(-share for share in own.values()))} | own
        wholes.append(each)
        for target, share in each.items():
            _put_share(draft, flow, target, share)
        ends = ", ".join(f"{x} to {draft.label(k) if k else _OUTSIDE}" for k, x in each.items())
        draft.note_once(base_name(flow), f"Split {base_name(flow)}: {ends}.")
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
    part = attrs.evolve(part, rate=share * part.rate)
    if target == flow.target:
        draft.put(part)
    else:
        draft.put_heir(part, f"{base_name(flow)}_{draft.label(target) if target else 'out'}")


def _check_shares(model: Model, shares: list[Expression]) -> None:
    if all(name in model.constants for share in shares for name in share.names()):
        values = [float(share.evaluate(model.constants)) for share in shares]
        if min(values) < -1e-12 or abs(sum(values) - 1) > 1e-9:
            raise ModelError(
                f"The shares come to {listing(f'{x:g}' for x in values)}. Give shares from 0 to 1 "
                "that add up to 1, or leave out the old target, which takes the rest."
            )


_OUTSIDE = "the outside"


def _route(draft: Draft, flow: Flow) -> str:
    source, target = (draft.label(x) if x else _OUTSIDE for x in (flow.source, flow.target))
    return f"from {source} to {target}"


def _one(draft: Draft, name: str) -> Flow:
    flows = draft.chosen(name)
    if flows[0].name != name:
        raise ModelError(
            f"{name!r} has a copy in each stratum. Make this edit before stratify(), or name one "
            f"copy, such as {flows[0].name!r}."
        )
    return flows[0]
