"""Edits of compartments. Each keeps totals and deaths whole, and says how in the description."""

from __future__ import annotations

from collections.abc import Mapping
from types import EllipsisType

import attrs

from compartments.builders.edits.draft import Draft, Values
from compartments.builders.edits.following import keep_in_step, note_other_routes
from compartments.builders.edits.notes import Names, copy_name, said
from compartments.builders.edits.population import Census, groups, settle
from compartments.builders.edits.rewriting import (
    from_source,
    retargeted,
    rewritten,
    with_factor,
    without,
)
from compartments.model.errors import ModelError, listing, unknown
from compartments.model.events import Pulse
from compartments.model.expressions.expression import (
    ZERO,
    Expression,
    Name,
    Past,
    Term,
    add,
    as_expression,
)
from compartments.model.model import Model, named_values
from compartments.model.parts import Compartment, Flow, end_name
from compartments.model.rates.law import Rate, RateLaw
from compartments.model.rates.laws import Linear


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
    draft = Draft(model, parameters)
    census = Census(draft.model, draft.forms)
    part = Compartment(name, initial, infected, description, pool=pool)
    draft.add_compartment(part)
    draft.notes.append(f"Added {part.name}.")
    alone = pool or (not counted and deaths is not True)
    anchor = (
        None if alone else draft.compartment(beside).name if beside else census.anchor("beside")
    )
    _settle(draft, census, part, [anchor] if anchor else [], counted, deaths)
    return draft.finish()


def _settle(
    draft: Draft,
    census: Census,
    part: Compartment,
    anchors: list[str],
    counted: bool,
    deaths: Term | bool,
) -> None:
    if anchors and not part.pool:
        settle(draft, census, part.name, anchors, counted, deaths)
    elif not isinstance(deaths, bool):
        draft.add_flow(part.name, None, Linear(deaths), f"death_{part.name}", death=True)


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
    draft = Draft(model, parameters)
    draft.refuse_strata()
    census, chosen = Census(draft.model, draft.forms), draft.chosen(flows)
    target, dead = chosen[0].target, all(flow.death for flow in chosen)
    if any(flow.target != target for flow in chosen):
        raise ModelError("These flows have different targets. Insert one compartment for each.")
    ends = [x for flow in chosen for x in (flow.source, target) if x is not None]
    anchors = [x for x in dict.fromkeys(ends) if x in census.people]
    is_infected = target in draft.model.infected if infected is None else infected
    pool = not anchors or (target is not None and target not in anchors)
    part = Compartment(name, initial, is_infected, description, pool=pool)
    draft.add_compartment(part, after=chosen[0].source)
    for flow in chosen:
        draft.put(retargeted(flow, part.name))
    law = rate if isinstance(rate, RateLaw) else Linear(rate)
    if part.name in law.arguments.get("rate", ZERO).names() and law is not rate:
        raise ModelError(
            f"The rate of leaving is per head, but it reads {part.name}. Leave that factor out, or "
            "give a rate law."
        )
    leaving = draft.add_flow(part.name, target, law, onward, death=dead)
    draft.notes.append(
        f"Inserted {part.name} into {listing(x.name for x in chosen)}, left by {leaving.name}."
    )
    if any(map(draft.model.is_infection, chosen)):
        passing = (x.name for x in census.infections if x.target == target and x not in chosen)
        draft.notes += said(f"Still going straight to {target}:", passing)
    note_other_routes(draft, chosen)
    counted = not dead if counted is None else counted
    living = census.living(anchors[0]) if anchors else []
    anchors = [x for x in anchors if x in living]
    _settle(draft, census, part, anchors, counted, not dead if deaths is None else deaths)
    return draft.finish()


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
    draft = Draft(model, parameters)
    old = draft.compartment(original)
    outflows = [flow for flow in draft.flows.values() if flow.source == old.name]
    part = attrs.evolve(old, name=name, initial=initial, description=description, position=None)
    add_copy(draft, old, part, outflows, as_expression(infectiousness), counted, values)
    return draft.finish()


