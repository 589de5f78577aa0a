"""Edits of compartments. Each keeps totals and deaths whole, and says how in the description."""

from __future__ import annotations

from collections.abc import Mapping
from types import EllipsisType

import attrs

from compartments.builders.edits import choices
from compartments.builders.edits.copying import add_copies, add_copy
from compartments.builders.edits.draft import Draft, Values, edit
from compartments.builders.edits.following import note_other_routes
from compartments.builders.edits.notes import Names, said
from compartments.builders.edits.places import Place
from compartments.builders.edits.population import give_deaths, settle, with_products
from compartments.builders.edits.rewriting import retargeted, without
from compartments.model.errors import ModelError, listing
from compartments.model.events import Pulse
from compartments.model.expressions.expression import ZERO, Term, as_expression
from compartments.model.model import Model
from compartments.model.parts import Compartment, Flow, base_name, end_name
from compartments.model.rates.law import Rate, RateLaw
from compartments.model.rates.laws import Linear
from compartments.model.rates.links import links_in


@edit
def add_compartment(
    model: Model,
    name: str,
    initial: Term = 0,
    *,
    infected: bool = False,
    pool: bool = False,
    beside: str | None = None,
    counted: bool = True,
    deaths: Term | bool = True,
    description: str = "",
    parameters: Values | None = None,
) -> Model:
    """Add a compartment. Unless it is a pool, it joins the totals and deaths of the population.

    ``beside`` names a member of that population where there are several. ``counted=False`` keeps
    it out of totals, and ``deaths`` may be False or a rate per head.
    """
    draft = Draft(with_products(model), parameters)
    part = Compartment(name, initial, infected, description, pool=pool)
    draft.notes.append(f"Added {part.name}.")
    alone = pool or (not counted and deaths is not True and not draft.is_stratified)
    anchor = None if alone else beside or choices.neighbour(draft, "beside")
    newcomers = {} if anchor else {draft.add_compartment(part): list[str]()}
    for chain in draft.places.chains(anchor) if anchor else ():
        size = as_expression(initial)
        size = size if size == ZERO else draft.places.share([chain.first]) * size
        newcomers[draft.add_compartment(attrs.evolve(part, initial=size), None, chain.place)] = [
            chain.first
        ]
    _settle(draft, newcomers, counted, deaths)
    return draft.finish()


def _settle(
    draft: Draft, newcomers: dict[str, list[str]], counted: bool, deaths: Term | bool
) -> None:
    """Those with neighbours join their population. The others only take a rate of death."""
    if members := {name: neighbours for name, neighbours in newcomers.items() if neighbours}:
        settle(draft, members, counted, deaths)
    for name in () if isinstance(deaths, bool) else (x for x in newcomers if x not in members):
        give_deaths(draft, draft.model, name, name, deaths)


@edit
def insert_compartment(
    model: Model,
    flows: Names,
    name: str,
    rate: Rate,
    *,
    initial: Term = 0,
    infected: bool | None = None,
    counted: bool | None = None,
    deaths: Term | bool | None = None,
    onward: str | None = None,
    description: str = "",
    parameters: Values | None = None,
) -> Model:
    """Put a compartment in the way of flows that share a target, such as a latent stage.

    It is left at ``rate`` per head (or by a rate law), by a flow called ``onward``. It is infected
    if the target is, and joins the population's totals and deaths unless the flow is a death.

    >>> seirs = insert_compartment(library.load("ghosh"), "infection", "E", 0.5)
    >>> seirs.equations["E"], seirs.definitions["N"].expression
    ('p*S*I/(1 + alpha*S + beta*I) - 0.5*E - d*E', 'S + I + R + E')
    """
    draft = Draft(with_products(model), parameters)
    chosen, roles = draft.chosen(flows), draft.model.roles
    if len({flow.target and draft.label(flow.target) for flow in chosen}) > 1:
        raise ModelError("These flows have different targets. Insert one compartment for each.")
    dead, groups = all(flow.death for flow in chosen), dict[Place, list[Flow]]()
    for flow in chosen:
        groups.setdefault(Place.of(flow), []).append(flow)
    newcomers = {}
    for place, group in groups.items():
        target = group[0].target
        ends = dict.fromkeys(x for flow in group for x in (flow.source, target) if x is not None)
        is_infected = target in roles.transmission.infected if infected is None else infected
        is_pool = not any(x in roles.individuals for x in ends) or (
            target is not None and target not in roles.individuals
        )
        neighbours = [] if is_pool else [x for x in ends if x in roles.population]
        size = as_expression(initial)
        size = (
            size
            if size == ZERO or not place.labels
            else draft.places.share([next(iter(ends))]) * size
        )
        part = Compartment(name, size, is_infected, description, pool=is_pool)
        new = draft.add_compartment(part, group[0].source, place)
        for flow in group:
            draft.put(retargeted(flow, new))
        law = _leaving(draft, rate, part.name, new)
        leaving = draft.add_flow(new, target, law, onward, place, death=dead)
        newcomers[new] = [x for x in neighbours if x in roles.population[neighbours[0]]]
    names = listing(dict.fromkeys(map(base_name, chosen)))
    draft.notes.append(f"Inserted {part.name} into {names}, left by {base_name(leaving)}.")
    if any(map(draft.model.is_infection, chosen)):
        others = (
            x for x in roles.transmission.infections if x.target == target and x not in chosen
        )
        draft.notes += said(
            f"Still going straight to {draft.label(str(target))}:", map(base_name, others)
        )
    note_other_routes(draft, chosen)
    _settle(
        draft,
        newcomers,
        not dead if counted is None else counted,
        not dead if deaths is None else deaths,
    )
    return draft.finish()


