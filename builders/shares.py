"""The strata's shares of a population, held against the sizes at which they start."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping, Sequence

from compartments.builders.forms import Forms
from compartments.builders.notes import spelt
from compartments.builders.population import Census
from compartments.builders.strata import PerStratum, Strata
from compartments.model.errors import listing
from compartments.model.expression import as_expression
from compartments.model.model import Model, named_values
from compartments.model.selection import select

_TOLERANCE = 0.02


def _populations(model: Model) -> list[list[str]]:
    """Those whose compartments add up to their size: not one whose susceptibles are ``N - I``."""
    census = Census(model, Forms(model))
    partial = set[str]().union(*map(census.forms.left_by, census.remainders))
    infected = set(model.infected)
    return [x for x in census.populations if partial.isdisjoint(x) and set(x) - infected and x[1:]]


def _parts(rows: Sequence[Sequence[float]]) -> tuple[float, ...]:
    sizes = [math.fsum(column) for column in zip(*rows, strict=True)]
    return tuple(size / total for size in sizes) if (total := math.fsum(sizes)) > 0 else ()


def _agree(first: Sequence[float], second: Sequence[float]) -> bool:
    return all(math.isclose(a, b, rel_tol=_TOLERANCE) for a, b in zip(first, second, strict=False))


def implied_shares(
    model: Model, strata: Strata, initial: Mapping[str, PerStratum] | None
) -> tuple[float, ...] | None:
    """The shares of the sizes in ``initial``, where it places most of a population."""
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
    if found and all(x and min(x) > 0 and _agree(x, found[0]) for x in found):
        return found[0]
    return None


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
