"""The diagram of a variant, laid out like its original, with the changes marked."""

from __future__ import annotations

from typing import Any

from compartments.model.errors import ModelError
from compartments.viz.transfer.diagram import Diagram, diagram


def diagram_changes(comparison: Any, **options: Any) -> Diagram:
    """Draw the result of ``builders.compare``. The options are those of ``diagram``.

    Stratified models are drawn, and compared, as their base models.
    """
    if not hasattr(comparison, "highlights"):
        raise ModelError(
            "diagram_changes takes a comparison. Pass builders.compare(first, second)."
        )
    if options.get("expand"):
        raise ModelError("Changes are marked on the base models. Leave out expand=.")
    marks = comparison.highlights
    shared = {key: x for key, x in options.items() if key not in ("pins", "flux")}
    return diagram(
        comparison.second,
        like=diagram(comparison.first, **shared),
        added=marks.added,
        changed=marks.changed,
        removed=marks.removed,
        **options,
    )