def _leaving(draft: Draft, rate: Rate, stem: str, name: str) -> RateLaw:
    """The law by which the copy ``name`` of a new compartment is left."""
    law = rate if isinstance(rate, RateLaw) else Linear(rate)
    if law is not rate and stem in law.arguments["rate"].names():
        raise ModelError(
            f"The rate of leaving is per head, but it reads {stem}. Leave that factor out, or "
            "give a rate law."
        )
    if name == stem:
        return law
    if stem in law.expression(name, name).names():
        raise ModelError(
            f"The law reads {stem}, which could be one stratum's or the whole. Insert it before "
            "stratify(), whose reads= says which."
        )
    return law.map(lambda x: draft.places.local(x, draft.place(name)))


@edit
def copy_compartment(
    model: Model,
    original: str,
    name: str,
    *,
    infectiousness: Term = 1,
    values: Mapping[str, Term] | None = None,
    initial: Term = 0,
    counted: bool = True,
    description: str = "",
    parameters: Values | None = None,
) -> Model:
    """Add a compartment that is left as another is, and transmits as it does.

    ``values`` replaces parameters in the copied outflows; one whose rate becomes 0 is left out.
    ``infectiousness`` is relative to the original. Nothing enters yet: see ``split_flow``.
    """
    draft = Draft(with_products(model), parameters)
    chains = draft.places.chains(original)
    copies = add_copies(draft, chains, name, staged=True, description=description)
    for chain in chains if (size := as_expression(initial)) != ZERO else ():
        part = draft.compartments[copies[chain.first]]
        share = draft.places.share([chain.first]) if len(chains) > 1 else 1
        draft.compartments[part.name] = attrs.evolve(part, initial=share * size)
    outflows = [flow for flow in draft.flows.values() if flow.source in copies]
    add_copy(draft, copies, outflows, as_expression(infectiousness), counted, values)
    return draft.finish()


@edit
def remove_compartment(model: Model, name: str, *, into: str | EllipsisType | None = ...) -> Model:
    """Remove a compartment and its outflows. Other rates read it as empty, and may vanish too.

    Transfers that entered it go ``into`` another compartment, or (None) leave the model.
    """
    draft = Draft(model)
    model, names = draft.model, draft.places.compartments(name)
    gone, label = set(names), draft.labels(names)
    moves: list[Flow | Pulse] = [
        *model.flows.values(),
        *(x for x in model.events if isinstance(x, Pulse)),
    ]
    entering = [x.name for x in moves if x.target in gone and x.source and x.source not in gone]
    if entering and into is ...:
        raise ModelError(
            f"{label} is entered by {draft.labels(entering)}. Say where that goes with into= (None "
            "is the outside), or remove it first."
        )
    goal = None if into is ... else end_name(into)
    targets = {x: goal and draft.places.beside(goal, draft.place(x)).first for x in names}
    for key, expression in model.meaning.quantities.items():
        if key in draft.definitions and expression != ZERO == without(expression, gone):
            gone.add(key)
    removed = []
    for key, flow in model.flows.items():
        target = targets.get(flow.target or "", flow.target)
        linked = any(links_in(flow.rate))
        vanishes = not linked and model.rate(key) != ZERO == without(model.rate(key), gone)
        if flow.source in gone or vanishes or (flow.target in gone and flow.source == target):
            removed.append(base_name(draft.flows.pop(key)))
        elif flow.target in gone:
            draft.put(retargeted(flow, target))
    for each in names:
        _remove_from_events(draft, each, targets[each])
    for key, scenario in draft.scenarios.items():
        sizes = {k: x for k, x in scenario.initial.items() if k not in gone}
        draft.scenarios[key] = attrs.evolve(scenario, initial=sizes)
    draft.compartments = {k: x for k, x in draft.compartments.items() if k not in gone}
    draft.definitions = {k: x for k, x in draft.definitions.items() if k not in gone}
    draft.notes += [
        f"Removed {label}, with its initial size of {sum(model.initial[x] for x in names):g}.",
        *said("Removed with it:", removed),
        *said(
            f"Now going to {goal or 'the outside'}:",
            (draft.label(x) for x in entering if x in draft.flows),
        ),
        *said(f"No longer reading {label}:", draft.rewrite(lambda x: without(x, gone))),
    ]
    return draft.finish()


def _remove_from_events(draft: Draft, name: str, target: str | None) -> None:
    for key, event in list(draft.events.items()):
        if name not in event.values:
            continue
        del draft.events[key]
        if not isinstance(event, Pulse):
            if values := {k: x for k, x in event.values.items() if k != name}:
                draft.events[key] = attrs.evolve(event, values=values)
        elif event.source not in (name, target):
            draft.events[key] = attrs.evolve(event, target=target)
        draft.notes.append(f"{'Changed' if key in draft.events else 'Removed'} the event {key}.")
