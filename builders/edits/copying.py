"""New compartments that are left as old ones are, and that rates read along with them."""

from __future__ import annotations

from collections.abc import Callable, Mapping

import attrs

from compartments.builders.edits.draft import Draft
from compartments.builders.edits.following import keep_in_step
from compartments.builders.edits.notes import said
from compartments.builders.edits.places import Chain, Place
from compartments.builders.edits.population import settle
from compartments.builders.edits.rewriting import from_source, rewritten, without
from compartments.model.errors import unknown
from compartments.model.expressions.expression import ZERO, Expression, Name, Past, Term, add, is_op
from compartments.model.model import named_values
from compartments.model.parts import Definition, Flow, base_name
from compartments.model.rates.links import links_in, stay_of
from compartments.model.roles.repeats import repeats_of

Copies = dict[str, str]
"""Each old compartment, with the new one that stands for it."""


def add_copies(
    draft: Draft, chains: list[Chain], name: str, staged: bool, **fields: object
) -> Copies:
    """Add an empty compartment beside each chain: with the same stages, or else with one."""
    copies = Copies()
    for chain in chains:
        count, place = len(chain.stages) if staged else 1, chain.place
        stems = [f"{name}_{number + 1}" for number in range(count)] if count > 1 else [name]
        old, after = draft.compartments[chain.first], chain.stages[-1]
        for stem in stems:
            part = attrs.evolve(old, name=stem, initial=0, position=None, **fields)  # type: ignore[arg-type]
            after = draft.add_compartment(part, after, place)
            copies |= dict.fromkeys(chain.stages[stems.index(stem) :], after)
        if count > 1:
            draft.define_sum(name, place, [copies[x] for x in chain.stages])
    return copies


class Widening:
    """Reads ``old + weight*new`` for each old compartment, and for each name of a sum of them."""

    def __init__(self, draft: Draft, copies: Copies, weight: Callable[[Place], Expression]) -> None:
        self._draft, self._weight = draft, weight
        #: Where several stages have one copy, it is read with the first of them.
        self._copies = {
            old: new for new, old in {x: k for k, x in reversed(copies.items())}.items()
        }
        #: Names such as I, for all its stages or strata. They go on meaning the old ones alone.
        self.sums = {
            name: members
            for name in draft.model.definitions
            if (members := draft.forms.members(Name(name))) and copies.keys() >= set(members)
        }

    def leaf(self, node: Expression) -> Expression:
        if not isinstance(node, Name | Past):
            return node
        draft, terms = self._draft, dict[Expression, list[Expression]]()
        for old in self.sums.get(node.name, [node.name]):
            if new := self._copies.get(old):
                terms.setdefault(self._weight(draft.place(new)), []).append(
                    attrs.evolve(node, name=new)
                )
        return add(node, *(weight * add(*x) for weight, x in terms.items())) if terms else node

    def everywhere(self, expression: Expression) -> Expression:
        names = (x for x in expression.names() if x in self.sums or x in self._copies)
        return expression.substitute({name: self.leaf(Name(name)) for name in names})


def add_copy(
    draft: Draft,
    copies: Copies,
    outflows: list[Flow],
    infectiousness: Term,
    counted: bool,
    values: Mapping[str, Term] | None = None,
) -> None:
    """Give new compartments some outflows of the old, their infectiousness and their totals."""
    model, roles = draft.model, draft.model.roles
    old, new = draft.labels(copies), draft.labels(copies.values())
    draft.notes.append(f"Added {new}, a copy of {old}.")
    outflows = [x for x in outflows if not draft.places.is_move(x)]
    draft.notes += said("It is left by", _copy_outflows(draft, copies, outflows, values))
    rates = ((x, draft.forms.per_head(model.rate(x.name), str(x.source))) for x in outflows)
    crowded = (base_name(x) for x, rate in rates if rate and x.source in rate.names())
    draft.notes += said(f"Rates per head still read {old} alone, in", crowded)
    reached = []
    if not roles.transmission.infected.isdisjoint(copies) and infectiousness not in (0, ZERO):
        reached = _spread(
            draft, Widening(draft, copies, lambda x: draft.places.local(infectiousness, x))
        )
        draft.notes += said(
            f"It transmits, with weight {infectiousness}, in", map(draft.label, reached)
        )
    if newcomers := {x: [k] for k, x in reversed(copies.items()) if k in roles.population}:
        settle(draft, dict(reversed(newcomers.items())), counted, False)
    keep_in_step(draft, reached)
    others = (
        base_name(flow)
        for name, flow in model.flows.items()
        if flow.source not in copies and name not in roles.transmissions
        if not roles.drivers(model.rate(name)).isdisjoint(copies)
        if not any(links_in(flow.rate)) and flow.target not in roles.exchange.tallies
    )
    draft.notes += said(f"Still driven by {old} alone:", others)
    pulses = (k for k, x in draft.events.items() if not copies.keys().isdisjoint(x.values))
    draft.notes += said(f"Events that leave {new} alone:", pulses)


