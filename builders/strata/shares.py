"""The strata's shares of a population, held against the sizes at which they start."""

from __future__ import annotations

import math
import numbers
from collections.abc import Iterable, Iterator, Mapping, Sequence

from compartments.builders.edits.notes import spelt
from compartments.builders.strata.dimension import PerStratum, Strata
from compartments.model.errors import listing
from compartments.model.expressions.expression import as_expression
from compartments.model.model import Model, named_values
from compartments.model.rates.forms import forms_of
from compartments.model.selection import select

_TOLERANCE = 0.02


def _populations(model: Model) -> list[list[str]]:
    """Those whose compartments add up to their size: not one whose susceptibles are ``N - I``."""
    roles, forms = model.roles, forms_of(model)
    partial = set[str]().union(*map(forms.left_by, roles.transmission.remainders))
    groups = (
        x for x in roles.populations if x[1:] and not roles.transmission.infected.issuperset(x)
    )
    return [list(x) for x in groups if partial.isdisjoint(x)]


def _parts(rows: Sequence[Sequence[float]]) -> tuple[float, ...]:
    sizes = [math.fsum(column) for column in zip(*rows, strict=True)]
    return tuple(size / total for size in sizes) if (total := math.fsum(sizes)) > 0 else ()


def _agree(first: Sequence[float], second: Sequence[float]) -> bool:
    return all(math.isclose(a, b, rel_tol=_TOLERANCE) for a, b in zip(first, second, strict=False))


def _totals(model: Model, names: Iterable[str]) -> dict[str, list[str]]:
    """The parameters that are the size of a population, as a constant N is, with its members."""
    sizes, wanted = model.roles.sums.constant_sizes, set(names)
    return {
        x: each
        for each in _populations(model)
        for x in sizes(model, each, _TOLERANCE)
        if x in wanted
    }


def implied_shares(
    model: Model,
    strata: Strata,
    initial: Mapping[str, PerStratum] | None,
    amounts: Mapping[str, PerStratum] | None,
) -> tuple[float, ...] | None:
    """The shares of a population's size in ``amounts``, or of most of its people in ``initial``."""
    counts = named_values(amounts, {})
    found = []
    for name in _totals(model, counts) if counts else ():
        each = strata.each(counts[name], f"The list for {name!r}", "unstated")
        if all(isinstance(x, numbers.Real) for x in each):
            found.append(_parts([each]))
    found = found or _placed(model, strata, initial)
    if found and all(x and min(x) > 0 and _agree(x, found[0]) for x in found):
        return found[0]
    return None


def check_totals(
    model: Model, result: Model, strata: Strata, amounts: Mapping[str, PerStratum] | None
) -> Iterator[str]:
    """Doubts about strata that do not start at the size which ``amounts`` gives them."""
    for name, people in _totals(model, named_values(amounts, {})).items() if amounts else ():
        for copy, *members in zip(*map(strata.names, (name, *people)), strict=True):
            size = math.fsum(result.initial.get(x, math.nan) for x in members)
            if abs(size / (result.constants.get(copy) or math.nan) - 1) > 5 * _TOLERANCE:
                yield (
                    f"{name} is the size of the population, but {copy} is "
                    f"{result.constants[copy]:g} and its stratum starts with {size:g}. Make "
                    "shares= or initial= agree with it."
                )
                break


def _placed(
    model: Model, strata: Strata, initial: Mapping[str, PerStratum] | None
) -> list[tuple[float, ...]]:
    given: dict[str, list[float]] = {}
    for key, sizes in named_values(initial, {}).items():
        names = [
            x for name in spelt(key) for x in select("compartment", model.compartments, name, {})
        ]
        each = map(as_expression, strata.each(sizes, f"initial[{key!r}]", 0))
        values = [float(size.evaluate(model.constants)) / len(names) for size in each]
        given |= dict.fromkeys(names, values)
    found = []
    for people in _populations(model) if given else ():
        rows = [given[name] for name in people if name in given]
        rest = math.fsum(model.initial[name] for name in people if name not in given)
        if sum(map(sum, rows)) > rest and (given.keys() & people) - set(model.infected):
            found.append(_parts(rows))
    return found


def check_shares(model: Model, result: Model, strata: Strata, met: str) -> Iterator[str]:
    """Doubts about populations that do not start in the shares by which ``met`` is divided."""
    for people in _populations(model):
        split = [x for x in people if x not in result.compartments]
        sizes = {x: [result.initial[copy] for copy in strata.names(x)] for x in split}
        parts = _parts(list(sizes.values()))
        healthy = _parts([x for name, x in sizes.items() if name not in model.infected])
        if not (_agree(parts, strata.shares) or _agree(healthy, strata.shares)):
            yield (
                f"No total divides {met}, so contacts= takes each stratum's size from the shares "
                f"({listing(f'{x:.3g}' for x in strata.shares)}), but {listing(split, 4)} start in "
                f"the shares {listing(f'{x:.3g}' for x in parts)}. Make shares= agree with "
                "initial=, or divide the rate by a sum of compartments."
            )
