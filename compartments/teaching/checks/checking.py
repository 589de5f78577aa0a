"""``check``: the mistakes that leave a model valid, but not what its author meant."""

from __future__ import annotations

import typing
from collections.abc import Iterable

import networkx as nx
import numpy as np

from compartments.model.errors import unknown
from compartments.model.expressions.names import spell
from compartments.model.model import Model, as_model
from compartments.model.parts import base_name
from compartments.teaching.checks.findings import Findings, Kind
from compartments.teaching.checks.flows import lost_transfers, outflows
from compartments.teaching.checks.formulas import doubled_factors, shadowed_constants
from compartments.teaching.checks.marks import missing_marks
from compartments.teaching.checks.parts import short_totals, unreachable, unused_parameters
from compartments.teaching.checks.samples import Trial
from compartments.teaching.checks.units import disagreeing_units

_CHECKS = (
    outflows,
    lost_transfers,
    doubled_factors,
    shadowed_constants,
    unreachable,
    unused_parameters,
    missing_marks,
    short_totals,
    disagreeing_units,
)


def check(model: Model | nx.DiGraph, *, skip: str | Iterable[str] = ()) -> Findings:
    """Probable mistakes in a model, each with its remedy.

    ``skip`` names kinds of finding, or the flows, compartments and parameters to pass over.

    >>> [(x.kind, x.subject) for x in check(library.load("mondal"))]
    [('nowhere', 'awareness')]
    """
    model = as_model(model)
    known = {*typing.get_args(Kind), *model.meaning.kinds, *model.flows}
    known.update(event.name for event in model.events)
    known.update(base_name(x) for x in model.compartments.values())
    known.update(base_name(x) for x in model.flows.values())
    skipped = set[str]()
    for name in map(str, [skip] if isinstance(skip, str) else skip):
        if name not in known and spell(name) not in known:
            raise unknown("kind of finding or part of the model", name, sorted(known))
        skipped |= {name, spell(name)}
    trial = Trial(model)
    with np.errstate(all="ignore"):
        found = [finding for each in _CHECKS for finding in each(trial)]
    return Findings(tuple(x for x in found if skipped.isdisjoint((x.kind, x.subject))))