def _copy_outflows(
    draft: Draft, copies: Copies, outflows: list[Flow], values: Mapping[str, Term] | None
) -> list[str]:
    model, given = draft.model, named_values(values, {})
    copied, unused = [], set(given)
    read = set[str]()
    for flow in outflows:
        source, place = str(flow.source), Place.of(flow)
        reads = {*model.meaning.arrivals[flow.name].names(), *model.rate(flow.name).names()}
        local = {key: str(draft.places.local(Name(key), place)) for key in given}
        swaps = {local[key]: draft.places.local(x, place) for key, x in given.items()}
        read |= reads
        unused -= {key for key in given if local[key] in reads}
        zeros = {key for key, value in swaps.items() if value == ZERO}
        if stay_of(flow):  # the copy has a stay of its own, which starts as it is entered
            copy = attrs.evolve(flow, source=copies[source])
        elif without(model.rate(flow.name), zeros) != ZERO:
            target = copies.get(flow.target or "", flow.target)
            copy = from_source(draft.forms, flow, copies[source], target)
        else:
            continue
        copy = rewritten(copy, lambda x: without(x, zeros).substitute(swaps))  # noqa: B023
        copied.append(base_name(draft.put_copy(copy, source)))
    for key in unused:
        raise unknown(f"name in the outflows of {draft.labels(copies)}", key, sorted(read))
    return copied


def _spread(draft: Draft, widening: Widening) -> list[str]:
    """Read the copies along with the originals wherever those transmit, and not in head counts."""
    model, roles = draft.model, draft.model.roles
    quantities = dict[str, None]()

    def widened(node: Expression) -> Expression:
        if not draft.forms.on_state(node) or node in roles.transmission.remainders:
            return node
        if isinstance(node, Name | Past):
            if draft.forms.body(node) and node.name not in widening.sums:
                quantities[node.name] = None
            return widening.leaf(node)
        if is_op(node, "+") and (found := roles.sums.apart(node, roles.sums.is_head_count))[0]:
            return _with_terms(node, found[1], list(map(widened, found[1])))
        return node.with_children(tuple(map(widened, node.children)))

    changed = []
    for name in roles.transmissions:
        flow = draft.flows[name]
        if flow.source and widening.leaf(Name(flow.source)) != Name(flow.source):
            flow = from_source(draft.forms, flow, flow.source, flow.target, widened)
        else:
            flow = rewritten(flow, widened)
        if draft.put(flow) != model.flows[name]:
            changed.append(name)
    for name in reversed(model.meaning.quantities):  # each comes before those that it reads
        if name in quantities:
            part: Definition = draft.definitions[name]
            if (expression := widened(part.expression)) != part.expression:
                draft.definitions[name] = attrs.evolve(part, expression=expression)
                changed.append(name)
    _keep_others(draft, {name for name in changed if name in quantities})
    return changed


def _keep_others(draft: Draft, widened: set[str]) -> None:
    """Write out the old formula of a widened quantity in flows that transmit nothing."""
    model, bodies = draft.model, dict[str, Expression]()
    for name, body in model.meaning.quantities.items():
        if name in widened or not bodies.keys().isdisjoint(body.names()):
            bodies[name] = body.substitute(bodies)
    for name, flow in draft.flows.items():
        if name in model.roles.transmissions or bodies.keys().isdisjoint(draft.rate(name).names()):
            continue
        leaders = repeats_of(model).of_flow(flow).leaders if name in model.flows else []
        if model.roles.transmissions.keys().isdisjoint(leaders):
            draft.put(rewritten(flow, lambda x: x.substitute(bodies)))


def _with_terms(node: Expression, old: list[Expression], new: list[Expression]) -> Expression:
    """A sum in which some parts are replaced. One that is not a term as written is taken away."""
    swaps = {before: after for before, after in zip(old, new, strict=True) if before != after}
    hidden = (after - before for before, after in swaps.items() if before not in node.children)
    return add(*(swaps.get(x, x) for x in node.children), *hidden)
