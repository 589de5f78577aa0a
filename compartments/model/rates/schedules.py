"""Parameter values that change with time."""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable, Iterable, Mapping
from typing import Self

import attrs

from compartments.model.errors import ModelError
from compartments.model.expressions.expression import (
    ZERO,
    Apply,
    Expression,
    Lookup,
    Name,
    Term,
    as_expression,
)
from compartments.model.expressions.names import TIME
from compartments.model.expressions.parser import parse


class Schedule:
    """A parameter's value as a function of time."""

    __slots__ = ()

    def expression(self) -> Expression:
        """The value, written in ``t`` and constant parameters."""
        raise NotImplementedError

    def map(self, change: Callable[[Expression], Expression]) -> Self:
        """The same schedule with every expression in it changed."""
        return self


@attrs.frozen
class Seasonal(Schedule):
    """``mean*(1 + amplitude*cos(2*pi*(t - peak)/period))``."""

    mean: Expression = attrs.field(converter=as_expression)
    amplitude: Expression = attrs.field(converter=as_expression)
    period: Expression = attrs.field(converter=as_expression)
    peak: Expression = attrs.field(default=ZERO, converter=as_expression)

    def expression(self) -> Expression:
        since = "t" if self.peak == ZERO else "(t - peak)"
        formula = parse(f"mean*(1 + amplitude*cos(2*pi()*{since}/period))")
        return formula.substitute(attrs.asdict(self, recurse=False))

    def map(self, change: Callable[[Expression], Expression]) -> Self:
        return type(self)(*map(change, attrs.astuple(self, recurse=False)))


def _changes(
    changes: Mapping[Term, Term] | Iterable[tuple[Term, Term]],
) -> tuple[tuple[Expression, Expression], ...]:
    try:
        items = changes.items() if isinstance(changes, Mapping) else changes
        pairs = [(as_expression(time), as_expression(value)) for time, value in items]
    except (TypeError, ValueError) as error:
        raise ModelError(
            f"Steps takes a first value and a mapping from times to values, such as "
            f"Steps(0.3, {{30: 0.1}}). {error}"
        ) from None
    if not any(time.names() for time, _ in pairs):
        pairs.sort(key=lambda pair: float(pair[0].evaluate({})))
    return tuple(pairs)


@attrs.frozen
class Steps(Schedule):
    """``first``, then each value of ``changes`` from its time on: ``Steps(0.3, {30: 0.1})``."""

    first: Expression = attrs.field(converter=as_expression)
    changes: tuple[tuple[Expression, Expression], ...] = attrs.field(converter=_changes)

    def expression(self) -> Expression:
        parts, value = list[Expression](), self.first
        for time, following in self.changes:
            parts += [value, Apply("<", (Name(TIME), time))]
            value = following
        return Apply("piecewise", (*parts, value)) if parts else value

    def map(self, change: Callable[[Expression], Expression]) -> Self:
        return type(self)(change(self.first), [(change(t), change(v)) for t, v in self.changes])


def _column(values: Iterable[float]) -> tuple[float, ...]:
    try:
        column = tuple(float(value) for value in values)
    except (TypeError, ValueError):
        column = ()
    if not column or not all(map(math.isfinite, column)):
        raise ModelError("Interpolated takes two lists of finite numbers. Fill or drop the gaps.")
    return column


@attrs.frozen
class Interpolated(Schedule):
    """A table joined by straight lines (or, with ``hold``, by steps), and flat past its ends."""

    times: tuple[float, ...] = attrs.field(converter=_column)
    values: tuple[float, ...] = attrs.field(converter=_column)
    hold: bool = False

    def __attrs_post_init__(self) -> None:
        if len(self.times) != len(self.values):
            raise ModelError(
                f"Interpolated has {len(self.times)} times and {len(self.values)} values. "
                "Give one value for each time."
            )
        for before, after in itertools.pairwise(self.times):
            if after <= before:
                raise ModelError(
                    f"In Interpolated, time {after:g} follows {before:g}. Sort the rows and give "
                    "each time once."
                )

    def expression(self) -> Expression:
        return Lookup(Name(TIME), self.times, self.values, self.hold)
