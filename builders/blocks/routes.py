"""Ready blocks that change how infection spreads: a reservoir, the media, a vector."""

from __future__ import annotations

import attrs

from compartments.builders.blocks.people import Value, share, stage_stem
from compartments.builders.edits import choices
from compartments.builders.edits.draft import Draft, Values, edit
from compartments.builders.edits.following import keep_in_step, note_new_route
from compartments.builders.edits.notes import Names, said, spelt
from compartments.builders.edits.places import WHOLE
from compartments.model.errors import ModelError
from compartments.model.expressions.expression import Expression, Term, add, as_expression
from compartments.model.model import Model
from compartments.model.parts import Compartment, Definition, base_name
from compartments.model.rates.law import RateLaw
from compartments.model.rates.laws import (
    Constant,
    Linear,
    MassAction,
    Saturating,
    StandardIncidence,
)


def _cases(draft: Draft, by: Term | None) -> Expression:
    """Those who drive a block: the one infectious compartment, unless ``by`` says otherwise."""
    return draft.places.local(choices.infectious(draft, "by") if by is None else by, WHOLE)


def _route(draft: Draft, source: str | None, target: str | None) -> tuple[str, str]:
    """The ends of a new route of infection: by default, those of the routes that there are."""
    source = source or choices.susceptible(draft, "source")
    infections = draft.model.roles.transmission.infections
    sources = set(draft.places.compartments(source))
    if target is None:
        ends = (x.target for x in infections if x.source in sources)
        target = choices.only(draft, ends, "compartment that new infections enter", "target")
    others = (draft.label(x.source) for x in infections if x.source and x.source not in sources)
    draft.notes += said("The new route does not infect", others)
    return source, target


def _add_route(draft: Draft, source: str, target: str, law: RateLaw, stem: str) -> None:
    places = draft.places
    for chain in places.chains(source):
        own = law.map(lambda x: places.local(x, chain.place))  # noqa: B023
        for stage in chain.stages:
            end = places.beside(target, chain.place).first
            name = stage_stem(draft, stem, chain, stage)
            flow = draft.add_flow(stage, end, own, name, chain.place)
    note_new_route(draft, flow)


@edit
def add_reservoir(
    model: Model,
    shedding: Value,
    decay: Value,
    transmission: Value,
    *,
    half: Value | None = None,
    by: Term | None = None,
    source: str | None = None,
    target: str | None = None,
    name: str = "W",
    parameters: Values | None = None,
) -> Model:
    """A pool of pathogen, shed by the infectious (or ``by`` a sum such as ``"I + k*A"``).

    It infects at the rate transmission*S*W, or with ``half``, transmission*S*W/(half + W).
    """
    draft = Draft(model, parameters)
    part = Compartment(name, infected=True, pool=True, description="pathogen in the environment")
    draft.add_compartment(part)
    draft.notes.append(f"Added the reservoir {part.name}, a pool, which no total counts.")
    source, target = _route(draft, source, target)
    shed = Linear(draft.named(shedding, "xi", "shedding rate"), of=_cases(draft, by))
    draft.add_flow(None, name, shed, "shedding")
    loss = Linear(draft.named(decay, f"delta_{name}", "decay rate in the environment"))
    draft.add_flow(name, None, loss, "decay", death=True)
    rate = draft.named(transmission, f"beta_{name}", "transmission from the environment")
    dose = None if half is None else draft.named(half, f"K_{name}", "dose with half the effect")
    law = MassAction(rate, name) if dose is None else Saturating(rate, name, half=dose)
    _add_route(draft, source, target, law, "environmental_infection")
    return draft.finish()


