"""Where individuals go when infection is taken away: the start of the disease-free state."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from typing import Any

from compartments.model.model import Model
from compartments.model.roles.exchange import Community


def populations(model: Model) -> tuple[Community, ...]:
    """The communities in which somebody can be infected."""
    communities = model.roles.exchange.communities
    return model.shared(
        "susceptible communities", lambda _: tuple(x for x in communities if x.susceptible)
    )


def _staying_dead(model: Model, community: Community) -> set[str]:
    """The dead count toward a closed total. Where there are births, those have replaced them."""
    ends = [
        x
        for x in (*community.members, *community.common)
        if x in unread(model) and model.initial[x]
    ]
    births = (x for name in community.members for x in model.inflows(name) if x.source is None)
    if not ends or all(map(model.is_infection, births)):
        return set()
    return set(model.roles.dead).intersection(ends)


def unread(model: Model) -> frozenset[str]:
    """The uninfected compartments that nothing depends on, such as a count of the dead."""
    return model.shared("unread", lambda _: model.roles.exchange.unread.difference(model.infected))


def returned_to_susceptible(
    model: Model,
    initial: Mapping[str, Any],
    pinned: Mapping[str, Any],
    total_of: Callable[[Community, Any], Any] = lambda population, total: total,
) -> dict[str, Any]:
    """The state with each population's total in its susceptible classes, in their initial ratio.

    ``pinned`` sizes are kept, and the rest of the total is shared. Sizes may be formulas.
    """
    state, infected = dict(initial), set(model.infected)
    state.update(dict.fromkeys(infected, 0))
    heirs: dict[str, list[str]] = {}
    dead = set[str]().union(*(_staying_dead(model, x) for x in populations(model)))
    for population in populations(model):
        for name in (x for x in population.common if x not in dead):
            if model.initial[name] > 0 and name not in pinned:
                heirs.setdefault(name, []).extend(population.susceptible)
    heirs = {name: each for name, each in heirs.items() if any(model.initial[x] for x in each)}
    state.update(dict.fromkeys(heirs, 0))
    for population in populations(model):
        members = [name for name in population.members if name not in dead]
        total = sum(initial[x] for x in members)
        for name in heirs.keys() & population.common:
            own = sum(initial[x] for x in population.susceptible)
            total = total + initial[name] * own / sum(initial[x] for x in heirs[name])
        rest = total_of(population, total) - sum(pinned.get(x, 0) for x in members)
        state.update(dict.fromkeys(members, 0))
        takers = [x for x in population.susceptible if x not in pinned]
        if not takers:
            others = [x for x in members if x not in pinned and x not in infected]
            takers = [x for x in others if model.initial[x] > 0] or others[:1]
        if sum(model.initial[x] - float(pinned.get(x, 0)) for x in members) <= 0:
            continue
        if not any(model.initial[x] > 0 for x in takers):
            state.update({x: rest / len(takers) for x in takers})
        else:
            weight = sum(initial[x] for x in takers)
            state.update({x: rest * (initial[x] / weight) for x in takers})
    return state | dict(pinned)
