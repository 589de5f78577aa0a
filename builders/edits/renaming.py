"""``rename``: other names for the parts of a model, wherever they are read."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import attrs

from compartments.builders.edits.draft import changed_event
from compartments.builders.edits.rewriting import rewritten
from compartments.model.errors import ModelError, unknown
from compartments.model.events import Event, Pulse
from compartments.model.expressions.expression import Expression, Name, as_expression
from compartments.model.expressions.names import TIME, checked_name, spell
from compartments.model.model import Model, as_model
from compartments.model.rates.links import recounted
from compartments.model.rates.schedules import Schedule


def rename(model: Model, names: Mapping[str, str] | None = None, /, **more: str) -> Model:
    """Rename compartments, parameters, named quantities, flows and events, all at once.

    >>> rename(library.load("mokati"), Omega="sigma", onset="progression").rate("progression")
    'sigma*E'
    """
    model = as_model(model)
    if not isinstance(names, Mapping | None):
        raise ModelError('rename takes old names with their new ones. Give {"old": "new"}.')
    symbols, labels = dict[str, str](), dict[str, str]()
    titled = {*model.flows, *(event.name for event in model.events)}
    for old, new in {**(names or {}), **more}.items():
        if (key := spell(str(old))) in model.meaning.kinds and key != TIME:
            symbols[key] = checked_name(new)
        elif old not in titled:
            raise unknown("name", old, [*list(model.meaning.kinds)[1:], *titled])
        if old in titled:
            labels[old] = new
    after = [symbols.get(name, name) for name in model.meaning.kinds]
    for old, new in symbols.items():
        if after.count(new) > 1:
            raise ModelError(
                f"{old!r} cannot become {new!r}, which names something else. Rename that too."
            )
    base = model.base
    if base is not None:
        if any(x not in model.parameters for x in symbols) or labels:
            raise ModelError(
                "In a stratified model only parameters can be renamed. Rename before stratify()."
            )
        base = rename(base, {k: x for k, x in symbols.items() if k in base.parameters})
    return _renamed(model, symbols, labels).replace(base=base)


def _renamed(model: Model, symbols: dict[str, str], labels: dict[str, str]) -> Model:
    swaps = {old: Name(new) for old, new in symbols.items()}

    def name(old: Any) -> Any:
        return symbols.get(old, old)

    def change(expression: Expression) -> Expression:
        return expression.substitute(swaps)

    def value(old: Any) -> Any:
        return old.map(change) if isinstance(old, Schedule) else change(as_expression(old))

    def keyed(table: Mapping[str, Any]) -> dict[str, Any]:
        return {name(key): value(x) for key, x in table.items()}

    def event(old: Event) -> Event:
        label = labels.get(old.name, old.name)
        if isinstance(old, Pulse):
            ends = {"source": name(old.source), "target": name(old.target)}
            return changed_event(attrs.evolve(old, name=label, **ends), change)
        times = [change(time) for time in old.times]
        return attrs.evolve(old, name=label, values=keyed(old.values), times=times)

    flows = (
        attrs.evolve(
            recounted(
                rewritten(x, change, ends=(name(x.source), name(x.target))),
                lambda k: [labels.get(k, k)],
            ),
            name=labels.get(key, key),
            death=x.death,
        )
        for key, x in model.flows.items()
    )
    return model.replace(
        compartments=[
            attrs.evolve(x, name=name(k), initial=value(x.initial))
            for k, x in model.compartments.items()
        ],
        flows=flows,
        parameters=[
            attrs.evolve(x, name=name(k), value=value(x.value)) for k, x in model.parameters.items()
        ],
        definitions=[
            attrs.evolve(x, name=name(k), expression=change(x.expression))
            for k, x in model.definitions.items()
        ],
        events=map(event, model.events),
        scenarios=[
            attrs.evolve(x, parameters=keyed(x.parameters), initial=keyed(x.initial))
            for x in model.scenarios.values()
        ],
    )
