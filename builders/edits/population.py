"""Making new compartments members of a population: its totals, deaths and moves."""

from __future__ import annotations

import re
from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence

import attrs

from compartments.builders.edits.draft import Draft
from compartments.builders.edits.notes import said
from compartments.builders.edits.places import Place, Places
from compartments.model.errors import ModelError
from compartments.model.expressions.expression import (
    Apply,
    Expression,
    Name,
    Past,
    Term,
    add,
    is_op,
)
from compartments.model.model import Model
from compartments.model.parts import Flow, base_name
from compartments.model.rates.forms import forms_of
from compartments.model.rates.law import Formula
from compartments.model.rates.laws import Linear
from compartments.model.rates.links import links_in, stay_of
from compartments.model.roles.deaths import Rates, deaths_of
from compartments.model.roles.totals import COUNT

Newcomers = Mapping[str, Sequence[str]]
"""Each new compartment, with the neighbours whose totals it joins. The first is its model."""
_DEAD = re.compile(r"^D(_\w+|\d*)$|(?i:\b(dead|deaths|deceased|died)\b)")


def doubt_dead(model: Model, names: Iterable[str], doing: str) -> Iterator[str]:
    """Suggestions for dead ends that are taken for the living, but are named like the dead."""
    for part in (model.compartments[x] for x in names if model.roles.is_doubtful(x)):
        if _DEAD.search(base_name(part)) or _DEAD.search(part.description):
            yield (
                f"{base_name(part)} {doing} like the living. If it holds the dead, first "
                "declare the flows into it with mark(model, flow, death=True)."
            )


def with_products(model: Model) -> Model:
    """The model with infections such as ``b*I - b*I^2/N`` factored, to show the susceptible."""
    transmission, forms = model.roles.transmission, forms_of(model)
    flows = {
        x.name: attrs.evolve(
            x, rate=Formula(forms.expander.written(terms, list(model.compartments)))
        )
        for x in filter(transmission.is_unfactored, transmission.infections)
        if (terms := forms.terms(model.rate(x.name)))
    }
    return model.replace(flows={**model.flows, **flows}) if flows else model


def unfactored(flow: Flow) -> ModelError:
    return ModelError(
        f"In flow {flow.name!r}, the susceptible cannot be told from the infectious. Write its "
        "rate as a product, with a factor such as (N - I) for the susceptible."
    )


def join_totals(draft: Draft, newcomers: Newcomers) -> None:
    """Count each new compartment in every head count that counts all its neighbours."""
    model, totals = draft.model, draft.model.roles.sums
    remainders = model.roles.transmission.remainders
    following = defaultdict[str, list[str]](list)
    for name, neighbours in newcomers.items():
        following[neighbours[0]].append(name)
    # A sum does not gain what a total inside it has gained already.
    gained = {name: {name} for name in newcomers}

    def missing(node: Expression, source: str | None = None) -> list[Expression]:
        """The terms that a sum lacks. It may be the rate of the flows from a new ``source``."""
        is_remainder, terms = is_op(node, "+") and node in remainders, []
        for each in totals.sums_in(node, gained, least=1 if is_remainder else 2):
            if any(
                isinstance(x, Name) and x.name in newcomers and x.name != source
                for x, _ in each.weight[0]
            ):
                continue  # it comes from multiplying out a total that has gained the newcomer
            if is_remainder or totals.is_head_count(each.members - newcomers.keys()):
                near = (x for old in sorted(each.members) for x in following.get(old, ()))
                for name in (x for x in near if x not in each.members):
                    if each.members.issuperset(newcomers[name]):
                        leaf = attrs.evolve(each.leaves[0], name=name)
                        terms.append(totals.written(each.term(leaf)))
        return terms

    def joined(node: Expression) -> Expression:
        if whole := totals.as_function(node, totals.is_head_count):
            formula, members = whole
            new = [name for name, neighbours in newcomers.items() if members.issuperset(neighbours)]
            count = add(*(Name(x) for x in (*model.compartments, *new) if x in members or x in new))
            return formula.substitute({COUNT.name: count}) if new else node
        node = node.with_children(tuple(map(joined, node.children)))
        return add(node, *terms) if (terms := missing(node)) else node

    for name, body in model.meaning.quantities.items():
        if draft.forms.members(body):
            gained[name] = {x for leaf in joined(body).names() for x in gained.get(leaf, ())}
    changed = draft.rewrite(joined)
    # A total may also be spread over several flows, as when each class has its own flow of births.
    parallel = defaultdict[tuple[str | None, str | None], list[Flow]](list)
    for flow in (x for x in draft.flows.values() if not (x.source and x.target) or x.death):
        parallel[flow.source, flow.target] += [] if any(links_in(flow.rate)) else [flow]
    for (source, target), flows in parallel.items():
        if flows[1:] and (terms := missing(add(*(draft.rate(x.name) for x in flows)), source)):
            stem = None if source else f"birth_{draft.label(next(iter(newcomers)))}"
            dies = all(x.death for x in flows)
            flow = draft.add_flow(source, target, add(*terms), stem, Place.of(flows[0]), death=dies)
            changed.append(base_name(flow))
    near = {x for each in newcomers.values() for x in each}
    partial = (
        draft.label(where)
        for where, each in totals.sums
        if not near.isdisjoint(each.members) and draft.label(where) not in changed
        if where in model.flows or draft.definitions.get(where) == model.definitions.get(where)
        if not (each.members <= near and where in model.definitions)
    )
    names = draft.labels(newcomers)
    draft.notes += said(f"{names} {'are' if ',' in names else 'is'} now counted in", changed) or [
        f"No total counts {names}."
    ]
    draft.notes += said(f"Sums over part of the population leave {names} out, in", partial)


