"""Ready blocks for people: demography, waning, vaccination, quarantine, treatment, stages.

A number given to a block becomes a parameter with a customary name, so that it can be changed
and shows in formulas. Text is a formula, whose new names get their values in ``parameters``.
"""

from __future__ import annotations

import itertools
import numbers
from typing import Literal, get_args

import attrs

from compartments.builders.edits.compartment_edits import add_copy
from compartments.builders.edits.draft import Draft, Values, only
from compartments.builders.edits.following import Echoes, keep_in_step
from compartments.builders.edits.notes import Names, copy_name, said
from compartments.builders.edits.population import Census, give_deaths
from compartments.builders.edits.rewriting import from_source, retargeted, with_factor
from compartments.model.errors import ModelError, listing, unknown
from compartments.model.events import Pulse
from compartments.model.expressions.expression import (
    ZERO,
    Expression,
    Name,
    Term,
    add,
    as_expression,
    is_op,
)
from compartments.model.model import Model
from compartments.model.parts import Compartment, Definition, Flow
from compartments.model.rates.forms import summands
from compartments.model.rates.laws import Constant, Linear
from compartments.model.rates.schedules import Schedule

Value = Term | Schedule
Protection = Literal["leaky", "all_or_nothing"]
MOST_STAGES = 1000


def start(model: Model, parameters: Values | None) -> tuple[Draft, Census]:
    draft = Draft(model, parameters)
    draft.refuse_strata()
    return draft, Census(draft.model, draft.forms)


def share(draft: Draft, value: Value, stem: str, description: str) -> Expression:
    if isinstance(value, numbers.Real) and not 0 <= float(value) <= 1:
        raise ModelError(f"The {description} is {value}. Give a share from 0 to 1.")
    return draft.named(value, stem, description)


def infectious(draft: Draft, census: Census, given: str | None, argument: str) -> str:
    if given is not None:
        return draft.compartment(given).name
    return only(census.infectious(), "infectious compartment", argument)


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
    draft, census = start(model, parameters)
    into = draft.compartment(into).name if into else census.susceptible("into", first=True)
    if rates := census.deaths(into):
        raise ModelError(
            f"Everyone already dies at the rate {add(*rates)}. Change that, or remove those flows."
        )
    rate, living = draft.named(death, "mu", "natural death rate"), census.living(into)
    if recruitment is None:
        draft.add_flow(None, into, Linear(rate, of=census.total(into)), "birth")
    else:
        draft.add_flow(
            None, into, Constant(draft.named(recruitment, "Lambda", "recruitment")), "birth"
        )
    for name in living:
        draft.add_flow(name, None, Linear(rate), f"death_{name}", death=True)
    draft.notes += said(f"Added births into {into}, and deaths from", living)
    draft.doubts += census.doubt_dead(living, "dies and gives birth")
    late = (k for k, x in draft.flows.items() if x.transit is not None and x.source in living)
    draft.notes += said("These deaths do not reach people in transit: see the survival of", late)
    return draft.finish()


def add_waning(
    model: Model,
    rate: Value,
    *,
    source: str | None = None,
    target: str | None = None,
    parameters: Values | None = None,
) -> Model:
    """Loss of immunity, from the recovered compartment to the susceptible one."""
    draft, census = start(model, parameters)
    source = draft.compartment(source).name if source else census.recovered("source")
    target = draft.compartment(target).name if target else census.susceptible("target", first=True)
    law = Linear(draft.named(rate, "omega", "rate at which immunity is lost"))
    beside = [k for k, x in draft.flows.items() if (x.source, x.target) == (source, target)]
    flow = draft.add_flow(source, target, law, "waning")
    draft.notes += [f"Added {flow.name}, from {source} to {target}.", *said("It adds to", beside)]
    return draft.finish()


