"""``mark``: other marks for compartments and flows. The equations stay as they are."""

from __future__ import annotations

from typing import Any

import attrs

from compartments.builders.edits.draft import Draft, edit
from compartments.builders.edits.notes import Names, listed, spelt
from compartments.model.errors import ModelError, listing, unknown
from compartments.model.model import Model
from compartments.model.parts import Role, base_name


@edit
def mark(
    model: Model,
    names: Names,
    *,
    infected: bool | None = None,
    pool: bool | None = None,
    infection: bool | None = None,
    death: bool | None = None,
    role: Role | None = None,
    population: str | None = None,
    total: bool | None = None,
) -> Model:
    """Declare what some compartments, flows or named quantities are. The equations stay.

    Parameters
    ----------
    model : Model
        The model to mark.
    names : str or list of str
        The parts to mark, all of one kind. A name covers all its strata and stages.
    infected, pool : bool, optional
        Whether compartments carry the infection, and whether they hold no individuals.
    infection, death : bool, optional
        Whether flows are new infections, and whether they are deaths.
    role : {"living", "pool", "counter", "dead", "total", ""}, optional
        The role of compartments, in place of the one in ``model.roles``. "" has it inferred again.
    population : str, optional
        A label of your choice. Compartments with one label are one population.
    total : bool, optional
        Whether named quantities are the size of a population.

    Returns
    -------
    Model
        The model with those marks.

    Examples
    --------
    >>> mark(library.load("mondal"), "C", infected=True).infected
    ('I', 'C')
    """
    given: dict[str, dict[str, Any]] = {
        "compartments": {
            "infected": infected,
            "pool": pool,
            "role": role,
            "population": population,
        },
        "flows": {"infection": infection, "death": death},
        "definitions": {"total": total},
    }
    kinds = {
        k: own for k, x in given.items() if (own := {a: b for a, b in x.items() if b is not None})
    }
    if len(kinds) != 1:
        raise ModelError(
            "Give either marks for compartments (infected=, pool=, role=, population=), marks for "
            "flows (infection=, death=), or total= for named quantities."
        )
    draft, (kind, marks) = Draft(model), kinds.popitem()
    names = listed(names) if kind == "flows" else spelt(names)
    draft.notes.append(f"Marked {listing(names)}: {listing(f'{k}={x}' for k, x in marks.items())}.")
    parts: dict[str, Any] = getattr(draft, kind)
    if role or population or pool:  # a new declaration replaces the old one
        marks = {"pool": False, "role": "", "population": ""} | marks
    keys = [x for name in names for x in _parts(draft, kind, name)]
    parts |= {key: attrs.evolve(parts[key], **marks) for key in keys}
    if pool is False:  # taking the mark away is not enough for what would be inferred to be a pool
        inferred = draft.model.replace(compartments=parts).roles.pools
        parts |= {key: attrs.evolve(parts[key], role="living") for key in keys if key in inferred}
    return draft.finish()


def _parts(draft: Draft, kind: str, name: str) -> list[str]:
    if kind == "compartments":
        return draft.places.compartments(name)
    if kind == "flows":
        return [flow.name for flow in draft.chosen(name)]
    if found := [k for k, x in draft.definitions.items() if name in (k, base_name(x))]:
        return found
    raise unknown("named quantity", name, draft.definitions)
