"""Changing a flow's rate or ends, and keeping its named law wherever that is still true."""

from __future__ import annotations

import contextlib

import attrs

from compartments.model.errors import ModelError
from compartments.model.expressions.expression import (
    ZERO,
    Expression,
    Lagged,
    Name,
    Past,
    as_expression,
    is_op,
)
from compartments.model.parts import Flow
from compartments.model.rates.factors import summands
from compartments.model.rates.forms import Forms
from compartments.model.rates.law import (
    Change,
    Delayed,
    Formula,
    LawSum,
    RateLaw,
    Scaled,
    unchanged,
)
from compartments.model.rates.links import Link, links_in, stay_of

Ends = tuple[str | None, str | None]


def rewritten(
    flow: Flow, change: Change = unchanged, *, rate: Change | None = None, ends: Ends | None = None
) -> Flow:
    """A flow with ``change`` made to its expressions, or ``rate`` to the whole of its rate."""
    old, new = (flow.source, flow.target), ends or (flow.source, flow.target)
    whole = rate or change

    def law_of(law: RateLaw) -> RateLaw:
        if isinstance(law, Link) and rate is None:  # the model fills in its rate anew
            return law.map(change)
        if isinstance(law, LawSum):
            candidate: RateLaw = LawSum([law_of(term) for term in law.terms])
            wanted = whole(law.expression(*old))
            # A total may be spread over the terms, where no one term shows it.
            spread = len(summands(wanted)) > len(summands(candidate.expression(*new)))
            return (
                Formula(wanted)
                if spread and not (_has_lag(wanted) or any(links_in(law)))
                else candidate
            )
        if isinstance(law, Scaled):
            return Scaled(change(as_expression(law.factor)), law_of(law.law))
        if isinstance(law, Delayed):
            inner = law_of(law.law)
            of = _lagging(law, whole, old, inner.expression(*new))
            return (
                inner if law.of and not of else Delayed(inner, change(as_expression(law.lag)), of)
            )
        wanted = whole(law.expression(*old))
        with contextlib.suppress(ModelError):
            if law.expression(*new) == wanted:
                return law
            if (candidate := law.map(change)).expression(*new) == wanted:
                return candidate
        return Formula(wanted)

    return attrs.evolve(
        flow,
        source=new[0],
        target=new[1],
        rate=law_of(flow.rate),
        death=flow.death and new[1] in (None, flow.target),
        transit=flow.transit and change(flow.transit),
        survival=change(flow.survival),
    )


def _has_lag(expression: Expression) -> bool:
    return any(isinstance(node, Lagged) for node in expression.walk())


def _lagging(law: Delayed, change: Change, ends: Ends, after: Expression) -> list[str]:
    """The names that lag after a change: it is made once more, with their lag written out."""
    if not law.of:
        return []
    lag = as_expression(law.lag)
    marked = law.law.expression(*ends).substitute({name: Past(name, lag) for name in law.of})
    found = set[str]()
    for node in change(marked).walk():
        found.update([node.name] if isinstance(node, Past) else ())
        found.update(node.body.names() if isinstance(node, Lagged) else ())
    return [name for name in after.names() if name in found]


def retargeted(flow: Flow, target: str | None) -> Flow:
    """The same rate, into another compartment."""
    return rewritten(flow, ends=(flow.source, target))


def from_source(
    forms: Forms, flow: Flow, source: str, target: str | None, others: Change = unchanged
) -> Flow:
    """The same rate per head, out of another compartment. ``others`` changes that rate."""

    if stay_of(flow):
        raise ModelError(
            f"Flow {flow.name!r} ends a fixed stay in {flow.source}, and the time already spent "
            f"there cannot be carried over to {source}. Write the stay as a flow at a rate per "
            "head, and sharpen it with add_stages()."
        )

    def rate(expression: Expression) -> Expression:
        if (moved := forms.with_factor(expression, flow.source or "", source, others)) is None:
            raise ModelError(
                f"The rate of flow {flow.name!r} is not {flow.source} times a rate per head, so it "
                f"cannot be applied to {source}. Write it so with replace_flow(), or remove it."
            )
        return moved

    return rewritten(flow, others, rate=rate, ends=(source, target))


def without(expression: Expression, names: set[str]) -> Expression:
    """An expression in which some names are zero, with the terms that vanish left out."""

    def rule(node: Expression) -> Expression:
        if isinstance(node, Name | Past) and node.name in names:
            return ZERO
        if isinstance(node, Lagged) or is_op(node, "neg", "/"):
            if is_op(node, "/") and node.children[1] == ZERO:
                raise ModelError(f"{expression} would divide by zero. Replace that rate first.")
            return ZERO if node.children[0] == ZERO else node
        if is_op(node, "^") and node.children[0] == ZERO:
            return ZERO
        return ZERO if is_op(node, "*") and ZERO in node.children else node

    return expression if names.isdisjoint(expression.names()) else expression.rewrite(rule)
