"""Changes of state at given times."""

from __future__ import annotations

from collections.abc import Iterable, Mapping

import attrs

from compartments.model.errors import ModelError
from compartments.model.expressions.expression import Expression, Name, Term, as_expression
from compartments.model.expressions.names import checked_name
from compartments.model.frozen import FrozenDict
from compartments.model.parts import end_name


def _times(times: Term | Iterable[Term]) -> tuple[Expression, ...]:
    if isinstance(times, str) or not isinstance(times, Iterable):
        return (as_expression(times),)
    return tuple(map(as_expression, times))


@attrs.frozen
class Pulse:
    """At each of ``times``, a ``share`` of the source moves to the target (or leaves)."""

    name: str
    source: str = attrs.field(converter=checked_name)
    target: str | None = attrs.field(converter=end_name)
    share: Expression = attrs.field(converter=as_expression)
    times: tuple[Expression, ...] = attrs.field(converter=_times)
    description: str = ""

    def __attrs_post_init__(self) -> None:
        if self.source == self.target:
            raise ModelError(f"Pulse {self.name!r} moves {self.source} to itself. Change one end.")

    @property
    def values(self) -> Mapping[str, Expression]:
        """The sizes just after the pulse, in terms of those just before."""
        values = {self.source: (1 - self.share) * Name(self.source)}
        if self.target is not None:
            values[self.target] = Name(self.target) + self.share * Name(self.source)
        return values


def _assignments(values: Mapping[str, Term]) -> Mapping[str, Expression]:
    return FrozenDict({checked_name(name): as_expression(x) for name, x in values.items()})


@attrs.frozen
class Reset:
    """At each of ``times``, compartments take new ``values``, all computed from the old state."""

    name: str
    values: Mapping[str, Expression] = attrs.field(converter=_assignments, hash=False)
    times: tuple[Expression, ...] = attrs.field(converter=_times)
    description: str = ""


Event = Pulse | Reset
