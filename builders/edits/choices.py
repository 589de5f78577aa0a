"""The compartment that an edit acts on when the user names none."""

from __future__ import annotations

from collections.abc import Iterable

from compartments.builders.edits.draft import Draft
from compartments.model.errors import ModelError, listing


def only(draft: Draft, candidates: Iterable[str | None], what: str, argument: str) -> str:
    """The one compartment that can be meant, in all its strata and stages."""
    names = draft.places.whole_names(filter(None, candidates))
    if len(names) != 1:
        found = f"It could be {listing(names)}" if names else "The model has none"
        raise ModelError(f"Cannot tell which is the {what}. {found}. Name one in {argument}=.")
    return names[0]


def susceptible(draft: Draft, argument: str, *, first: bool = False) -> str:
    """The one that gets infected, or the ``first``, if the others are entered only from it."""
    model, roles = draft.model, draft.model.roles
    exposed = [x for x in roles.living if x in roles.transmission.susceptible]
    for head in draft.places.whole_names(exposed) if first else ():
        own = set(draft.places.compartments(head))
        entering = (
            [x for x in model.inflows(name) if not draft.places.is_move(x)]
            for name in set(exposed) - own
        )
        if all(flows and {x.source for x in flows} <= own for flows in entering):
            return head
    return only(draft, exposed, "susceptible compartment", argument)


def infectious(draft: Draft, argument: str) -> str:
    return only(draft, draft.model.roles.infectious, "infectious compartment", argument)


def recovered(draft: Draft, argument: str, source: str | None = None) -> str:
    """The uninfected compartment that the infected enter: the immune one, if there is one."""
    model, roles = draft.model, draft.model.roles
    sources = draft.places.compartments(source) if source else model.infected
    ends = (x.target for name in sources for x in model.outflows(name) if not x.death)
    living = [x for x in ends if x in roles.population and x not in roles.transmission.infected]
    immune = [x for x in living if x not in roles.transmission.susceptible]
    return only(draft, immune or (living if source else []), "recovered compartment", argument)


def neighbour(draft: Draft, argument: str) -> str | None:
    """A member of the model's one population."""
    roles = draft.model.roles
    exposed = roles.transmission.susceptible
    if several := [each for each in roles.populations if len(each) > 1]:
        firsts = [next((x for x in each if x in exposed), each[0]) for each in several]
        return only(draft, firsts, "population meant", argument)
    return draft.places.whole_names(roles.living[:1])[0] if roles.living else None
