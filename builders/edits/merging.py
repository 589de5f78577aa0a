"""``merge``: two models joined on the compartments that they share."""

from __future__ import annotations

import contextlib
import itertools
from collections.abc import Iterator, Mapping
from typing import Any, Literal, get_args

import attrs
import networkx as nx

from compartments.builders.blocks.stages import add_stages
from compartments.builders.edits.comparison import twin_flows
from compartments.builders.edits.draft import Draft, with_base
from compartments.builders.edits.notes import said, unused_name
from compartments.builders.edits.places import Places
from compartments.builders.edits.population import (
    give_deaths,
    join_totals,
    reach_transit,
    share_moves,
)
from compartments.builders.strata.stratification import stratified_like
from compartments.model.display import cell
from compartments.model.errors import ModelError, UnknownNameError, listing, unknown
from compartments.model.events import Event
from compartments.model.expressions.expression import add
from compartments.model.expressions.names import spell
from compartments.model.model import Model, as_model
from compartments.model.parts import Compartment, Definition, Flow, Parameter, base_name
from compartments.model.rates.links import counted_by, recounted
from compartments.model.rates.terms import same_formula, shares_a_term
from compartments.model.roles.deaths import deaths_of
from compartments.model.roles.repeats import repeats_of

Choice = Literal["first", "second", "both"]
Keep = Choice | Mapping[str, Choice] | None


def merge(
    first: Model,
    second: Model,
    *,
    keep: Choice | Mapping[str, Choice] | None = None,
    name: str | None = None,
) -> Model:
    """Join two models. Equal names are one thing, and equal flows are kept once.

    Each model's totals count the people whom the other brings. Where the models disagree, the
    error lists every conflict, and ``keep`` settles them: "first" or "second" for all, or a
    mapping by name, in which "*" is the default and flows may also be kept "both".
    """
    first, second = as_model(first), as_model(second)
    first, second = _staged_like(first, second), _staged_like(second, first)
    bases = first.base or first, second.base or second
    merged = _merged(stratified_like(first, second), stratified_like(second, first), keep, name)
    base = bases[0] if first.base or second.base else None
    return with_base(merged, base, lambda _: _merged(*bases, keep, name, lenient=True))


def _staged_like(model: Model, other: Model) -> Model:
    """A model with stages in each compartment to which another has given them."""
    theirs, places = other.base or other, Places(other.base or other)
    for name in (x for x in (model.base or model).compartments if x in theirs.definitions):
        with contextlib.suppress(UnknownNameError):
            *_, last = stages = places.chains(name)[0].stages
            ours = {x.name for x in (model.base or model).outflows(name)}
            exits = [x.name for x in theirs.outflows(last) if x.name in ours]
            model = (
                add_stages(model, name, len(stages), exits=exits or None) if stages[1:] else model
            )
    return model


def _merged(
    first: Model, second: Model, keep: Keep, name: str | None, lenient: bool = False
) -> Model:
    """``lenient`` passes over choices in ``keep`` that settle no conflict."""
    _check_kinds(first, second)
    one, other = Draft(first), Draft(second)
    newcomers = _admit(one, other), _admit(other, one)
    # Each is now the same model with the other's people counted, so that totals can be compared.
    wide = [_widened(one, other), _widened(other, one)]
    judge = _Judge(keep)
    for kind in ("compartments", "parameters", "definitions", "events"):
        _merge_table(judge, kind, getattr(one, kind), getattr(other, kind))
    dropped = _merge_flows(judge, one, other, twin_flows(*wide))
    judge.finish(lenient)
    for draft, lost in zip((one, other), dropped, strict=True):
        one.doubts += _orphans(one, draft, lost)
    for draft, theirs, people in ((one, other, newcomers[0]), (other, one, newcomers[1])):
        _share_deaths(one, draft.model, theirs.model, people)
        staying = [
            k for k in people if not any(map(theirs.places.is_move, theirs.model.outflows(k)))
        ]
        share_moves(one, draft.places, {k: [people[k]] for k in staying})
    for key, scenario in second.scenarios.items():
        if one.scenarios.get(key) != scenario:
            key = unused_name(key, one.scenarios)
            one.scenarios[key] = attrs.evolve(scenario, name=key)
    for key in second.compartments.keys() - first.compartments.keys():
        one.compartments[key] = attrs.evolve(one.compartments[key], position=None)
    shared = [one.label(x) for x in first.compartments if x in second.compartments]
    one.notes[:0] = [f"Merged with {second.name or 'another model'}.", *said("Shared:", shared)]
    one.notes += [*other.notes, *judge.notes]
    merged = one.finish(also=second)
    return merged.replace(
        name=" + ".join(filter(None, (first.name, second.name))) if name is None else name,
        citation="; ".join(dict.fromkeys(filter(None, (first.citation, second.citation)))),
        time_unit=first.time_unit or second.time_unit,
        scenario="",
    )