def add_vaccination(
    model: Model,
    rate: Value,
    efficacy: Value = 1,
    *,
    protection: Protection = "leaky",
    waning: Value | None = None,
    source: str | None = None,
    name: str = "V",
    parameters: Values | None = None,
) -> Model:
    """Vaccination of the susceptible at a ``rate`` per head.

    A leaky vaccine cuts everyone's rate of infection by the ``efficacy``. An all-or-nothing one
    fully protects that share, and the rest stay susceptible (and may be vaccinated again).
    """
    if protection not in get_args(Protection):
        raise unknown("kind of protection", protection, get_args(Protection))
    draft, census = start(model, parameters)
    source = draft.compartment(source).name if source else census.susceptible("source")
    infections = [flow.name for flow in census.infections if flow.source == source]
    if not infections:
        raise ModelError(
            f"No infection leaves {source}, so there is nothing to protect from. Write infection "
            "as a flow from the susceptible compartment to an infected one."
        )
    part = Compartment(name, description="vaccinated", units=draft.compartments[source].units)
    draft.add_compartment(part, after=source)
    name = part.name
    both = {source: Name(source) + Name(name)}

    def widen(expression: Expression) -> Expression:
        return expression.substitute(both)

    leaving = {k: x for k, x in draft.flows.items() if x.source == source}
    events = {k: x for k, x in draft.events.items() if source in x.values}
    draft.rewrite(widen)
    draft.events |= events
    for key, flow in leaving.items():
        if with_factor(draft.forms, draft.model.rate(key), source, source) is not None:
            draft.put(from_source(draft.forms, flow, source, flow.target, widen))
        elif source in draft.model.reads(draft.model.rate(key)):
            raise ModelError(
                f"The rate of flow {key!r} is not {source} times a rate per head, so it cannot be "
                f"told whether {name} counts in it. Write it so, or add it after vaccination."
            )
    counting = [k for k, x in draft.model.definitions.items() if draft.definitions[k] != x]
    counting += [k for k, x in draft.model.flows.items() if draft.flows[k] != x]
    draft.notes.append(
        f"Added {protection.replace('_', '-')} vaccination, from {source} to {name}."
    )
    draft.notes += said(f"{name} is counted with {source} in", counting)

    uptake = draft.named(rate, "nu", "vaccination rate")
    perfect = efficacy == 1
    effect = as_expression(1) if perfect else share(draft, efficacy, "epsilon", "vaccine efficacy")
    draft.add_flow(
        source, name, Linear(uptake if protection == "leaky" else effect * uptake), "vaccination"
    )
    for key in infections if protection == "leaky" and not perfect else ():
        copy = from_source(draft.forms, leaving[key], name, leaving[key].target, widen)
        copy = attrs.evolve(copy, rate=(1 - effect) * copy.rate)
        draft.put_copy(copy, copy_name(copy, source, name))
    if waning is not None:
        law = Linear(draft.named(waning, f"omega_{name}", "rate at which the vaccine wanes"))
        draft.add_flow(name, source, law, f"waning_{name}")
    echoes = Echoes(draft.forms)
    _share_losses(draft, census, echoes, source, name)
    keep_in_step(draft, leaving, always=True)
    _doubt_counts(draft, echoes, source, name)
    return draft.finish()


def _share_losses(draft: Draft, census: Census, echoes: Echoes, source: str, name: str) -> None:
    """The vaccinated die, and are eaten, as the susceptible are."""
    model, forms, widen = draft.model, draft.forms, draft.changes[-1]
    deaths = census.deaths(source) or [x for x in census.losses(source) if not forms.on_state(x)]
    feeding = (x for x in model.flows.values() if x.source is None and x.target != source)
    eaten = {
        prey
        for flow in feeding
        if flow.target in forms.reads(model.rate(flow.name)) and flow.target not in model.infected
        for prey in echoes.of_flow(flow).leaders
    }
    others = list(deaths)
    for key, flow in model.flows.items():
        if flow.source != source or (flow.target is not None and not flow.death):
            continue
        if (rate := with_factor(forms, model.rate(key), source, None)) is None:
            continue
        if flow.death or key in eaten or set(summands(rate)) <= set(deaths):
            copy = from_source(forms, flow, name, flow.target, widen)
            draft.put_copy(copy, copy_name(flow, source, name))
            draft.notes.append(
                f"{name} is left at the rate {widen(rate)} per head, as {source} is."
            )
            others = [x for x in others if x not in census.losses_by(flow)]
        elif not any(model.compartments[x].pool for x in forms.compartments(rate)):
            draft.doubts.append(
                f"Flow {key!r} takes {source} out of the model, and is not declared a death, so "
                f"{name} is spared it, but for any deaths that all share. If {name} should suffer "
                f"it too, first use mark(model, {key!r}, death=True)."
            )
    if others or (not deaths and census.rebirths(source)):
        give_deaths(draft, census, name, source, widen(add(*others)) if others else True)