@edit
def add_awareness(
    model: Model,
    response: Value,
    fading: Value,
    effect: Value,
    half: Value,
    *,
    baseline: Value | None = None,
    by: Term | None = None,
    flows: Names | None = None,
    name: str = "M",
    parameters: Values | None = None,
) -> Model:
    """Media coverage, M' = baseline + response*I - fading*M, that slows infection.

    ``flows`` (default: all new infections) are multiplied by 1 - effect*M/(half + M).
    """
    draft = Draft(model, parameters)
    draft.add_compartment(Compartment(name, pool=True, description="media coverage"))
    slowed = draft.model.roles.transmission.infections if flows is None else draft.chosen(flows)
    if flows is None and (not slowed or any(flow.source is None for flow in slowed)):
        raise ModelError("Cannot tell which flows awareness slows. Name them in flows=.")
    growth = draft.named(response, f"rho_{name}", "coverage started by each case")
    draft.add_flow(None, name, Linear(growth, of=_cases(draft, by)), "coverage")
    if baseline is not None:
        steady = draft.named(baseline, f"Lambda_{name}", "coverage started regardless of cases")
        draft.add_flow(None, name, Constant(steady), "routine_coverage")
    loss = Linear(draft.named(fading, f"delta_{name}", "rate at which coverage fades"))
    draft.add_flow(name, None, loss, "fading", death=True)
    most = share(draft, effect, f"epsilon_{name}", "greatest cut in transmission")
    level = draft.named(half, f"K_{name}", "coverage with half the greatest effect")
    factor = 1 - most * as_expression(name) / (level + name)
    for flow in slowed:
        draft.put(attrs.evolve(flow, rate=factor * flow.rate))
    opening = f"Added the coverage {name}, a pool, which no total counts. It slows"
    draft.notes += said(opening, map(base_name, slowed))
    keep_in_step(draft, {flow.name for flow in slowed})
    return draft.finish()


@edit
def add_vectors(
    model: Model,
    size: Value,
    biting: Value,
    to_host: Value,
    to_vector: Value,
    death: Value,
    *,
    incubation: Value | None = None,
    direct: bool = True,
    by: Term | None = None,
    source: str | None = None,
    target: str | None = None,
    suffix: str = "v",
    parameters: Values | None = None,
) -> Model:
    """A steady population of vectors, S_v and I_v, as Ross and Macdonald have it.

    Each bites at the rate ``biting``; ``to_host`` and ``to_vector`` are the chances that a bite
    transmits. ``incubation`` is the rate of leaving a latent stage E_v. ``direct=False`` removes
    the routes by which ``source`` was infected until now.
    """
    draft = Draft(model, parameters)
    draft.notes.append("Added a population of vectors, which the hosts' totals do not count.")
    source, target = _route(draft, source, target)
    bitten_ones = draft.places.compartments(source)
    hosts = add(*dict.fromkeys(map(draft.model.roles.total_of, bitten_ones)))
    cases = _cases(draft, by)
    stages = spelt(f"{letter}_{suffix}" for letter in ("SI" if incubation is None else "SEI"))
    number = draft.named(size, f"K_{suffix}", "number of vectors")
    words = {"S": "susceptible", "E": "latent", "I": "infectious"}
    for name in stages:
        first = name == stages[0]
        draft.add_compartment(
            Compartment(name, number if first else 0, not first, f"{words[name[0]]} vectors")
        )
    total = Definition(draft.fresh(f"N_{suffix}"), add(*stages), "all vectors")
    draft.definitions[total.name] = total
    bites = draft.named(biting, "a", "bites by one vector in unit time")
    inward = share(draft, to_host, "b", "chance that a bite infects a host")
    outward = share(draft, to_vector, "c", "chance that a bite infects a vector")
    dying = draft.named(death, f"mu_{suffix}", "death rate of vectors")
    if not direct:
        routes = [
            flow.name
            for flow in draft.model.roles.transmission.infections
            if flow.source in bitten_ones
        ]
        draft.notes += said("Removed", [base_name(draft.flows.pop(x)) for x in routes])
        keep_in_step(draft)
    bitten = StandardIncidence(bites * inward, stages[-1], hosts)
    _add_route(draft, source, target, bitten, "host_infection")
    draft.add_flow(None, stages[0], Constant(dying * number), "vector_birth")
    draft.add_flow(
        stages[0], stages[1], StandardIncidence(bites * outward, cases, hosts), "vector_infection"
    )
    if incubation is not None:
        rate = draft.named(incubation, f"sigma_{suffix}", "rate at which vectors become infectious")
        draft.add_flow(stages[1], stages[2], Linear(rate), "vector_incubation")
    for name in stages:
        draft.add_flow(name, None, Linear(dying), f"death_{name}", death=True)
    return draft.finish()