def _check_kinds(first: Model, second: Model) -> None:
    kinds = first.meaning.kinds
    clashes = [
        f"{name} is a {kinds[name]} in the first and a {kind} in the second"
        for name, kind in second.meaning.kinds.items()
        if kinds.get(name, kind) != kind
    ]
    if clashes:
        raise ModelError(f"{'; '.join(clashes)}. Use rename() on one of the models first.")
    if first.time_unit and second.time_unit and first.time_unit != second.time_unit:
        raise ModelError(
            f"The first model counts time by the {first.time_unit} and the second by the "
            f"{second.time_unit}. Convert one's rates, and set its unit with "
            f"model.replace(time_unit={first.time_unit!r})."
        )


def _admit(draft: Draft, other: Draft) -> dict[str, str]:
    """Count the other model's people in this one's totals. Returns each with a shared neighbour."""
    ours, theirs = draft.model.roles, other.model.roles
    newcomers: dict[str, str] = {}
    for anchor in (x for x in ours.living if x in theirs.population):
        for name in theirs.peers(anchor):
            if name not in draft.model.compartments:
                newcomers.setdefault(name, anchor)
    if newcomers:
        join_totals(draft, {name: [anchor] for name, anchor in newcomers.items()})
    return newcomers


def _widened(draft: Draft, other: Draft) -> Model:
    return Model(
        [attrs.evolve(x, initial=0) for x in (other.compartments | draft.compartments).values()],
        draft.flows,
        draft.parameters,
        draft.definitions,
    )


def _share_deaths(merged: Draft, ours: Model, theirs: Model, people: dict[str, str]) -> None:
    """People from a model without deaths die as the other model's do, in transit too."""
    for name, anchor in people.items():
        rates, own = deaths_of(ours).shared(anchor), deaths_of(theirs).shared(anchor)
        if rates and not own:
            give_deaths(merged, ours, name, anchor, True)
        elif rates and not same_formula(add(*own.values()), add(*rates.values())):
            note = f"{merged.label(name)} keeps the death rate {add(*own.values())}."
            merged.note_once(("keeps", merged.label(name)), note)
    for flow in (x for x in theirs.flows.values() if x.transit and merged.flows.get(x.name) == x):
        anchor = people.get(str(flow.source), str(flow.source))
        if (rates := deaths_of(ours).shared(anchor)) and not deaths_of(theirs).shared(anchor):
            reach_transit(merged, [flow], theirs.roles.population, add(*rates.values()))


class _Judge:
    """Settles conflicts as the user chose, and collects those that remain."""

    def __init__(self, keep: Keep) -> None:
        given = keep if isinstance(keep, Mapping) else {} if keep is None else {"*": keep}
        for choice in (x for x in given.values() if x not in get_args(Choice)):
            raise unknown("choice", choice, get_args(Choice))
        self._keep = {spell(name): choice for name, choice in given.items()}
        self._met, self._open = {"*"}, list[str]()
        self._kept: dict[Choice, list[str]] = {"first": [], "second": [], "both": []}

    def choose(self, names: list[str], conflict: str, both: bool = False) -> Choice:
        self._met.update(map(spell, names))
        choices = {self._keep[x] for x in map(spell, names) if x in self._keep}
        choices = choices or set(filter(None, [self._keep.get("*")]))
        if len(choices) != 1 or (choices == {"both"} and not both):
            self._open.append(conflict)
            return "first"
        self._kept[choice := choices.pop()] += names
        return choice

    def finish(self, lenient: bool) -> None:
        for name in () if lenient else self._keep.keys() - self._met:
            raise unknown("conflict over", name, sorted(self._met - {"*"}))
        if self._open:
            raise ModelError(
                "The models disagree (first, then second):\n  "
                + "\n  ".join(self._open)
                + '\nWhere one name means two things, use rename(). Otherwise pass keep="first" or '
                '"second", or choose by name: keep={"name": "second", "*": "first"}. Flows may be '
                'kept "both".'
            )

    @property
    def notes(self) -> list[str]:
        words = {
            "first": "for the first model",
            "second": "for the second",
            "both": "by keeping both",
        }
        return [x for k, names in self._kept.items() for x in said(f"Settled {words[k]}:", names)]


def _essence(part: Compartment | Parameter | Definition | Event) -> tuple[object, ...]:
    """What must agree between two parts of one name."""
    if isinstance(part, Compartment):
        return part.initial, *part.marks
    if isinstance(part, Parameter):
        return (part.value,)
    return (
        part.expression if isinstance(part, Definition) else attrs.evolve(part, description=""),
    )