def _doubt_counts(draft: Draft, echoes: Echoes, source: str, name: str) -> None:
    """Warn of counters and outputs that are a multiple of the susceptible, and of no flow."""
    model = draft.model
    counts = {k: model.rate(k) for k, x in model.flows.items() if x.target in echoes.tallies}
    counts |= {key: model.meaning.quantities[key] for key in echoes.outputs}
    for key, formula in counts.items():
        terms = summands(echoes.of(formula).rest)
        if any(with_factor(draft.forms, x, source, None) for x in terms):
            draft.doubts.append(
                f"{key!r} now reads {source} + {name} for {source}, as if the vaccine gave no "
                "protection. If that is not meant, write it anew after adding vaccination."
            )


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
    draft, census = start(model, parameters)
    old = draft.compartments[infectious(draft, census, source, "source")]
    if release is None and (target is not None or not old.infected):
        raise ModelError("Nothing says when quarantine ends. Give release=, a rate per head.")
    outflows = [
        x for x in draft.flows.values() if x.source == old.name and x not in census.infections
    ]
    if release is not None:
        outflows = [x for x in outflows if x.target is None or x.death]
    weight: Expression = ZERO
    if infectiousness != 0:
        weight = draft.named(infectiousness, f"epsilon_{name}", "infectiousness in quarantine")
    part = attrs.evolve(old, name=name, initial=0, description="in quarantine", position=None)
    add_copy(draft, old, part, outflows, weight, counted)
    draft.add_flow(
        old.name, name, Linear(draft.named(rate, "delta", "quarantine rate")), "quarantine"
    )
    if release is not None:
        target = target or (census.recovered("target") if old.infected else old.name)
        draft.add_flow(name, target, Linear(draft.named(release, "rho", "release rate")), "release")
    return draft.finish()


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
    draft, census = start(model, parameters)
    source = infectious(draft, census, source, "source")
    target, size = target or census.recovered("target", source), Name(source)
    most = draft.named(rate, "r", "treatment rate when cases are few")
    crowding = draft.named(inhibition, "a", "slowing of treatment by each case")
    flow = draft.add_flow(source, target, most * size / (1 + crowding * size), "treatment")
    draft.notes.append(f"Added {flow.name}, from {source} to {target}.")
    return draft.finish()


