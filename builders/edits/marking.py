"""``mark``: other marks for compartments and flows. The equations stay as they are."""

from __future__ import annotations

from typing import Any

import attrs

from compartments.builders.edits.draft import Draft
from compartments.builders.edits.notes import Names, listed, spelt
from compartments.model.errors import ModelError, listing
from compartments.model.model import Model
from compartments.model.selection import select


def mark(
    model: Model,
    names: Names,
    *,
    infected: bool | None = None,
    pool: bool | None = None,
    infection: bool | None = None,
    death: bool | None = None,
) -> Model:
    """Mark compartments as ``infected`` or a ``pool``, or flows as an ``infection`` or a ``death``.

    >>> mark(library.load("mondal"), "C", infected=True).infected
    ('I', 'C')
    """
    given = {"infected": infected, "pool": pool, "infection": infection, "death": death}
    marks: dict[str, Any] = {key: value for key, value in given.items() if value is not None}
    of_flows = {key in ("infection", "death") for key in marks}
    if len(of_flows) != 1:
        raise ModelError(
            "Give either marks for compartments (infected=, pool=) or marks for flows (infection=, "
            "death=)."
        )
    draft = Draft(model)
    kind, names = ("flow", listed(names)) if of_flows.pop() else ("compartment", spelt(names))
    parts: dict[str, Any] = getattr(draft, f"{kind}s")
    for key in [x for name in names for x in select(kind, parts, name, {})]:
        parts[key] = attrs.evolve(parts[key], **marks)
    draft.notes.append(f"Marked {listing(names)}: {listing(f'{k}={x}' for k, x in marks.items())}.")
    base = draft.model.base
    if base is None or not all(name in getattr(base, f"{kind}s") for name in names):
        return draft.finish()
    return draft.finish(base=mark(base, names, **marks))