def add_copy(
    draft: Draft,
    old: Compartment,
    part: Compartment,
    outflows: list[Flow],
    infectiousness: Expression,
    counted: bool,
    values: Mapping[str, Term] | None = None,
) -> None:
    """Add a copy of a compartment, with some of its outflows."""
    census = Census(draft.model, draft.forms)
    draft.add_compartment(part, after=old.name)
    draft.notes.append(f"Added {part.name}, a copy of {old.name}.")
    swaps = {key: as_expression(x) for key, x in named_values(values, {}).items()}
    read = {x for flow in outflows for x in draft.model.meaning.arrivals[flow.name].names()}
    read |= {x for flow in outflows for x in draft.model.rate(flow.name).names()}
    for key in swaps.keys() - read:
        raise unknown(f"name in the outflows of {old.name}", key, sorted(read))
    zeros = {key for key, value in swaps.items() if value == ZERO}
    copied = []
    for flow in outflows:
        if without(draft.model.rate(flow.name), zeros) != ZERO:
            copy = from_source(draft.forms, flow, part.name, flow.target)
            copy = rewritten(copy, lambda x: without(x, zeros).substitute(swaps))
            copied.append(draft.put_copy(copy, copy_name(flow, old.name, part.name)).name)
    draft.notes += said("It is left by", copied)
    crowded = (x.name for x in outflows if old.name in _per_head_reads(draft, x))
    draft.notes += said(f"Rates per head still read {old.name} alone, in", crowded)
    spreading = old.infected and infectiousness != ZERO
    reached = _spread(draft, census, old.name, infectiousness, part.name) if spreading else []
    draft.notes += said(f"It transmits, with weight {infectiousness}, in", reached)
    if not old.pool:
        settle(draft, census, part.name, [old.name], counted, False)
    keep_in_step(draft, reached)
    others = (
        name
        for name, flow in draft.model.flows.items()
        if flow.source != old.name and name not in census.transmissions()
        if draft.flows[name] == flow
        if {old.name} in draft.forms.drivers(draft.model.rate(name))
    )
    draft.notes += said(f"Still driven by {old.name} alone:", others)
    pulses = (k for k, x in draft.events.items() if old.name in x.values)
    draft.notes += said(f"Events that leave {part.name} alone:", pulses)


def _per_head_reads(draft: Draft, flow: Flow) -> tuple[str, ...]:
    rate = with_factor(draft.forms, draft.model.rate(flow.name), flow.source or "", None)
    return rate.names() if rate else ()


def _spread(draft: Draft, census: Census, old: str, weight: Expression, new: str) -> list[str]:
    """Read ``old + weight*new`` for ``old`` wherever it transmits."""

    def widened(node: Expression) -> Expression:
        if node in census.remainders:
            return node
        if isinstance(node, Name | Past) and node.name == old:
            return add(node, weight * attrs.evolve(node, name=new))
        totals = [x for x in groups(draft.forms, node) if census.is_total(x)]
        counted = [term for group in totals for term in group.terms]
        return node.with_children(tuple(x if x in counted else widened(x) for x in node.children))

    def outside_totals(expression: Expression) -> set[str]:
        totals = [x for x in groups(draft.forms, expression) if census.is_total(x)]
        counted = [term for group in totals for term in group.terms]
        if body := draft.forms.body(expression):
            return {expression.names()[0]} | outside_totals(body)
        return set[str]().union(
            *(outside_totals(x) for x in expression.children if x not in counted)
        )

    changed, quantities = [], set[str]()
    for name in census.transmissions():
        flow = draft.flows[name]
        quantities |= outside_totals(draft.model.rate(name))
        if flow.source == old:
            flow = from_source(draft.forms, flow, old, flow.target, widened)
        else:
            flow = rewritten(flow, widened)
        if draft.put(flow) != draft.model.flows[name]:
            changed.append(name)
    for name in (x for x in draft.definitions if x in quantities):
        part = draft.definitions[name]
        if (expression := widened(part.expression)) != part.expression:
            draft.definitions[name] = attrs.evolve(part, expression=expression)
            changed.append(name)
    return changed


def remove_compartment(model: Model, name: str, *, into: str | EllipsisType | None = ...) -> Model:
    """Remove a compartment and its outflows. Other rates read it as empty, and may vanish too.

    Transfers that entered it go ``into`` another compartment, or (None) leave the model.
    """
    draft = Draft(model)
    draft.refuse_strata()
    name = draft.compartment(name).name
    entering = [k for k, x in draft.flows.items() if x.target == name and x.source is not None]
    entering += [k for k, x in draft.events.items() if isinstance(x, Pulse) and x.target == name]
    if entering and into is ...:
        raise ModelError(
            f"{name} is entered by {listing(entering)}. Say where that goes with into= (None is "
            "the outside), or remove it first."
        )
    target = None if into is ... else end_name(into)
    del draft.compartments[name]
    gone = {name}
    for key, expression in draft.model.meaning.quantities.items():
        if key in draft.definitions and expression != ZERO == without(expression, gone):
            gone.add(key)
            del draft.definitions[key]
    for key, flow in draft.model.flows.items():
        vanishes = draft.model.rate(key) != ZERO == without(draft.model.rate(key), gone)
        if flow.source == name or vanishes or (flow.target == name and flow.source == target):
            del draft.flows[key]
        elif flow.target == name:
            draft.put(retargeted(flow, target))
    _remove_from_events(draft, name, target)
    for key, scenario in draft.scenarios.items():
        sizes = {k: x for k, x in scenario.initial.items() if k != name}
        draft.scenarios[key] = attrs.evolve(scenario, initial=sizes)
    draft.notes += [
        f"Removed {name}, with its initial size of {draft.model.initial[name]:g}.",
        *said("Removed with it:", (x for x in draft.model.flows if x not in draft.flows)),
        *said(
            f"Now going to {target or 'the outside'}:", (x for x in entering if x in draft.flows)
        ),
        *said(f"No longer reading {name}:", draft.rewrite(lambda x: without(x, gone))),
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
