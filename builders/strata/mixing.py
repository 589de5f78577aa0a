"""Rates in which people meet those of other strata.

Only the sums of infectious people, and a total that divides them, go through the matrix. Each is
named once for each stratum, so that a further dimension mixes those names and not every pair.
"""

from __future__ import annotations

import copy

import attrs

from compartments.builders.strata.dimension import Rows
from compartments.builders.strata.readings import Readings, Scaled, rescaled
from compartments.model.expressions.expression import (
    Apply,
    Expression,
    Name,
    Number,
    Past,
    add,
    is_op,
    multiply,
)
from compartments.model.rates.factors import factors, is_product, product, summands


@attrs.frozen
class Meeting:
    """The compartments that meet (``own``, until their factor is found) and are met (``others``).

    ``theirs`` are the parameters that a law puts with the others. ``remainders`` are differences
    such as ``N - I``, which meet in place of a compartment.
    """

    own: frozenset[str]
    others: frozenset[str]
    theirs: frozenset[str]
    remainders: frozenset[Expression] = frozenset()


class Mixing:
    """Rewrites mixed rates. Crowding terms read the totals of the compartments in ``together``."""

    def __init__(
        self, readings: Readings, rows: Rows | None, per_head: bool, together: frozenset[str]
    ) -> None:
        self._readings, self._forms = readings, readings.forms
        self._roles = readings.model.roles
        self._split_people = readings.compartments.intersection(self._roles.individuals)
        self._shared = self._roles.transmission.infected - readings.compartments
        self._rows, self._per_head, self._together = rows, per_head, together
        self._known: dict[object, Scaled] = {}
        #: Parameters that took the value of the stratum that is met.
        self.theirs: set[str] = set()
        #: How many sums have been mixed.
        self.count = 0
        #: The sums whose prevalence rests on the shares, since no total divides them.
        self.by_shares: list[str] = []

    def rate(self, expression: Expression, meeting: Meeting) -> Expression:
        return rescaled(self._mixed(expression, meeting, None), 1)

    def _is_met(self, expression: Expression, meeting: Meeting) -> bool:
        """Whether it is a weighted sum of those who are met."""
        split = self._forms.compartments(expression) & self._readings.compartments
        return self._readings.is_sum(expression) and split <= meeting.others - meeting.own

    def _unmixed(self, node: Expression, meeting: Meeting) -> Scaled:
        together = self._split_people if self.is_from_shared(node) else self._together
        if meeting.own or together.isdisjoint(self._forms.reads(node)):
            return self._readings.scaled(node)
        return self._readings.pooled(node, together, f"the term {node}"), 0

    def is_from_shared(self, node: Expression) -> bool:
        """Whether it is due to the infected of no stratum, such as vectors, who meet all alike."""
        return bool(self._shared) and not self._shared.isdisjoint(self._roles.drivers(node))

    def _mixed(self, node: Expression, meeting: Meeting, total: Expression | None) -> Scaled:
        """The template of ``node / total``."""
        readings = self._readings
        if is_product(node) and (meeting.own or self._meets(node, meeting)):
            return self._product(node, meeting, total)
        if self._is_met(node, meeting):
            return self._met(node, total), 0
        if not self._meets(node, meeting) or not self._roles.influences(node, partial=True):
            return self._unmixed(node / total if total else node, meeting)
        if isinstance(node, Name | Past):
            return self._quantity(node, meeting, total)
        if is_op(node, "+"):
            return readings.combined(node, [self._mixed(x, meeting, total) for x in node.children])
        inner = readings.combined(node, [self._mixed(x, meeting, None) for x in node.children])
        return self._divided(inner, meeting, total)

    def _is_total(self, node: Expression) -> bool:
        """Whether a divisor is a population, or a parameter that gives each stratum's size."""
        readings = self._readings
        if isinstance(node, Name) and node.name in readings.varied:
            return readings.degrees[node.name] == 1
        return self._roles.sums.is_size(node) and readings.is_split(node)

    def _meets(self, node: Expression, meeting: Meeting) -> bool:
        return not meeting.others.isdisjoint(self._forms.reads(node))

    def _divided(self, scaled: Scaled, meeting: Meeting, total: Expression | None) -> Scaled:
        if total is None:
            return scaled
        below, degree = self._unmixed(total, meeting)
        return scaled[0] / below, scaled[1] - degree

    def _product(self, node: Expression, meeting: Meeting, total: Expression | None) -> Scaled:
        readings, forms = self._readings, self._forms
        negative, above, below = factors(node / total if total else node)
        above = [copy.copy(x) for x in above]  # the two factors of I^2 are told apart by identity
        done: dict[int, Scaled] = {}
        for position, factor in enumerate(above):
            if factor in meeting.remainders:
                above[position], size = self._counted(factor)
                below += size
                done[id(above[position])] = readings.scaled(above[position])
                meeting = attrs.evolve(meeting, own=frozenset(), remainders=frozenset())
                break
        own = [x for x in above if set() < forms.compartments(x) <= meeting.own]
        for factor in sorted(own, key=lambda x: not forms.is_linear(x))[:1]:
            done[id(factor)] = readings.scaled(factor)
            meeting = attrs.evolve(meeting, own=frozenset())
        rest = [x for x in above if id(x) not in done]
        sums = [x for x in rest if self._is_met(x, meeting)]
        due = [x for x in rest if not meeting.others.isdisjoint(self._roles.drivers(x))]
        for driver in (sums or due)[:1]:
            totals = list(filter(self._is_total, below))
            total = below.pop(below.index(totals[0])) if totals else None
            if sums:
                by = readings.weighted(driver, above, below, meeting.theirs & readings.varied)
                done[id(driver)] = self._met(by, total), 0
            else:
                done[id(driver)] = self._mixed(driver, meeting, total)
        top = [done.pop(id(x)) if id(x) in done else self._mixed(x, meeting, None) for x in above]
        # The total that divides the bites of shared vectors is that of all strata.
        pooled = not (sums or due) and any(map(self.is_from_shared, rest))
        bottom = [
            (readings.pooled(x, self._split_people, f"the term {x}"), 0)
            if pooled
            else self._mixed(x, meeting, None)
            for x in below
        ]
        degree = sum(x for _, x in top) - sum(x for _, x in bottom)
        return product(negative, [x for x, _ in top], [x for x, _ in bottom]), degree

    def _counted(self, remainder: Expression) -> tuple[Expression, list[Expression]]:
        """``1 - I/N`` as ``N - I`` and its divisor, which may then be each stratum's own."""
        terms = [factors(x) for x in summands(remainder)]
        size = next((below for negative, _, below in terms if negative), [])
        if len(size) != 1 or any(below != size for negative, _, below in terms if negative):
            return remainder, []
        counts = (
            product(True, above, []) if negative else product(False, above + size, below)
            for negative, above, below in terms
        )
        return add(*counts), size

    def _quantity(self, node: Name | Past, meeting: Meeting, total: Expression | None) -> Scaled:
        """A named quantity such as a force of infection, as it acts on each stratum."""
        readings = self._readings
        if total is not None and isinstance(node, Past):
            return self._divided(self._quantity(node, meeting, None), meeting, total)
        if (key := (node.name, meeting, total)) in self._known:
            self.count += 1
        else:
            body = readings.model.meaning.quantities[node.name]
            template, degree = self._mixed(body, meeting, total)
            if not isinstance(template, Name):
                name = readings.fresh(f"{node.name}_on")
                template = readings.define_each(name, readings.everywhere(template), degree)
            self._known[key] = template, degree
        template, degree = self._known[key]
        if isinstance(node, Past):
            template = Past(template.names()[0], readings.own(node.lag, 0))
        return template, degree

    def _met(self, by: Expression, total: Expression | None) -> Expression:
        """``by / total`` as each stratum meets it."""
        readings = self._readings
        self.count += 1
        self.theirs |= readings.varied & self._forms.reads(by)
        if total is not None and not self._per_head:
            return self._met(by, None) / readings.whole(total, f"the total {total}")
        if self._rows is None:
            return readings.whole(by, f"the sum {by}")
        if self._per_head and total is None:
            self.by_shares.append(str(by))
        if (by, total) not in self._known:
            stem = _stem(by, "infectious") + (f"_per_{_stem(total, 'head')}" if total else "")
            there = readings.own(by / total if total else by, 0 if self._per_head else 1)
            if not isinstance(there, Name):
                name = readings.fresh(f"{stem}_in")
                there = readings.define_each(name, readings.everywhere(there), 0)
            each = readings.everywhere(there)
            sums = (add(*(_weighted(x, each[j]) for j, x in row.items())) for row in self._rows)
            self._known[by, total] = readings.define_each(readings.fresh(f"{stem}_on"), sums, 0), 0
        return self._known[by, total][0]


def _weighted(weight: Expression, name: Expression) -> Expression:
    """Most weights are plain numbers, and there may be a million: those need no flattening."""
    plain = isinstance(weight, Number) and weight.value != 1
    return Apply("*", (weight, name)) if plain else multiply(weight, name)


def _stem(expression: Expression, otherwise: str) -> str:
    return expression.name if isinstance(expression, Name) else otherwise