def _merge_table(judge: _Judge, kind: str, ours: dict[str, Any], theirs: Mapping[str, Any]) -> None:
    for name, part in theirs.items():
        pair = ours.setdefault(name, part), part
        if _essence(pair[0]) == _essence(part):
            continue
        if isinstance(part, Definition) and same_formula(pair[0].expression, part.expression):
            continue
        sides = (
            listing(map(cell, _essence(x))) + (f" ({x.description})" if x.description else "")
            for x in pair
        )
        names = [name, base_name(part)] if getattr(part, "stratum", None) else [name]
        if judge.choose(names, f"{kind[:-1]} {name}: {'; '.join(sides)}") == "second":
            ours[name] = part


def _route(flow: Flow) -> str:
    return f"from {flow.source or 'outside'} to {flow.target or 'outside'}"


def _are_rivals(one: Draft, ours: str, other: Draft, theirs: str) -> bool:
    """Whether two flows may be one process, which would run twice if both were kept."""
    first, second = one.flows[ours], other.flows[theirs]
    if first.source != second.source:
        shared = one.model.compartments.keys() & other.model.compartments.keys()
        return ours == theirs and {first.source, second.source} - {None} <= shared
    if first.target == second.target:
        return True
    rates = one.model.rate(ours), other.model.rate(theirs)
    causes = [
        draft.model.roles.drivers(rate) - {first.source}
        for draft, rate in zip((one, other), rates, strict=True)
    ]
    if all(causes) and causes[0].isdisjoint(causes[1]):
        return False  # two strains, say
    infect = one.model.is_infection(first) and other.model.is_infection(second)
    return ours == theirs or infect or (first.source is not None and shares_a_term(*rates))


def _merge_flows(
    judge: _Judge, one: Draft, other: Draft, twins: Mapping[str, str]
) -> list[set[str]]:
    """Of the flows that only one model has, rivals are settled together. Returns the losers."""
    lone = [
        [(side, name) for name in draft.flows if name not in same]
        for side, (draft, same) in enumerate(((one, set(twins.values())), (other, set(twins))))
    ]
    rivals = nx.empty_graph([*lone[0], *lone[1]])
    rivals.add_edges_from(
        (a, b) for a, b in itertools.product(*lone) if _are_rivals(one, a[1], other, b[1])
    )
    arriving, dropped = [], [set[str](), set[str]()]
    # For each model's counters: the flows of either model that take over from one of its own.
    heirs: list[dict[str, list[tuple[int, str]]]] = [{}, {k: [(0, x)] for k, x in twins.items()}]
    for group in nx.connected_components(rivals):
        ours = [one.flows[x[1]] for x in lone[0] if x in group]
        theirs = [other.flows[x[1]] for x in lone[1] if x in group]
        choice: Choice = "both"
        if ours and theirs:
            routes = {_route(x) for x in ours + theirs}
            sides = (
                " and ".join(
                    f"{x.name}{f' ({_route(x)})' * (len(routes) > 1)} = {draft.model.rate(x.name)}"
                    for x in flows
                )
                for draft, flows in ((one, ours), (other, theirs))
            )
            where = min(routes) if len(routes) == 1 else "that do one job by different routes"
            conflict = f"flows {where}: {'; '.join(sides)}"
            choice = judge.choose(
                [k for x in ours + theirs for k in dict.fromkeys((x.name, base_name(x)))],
                conflict,
                both=True,
            )
        for flow in ours if choice == "second" else ():
            del one.flows[flow.name]
            dropped[0].add(flow.name)
        dropped[1].update(x.name for x in theirs if choice == "first")
        arriving += theirs if choice != "first" else []
        if choice != "both":
            loser, losers, winners = (0, ours, theirs) if choice == "second" else (1, theirs, ours)
            heirs[loser] |= {x.name: [(1 - loser, y.name) for y in winners] for x in losers}
    own = list(one.flows)
    names = {flow.name: one.put(flow, flow.name).name for flow in arriving}
    for side, keys in enumerate((own, names.values())):

        def successors(name: str, side: int = side) -> list[str]:
            return [names.get(x, x) if k else x for k, x in heirs[side].get(name, [(side, name)])]

        one.flows |= {key: recounted(one.flows[key], successors) for key in keys}
    renamed = (f"{old} as {new}" for old, new in names.items() if old != new)
    one.notes += said("Flows of the second model with new names:", renamed)
    return dropped


def _orphans(merged: Draft, draft: Draft, dropped: set[str]) -> Iterator[str]:
    """Doubts about flows that stay, and repeat the rate of one that gave way to a rival."""
    repeats = repeats_of(draft.model)
    for name, flow in draft.model.flows.items():
        stays = dropped and name not in dropped and name in merged.flows and not counted_by(flow)
        if stays and (lost := sorted(dropped.intersection(repeats.of_flow(flow).leaders))):
            yield (
                f"{name!r} repeats the rate of {listing(lost)}, which gave way to the other "
                "model's. If it should follow, give it the new rate with replace_flow()."
            )