def share_moves(draft: Draft, places: Places, newcomers: Newcomers) -> None:
    """Let new compartments age and migrate as everyone else in their stratum does."""
    model = places.model
    copies = {(draft.label(x), draft.place(x)): x for x in newcomers}

    def moves(name: str) -> dict[tuple[str, Place, Expression | None], Flow]:
        flows = filter(places.is_move, model.outflows(name))
        return {
            (
                base_name(x),
                places.of(str(x.target)),
                forms_of(model).per_head(model.rate(x.name), name),
            ): x
            for x in flows
        }

    for name, (anchor, *_) in (
        newcomers.items() if any(draft.place(x).labels for x in newcomers) else ()
    ):
        each, label = list(map(moves, model.roles.peers(anchor))), draft.label(name)
        for kind, place, rate in dict.fromkeys(key for found in each for key in found):
            target = copies.get((label, place))
            if rate and target and all((kind, place, rate) in found for found in each):
                stratum = draft.place(name).stratum(kind)
                draft.put(
                    Flow(kind, name, target, Linear(rate), stratum=stratum),
                    f"{kind}_{name}_to{place.suffix}",
                )
                draft.notes.append(f"{label} takes part in {kind}.")
            else:
                draft.notes.append(f"{label} takes no part in {kind}, since not everyone does.")


def add_deaths(draft: Draft, name: str, rates: Rates) -> None:
    label = draft.label(name)
    for target, rate in rates.items():
        draft.add_flow(name, target, Linear(rate), f"death_{label}", draft.place(name), death=True)
        draft.note_once(
            ("deaths", label, target is None), f"{label} has deaths at the rate {rate}."
        )


def give_deaths(draft: Draft, model: Model, name: str, anchor: str, given: Term | bool) -> None:
    """Give a new compartment its population's deaths (True), none (False), or a rate."""
    deaths, label = deaths_of(model), draft.label(name)
    if not isinstance(given, bool):
        add_deaths(draft, name, {None: draft.places.local(given, draft.place(name))})
    elif given and (rates := deaths.shared(anchor)):
        add_deaths(draft, name, rates)
    elif given and (reborn := deaths.rebirths(anchor)):
        for target, rate in reborn.items():
            flow = draft.add_flow(name, target, Linear(rate), None, draft.place(name))
            draft.notes.append(
                f"{label} returns to {draft.label(str(target))} like all the rest "
                f"({base_name(flow)})."
            )
    elif given and all(losing := [deaths.losses(x) for x in model.roles.peers(anchor)]):
        draft.doubts.append(
            f"{label} has no deaths: all the others leave the model, but at no one rate. Give "
            "deaths= a rate per head, or False."
        )
    elif given and any(losing):
        draft.notes.append(f"{label} has no deaths, as no one rate applies to everyone.")


def reach_transit(
    draft: Draft, flows: Iterable[Flow], living: Collection[str], rate: Expression
) -> None:
    """Let new deaths reach those who are on their way between two living compartments."""
    for flow in (x for x in flows if x.source in living and x.target in living):
        name = base_name(flow)
        if flow.transit is not None and draft.varies(rate):
            draft.doubts.append(
                f"The death rate varies, so it does not reach those in the transit of {name!r}. "
                "Give that flow its survival yourself, or write the transit as stages."
            )
        elif flow.transit is not None:
            survival = flow.survival * Apply("exp", (-(rate * flow.transit),))
            draft.put(attrs.evolve(flow, survival=survival))
            draft.notes.append(f"The deaths also reach those in the transit of {name}.")
        elif flow.name in draft.model.flows and _is_written_stay(draft, flow):
            draft.doubts.append(
                f"Flow {name!r} takes out those who came in earlier, as if none had died since. "
                "Write it with stay() or transit=, which allow for deaths."
            )


def _is_written_stay(draft: Draft, flow: Flow) -> bool:
    rate = draft.model.rate(flow.name)
    if not draft.model.meaning.lags or stay_of(flow):
        return False
    late = any(isinstance(node, Past) for node in draft.forms.nodes(rate))
    return late and draft.forms.per_head(rate, str(flow.source)) is None


def settle(draft: Draft, newcomers: Newcomers, counted: bool, deaths: Term | bool) -> None:
    """Make new compartments of individuals members of the population of their neighbours."""
    model, transmission = draft.model, draft.model.roles.transmission
    joined = {x for anchor, *_ in newcomers.values() for x in model.roles.peers(anchor)}
    for flow in filter(transmission.is_unfactored, transmission.infections):
        if flow.target in joined:
            raise unfactored(flow)
    for name, (anchor, *_) in newcomers.items():
        if population := model.compartments[anchor].population:
            draft.compartments[name] = attrs.evolve(draft.compartments[name], population=population)
        give_deaths(draft, model, name, anchor, deaths)
    if counted:
        join_totals(draft, newcomers)
    else:
        draft.notes.append(f"{draft.labels(newcomers)} is left out of the totals.")
    share_moves(draft, draft.places, newcomers)
