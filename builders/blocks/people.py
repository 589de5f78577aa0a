"""Ready blocks for people: demography, waning, quarantine and treatment.

A number given to a block becomes a parameter with a customary name, so that it can be changed
and shows in formulas. Text is a formula, whose new names get their values in ``parameters``.
"""

from __future__ import annotations

import numbers

from compartments.builders.edits import choices
from compartments.builders.edits.copying import add_copies, add_copy
from compartments.builders.edits.draft import Draft, Values, edit
from compartments.builders.edits.notes import said
from compartments.builders.edits.places import Chain, Place
from compartments.builders.edits.population import doubt_dead, reach_transit, with_products
from compartments.model.errors import ModelError
from compartments.model.expressions.expression import ONE, ZERO, Expression, Name, Term, add
from compartments.model.model import Model
from compartments.model.parts import base_name
from compartments.model.rates.laws import Constant, Linear
from compartments.model.rates.links import stay_of
from compartments.model.rates.schedules import Schedule
from compartments.model.roles.deaths import deaths_of

Value = Term | Schedule


def share(draft: Draft, value: Value, stem: str, description: str) -> Expression:
    if isinstance(value, numbers.Real) and not 0 <= float(value) <= 1:
        raise ModelError(f"The {description} is {value}. Give a share from 0 to 1.")
    return draft.named(value, stem, description)


def add_transfers(draft: Draft, source: str, target: str, rate: Expression, stem: str) -> str:
    """A flow at a rate per head from each stage and stratum of a compartment. Returns its name."""
    places = draft.places
    for chain in places.chains(source):
        end, law = places.beside(target, chain.place).first, Linear(places.local(rate, chain.place))
        names = [
            base_name(draft.add_flow(x, end, law, stage_stem(draft, stem, chain, x), chain.place))
            for x in chain.stages
        ]
    return ", ".join(names)


def stage_stem(draft: Draft, stem: str, chain: Chain, stage: str) -> str:
    """``quarantine_I_2`` for a flow from one of several stages, and otherwise ``quarantine``."""
    return f"{stem}_{draft.label(stage)}" if chain.stages[1:] else stem


@edit
def add_demography(
    model: Model,
    death: Value,
    *,
    recruitment: Value | None = None,
    into: str | None = None,
    parameters: Values | None = None,
) -> Model:
    """Deaths from every compartment of a population, and births ``into`` the susceptible one.

    Births balance those deaths, unless ``recruitment`` gives their whole rate.
    """
    draft = Draft(model, parameters)
    model, places = draft.model, draft.places
    into = into or choices.susceptible(draft, "into", first=True)
    chains = places.chains(into)
    for chain in chains:
        if chain.first not in model.roles.population:
            raise ModelError(
                f"{into} belongs to no population, since {model.roles.reasons[chain.first]}. Name "
                'another in into=, or first use mark(model, name, role="living").'
            )
        if rates := deaths_of(model).shared(chain.first):
            raise ModelError(
                f"Everyone already dies at the rate {add(*rates.values())}. Change that, or "
                "remove those flows."
            )
    rate = draft.named(death, "mu", "natural death rate")
    supply = None if recruitment is None else draft.named(recruitment, "Lambda", "recruitment")
    for chain in (x for x in chains if places.ages(x.first)[0] == x.first):
        ages = places.ages(chain.first)  # everyone is born into the first age
        parents: dict[Expression, list[Expression]] = {}
        for name in ages:
            parents.setdefault(places.local(rate, places.of(name)), []).append(
                model.roles.total_of(name)
            )
        births = [Linear(each, of=add(*totals)) for each, totals in parents.items()]
        if supply is not None:
            part = places.share(ages) if len(chains) > 1 else ONE
            draft.add_flow(None, chain.first, Constant(part * supply), "birth", chain.place)
        else:
            draft.add_flow(None, chain.first, sum(births[1:], births[0]), "birth", chain.place)
    living = {x: None for chain in chains for x in model.roles.peers(chain.first)}
    for name in living:
        law = Linear(places.local(rate, places.of(name)))
        draft.add_flow(name, None, law, f"death_{draft.label(name)}", places.of(name), death=True)
    for flow in model.flows.values():
        reach_transit(draft, [flow], living, places.local(rate, Place.of(flow)))
    draft.notes += said(f"Added births into {into}, and deaths from", map(draft.label, living))
    unsure = (draft.label(x) for x in living if model.roles.is_doubtful(x))
    draft.notes += said("Taken for the living, though no total or outflow shows it:", unsure)
    draft.doubts += doubt_dead(model, living, "dies and gives birth")
    return draft.finish()