def add_stages(model: Model, compartment: str, stages: int, *, exits: Names | None = None) -> Model:
    """Make a compartment a chain of stages, so that the stay in it is Erlang-distributed.

    Its name becomes their sum. ``exits`` (default: its transfers at a rate per head that does not
    depend on the state) end the chain, with the same mean wait. Other outflows leave every stage.

    >>> add_stages(library.load("mokati"), "E", 2).equations["E_2"]
    '2*Omega*E_1 - 2*Omega*E_2 - mu*E_2'
    """
    draft, census = start(model, None)
    old, forms = draft.compartment(compartment), draft.forms
    if not isinstance(stages, numbers.Integral) or not 2 <= int(stages) <= MOST_STAGES:
        raise ModelError(f"stages is {stages!r}. Give a whole number from 2 to {MOST_STAGES}.")
    outflows = [flow for flow in draft.flows.values() if flow.source == old.name]
    rates = {x.name: with_factor(forms, draft.model.rate(x.name), old.name, None) for x in outflows}
    steady = {k: x for k, x in rates.items() if x is not None and not forms.on_state(x)}
    ending = [x.name for x in outflows if x.name in steady and x.target and not x.death]
    if not ending:
        # With no transfer, the stay ends in the one loss that is not everyone's death.
        shared = set(census.deaths(old.name))
        own = [k for k, x in steady.items() if not set(summands(x)) <= shared]
        own = own or (list(steady) if old.infected else [])
        ending = own if len(own) == 1 else []
    ending = ending if exits is None else [flow.name for flow in draft.chosen(exits)]
    if not ending or not steady.keys() >= set(ending):
        raise ModelError(
            f"The chain must end in flows that leave {old.name} at a rate per head that does not "
            f"depend on the state. Name them in exits=; there are: {listing(steady) or 'none'}."
        )
    names = [f"{old.name}_{number + 1}" for number in range(stages)]
    for number, name in reversed(list(enumerate(names))):
        first = {} if number == 0 else {"initial": 0, "position": None}
        draft.add_compartment(attrs.evolve(old, name=name, **first), after=old.name)
    del draft.compartments[old.name]
    draft.definitions[old.name] = Definition(
        old.name, add(*map(Name, names)), old.description, old.units
    )
    draft.flows = {}
    for flow in draft.model.flows.values():
        if flow.source != old.name:
            draft.flows[flow.name] = retargeted(flow, names[0]) if flow.target == old.name else flow
    onward = Linear(stages * add(*(steady[name] for name in ending)))
    for before, after in itertools.pairwise(names):
        draft.add_flow(before, after, onward, None)
    for flow in outflows:
        _leave_stages(draft, flow, names, flow.name in ending)
    _stage_values(draft, old.name, names)
    keep_in_step(draft, [flow.name for flow in outflows])
    draft.notes.append(
        f"{old.name} is now the sum of {stages} stages, which end in {listing(ending)}. Its "
        f"initial size is in {names[0]}."
    )
    draft.notes += said("Leaving every stage:", (x.name for x in outflows if x.name not in ending))
    return draft.finish()


def _leave_stages(draft: Draft, flow: Flow, names: list[str], ends_chain: bool) -> None:
    if ends_chain:
        last = from_source(draft.forms, flow, names[-1], flow.target)
        draft.put(attrs.evolve(last, rate=len(names) * last.rate))
        return
    for name in names:
        copy = from_source(draft.forms, flow, name, flow.target)
        draft.put_copy(copy, copy_name(flow, flow.source or "", name))


def _stage_values(draft: Draft, old: str, names: list[str]) -> None:
    """Carry events and scenarios over to the stages."""
    for key, event in list(draft.events.items()):
        if old not in event.values:
            continue
        if not isinstance(event, Pulse):
            # What a reset adds enters the first stage, and what it takes away cannot be placed.
            gain = event.values[old]
            if (
                Name(old) not in gain.children
                or gain != add(*gain.children)
                or any(is_op(x, "neg") for x in gain.children)
            ):
                raise ModelError(
                    f"Reset {key!r} sets {old}, which has no one stage. Add it afterwards."
                )
            added = add(*(Name(names[0]) if x == Name(old) else x for x in gain.children))
            values = {k: x for k, x in event.values.items() if k != old} | {names[0]: added}
            draft.events[key] = attrs.evolve(event, values=values)
        elif event.target == old:
            draft.events[key] = attrs.evolve(event, target=names[0])
        else:
            del draft.events[key]
            for name in names:
                draft.events[f"{key}_{name}"] = attrs.evolve(
                    event, name=f"{key}_{name}", source=name
                )
    for key, scenario in draft.scenarios.items():
        sizes = {names[0] if k == old else k: x for k, x in scenario.initial.items()}
        draft.scenarios[key] = attrs.evolve(scenario, initial=sizes)