@edit
def add_waning(
    model: Model,
    rate: Value,
    *,
    source: str | None = None,
    target: str | None = None,
    parameters: Values | None = None,
) -> Model:
    """Loss of immunity, from the recovered compartment to the susceptible one."""
    draft = Draft(model, parameters)
    source = source or choices.recovered(draft, "source")
    target = target or choices.susceptible(draft, "target", first=True)
    ends = draft.places.compartments(source), draft.places.compartments(target)
    beside = [
        base_name(x) for name in ends[0] for x in draft.model.outflows(name) if x.target in ends[1]
    ]
    per_head = draft.named(rate, "omega", "rate at which immunity is lost")
    name = add_transfers(draft, source, target, per_head, "waning")
    draft.notes += [f"Added {name}, from {source} to {target}.", *said("It adds to", beside)]
    return draft.finish()


@edit
def add_quarantine(
    model: Model,
    rate: Value,
    *,
    source: str | None = None,
    infectiousness: Value = 0,
    release: Value | None = None,
    target: str | None = None,
    counted: bool = True,
    name: str = "Q",
    parameters: Values | None = None,
) -> Model:
    """Quarantine or isolation of ``source`` (default: the infectious) at a ``rate`` per head.

    People there recover and die as they would have. With ``release``, they die as they would have
    and otherwise leave at that rate for ``target``. ``counted=False`` leaves them out of totals.
    """
    draft = Draft(with_products(model), parameters)
    model, places = draft.model, draft.places
    source = source or choices.infectious(draft, "source")
    chains = places.chains(source)
    infected = model.compartments[chains[0].first].infected
    if release is None and (target is not None or not infected):
        raise ModelError("Nothing says when quarantine ends. Give release=, a rate per head.")
    if release is None and any(map(stay_of, model.outflows(chains[0].first))):
        raise ModelError(
            f"{source} has a fixed stay, and the time already spent there cannot be carried into "
            "quarantine. Give release=, a rate per head, or write the stay as stages."
        )
    # Without a release, the disease goes on through the same stages in quarantine.
    leaving = [x for chain in chains for x in chain.stages[: None if release is None else 1]]
    outflows = [x for stage in leaving for x in model.outflows(stage) if not model.is_infection(x)]
    if release is not None:
        outflows = list(filter(deaths_of(model).is_loss, outflows))
    weight: Expression = ZERO
    if infectiousness != 0:
        weight = draft.named(infectiousness, f"epsilon_{name}", "infectiousness in quarantine")
    copies = add_copies(draft, chains, name, staged=release is None, description="in quarantine")
    add_copy(draft, copies, outflows, weight, counted)
    entry = draft.named(rate, "delta", "quarantine rate")
    for chain in chains:
        for stage in chain.stages:
            law = Linear(places.local(entry, chain.place))
            stem = stage_stem(draft, "quarantine", chain, stage)
            draft.add_flow(stage, copies[stage], law, stem, chain.place)
    if release is not None:
        target = target or (choices.recovered(draft, "target") if infected else source)
        leave = draft.named(release, "rho", "release rate")
        for chain in chains:
            end = places.beside(target, chain.place).first
            law = Linear(places.local(leave, chain.place))
            draft.add_flow(copies[chain.first], end, law, "release", chain.place)
    return draft.finish()


@edit
def add_treatment(
    model: Model,
    rate: Value,
    inhibition: Value,
    *,
    source: str | None = None,
    target: str | None = None,
    parameters: Values | None = None,
) -> Model:
    """Treatment that saturates, rate*I/(1 + inhibition*I), from the infectious to the recovered."""
    draft = Draft(model, parameters)
    places, source = draft.places, source or choices.infectious(draft, "source")
    chains, target = places.chains(source), target or choices.recovered(draft, "target", source)
    most = draft.named(rate, "r", "treatment rate when cases are few")
    crowding = draft.named(inhibition, "a", "slowing of treatment by each case")
    for chain in chains:
        # All ages wait for one hospital, and each other stratum has its share of it.
        waiting = add(*(Name(x) for stage in chain.stages for x in places.ages(stage)))
        if len(chains) > 1 and (part := places.share(places.ages(chain.first))) != ONE:
            waiting = waiting / part
        fastest, slowing = (places.local(x, chain.place) for x in (most, crowding))
        for stage in chain.stages:
            law = fastest * Name(stage) / (1 + slowing * waiting)
            end = places.beside(target, chain.place).first
            flow = draft.add_flow(
                stage, end, law, stage_stem(draft, "treatment", chain, stage), chain.place
            )
            draft.notes.append(f"Added {base_name(flow)}, from {draft.label(stage)} to {target}.")
    return draft.finish()
