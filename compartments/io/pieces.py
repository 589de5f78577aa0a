"""Tables written out, for formats that have only ``piecewise``."""

from __future__ import annotations

import itertools

from compartments.model.expressions.expression import ZERO, Apply, Expression, Lookup, as_expression


def as_pieces(node: Expression) -> Expression:
    """A table as a ``piecewise``, and any other node as it is."""
    if not isinstance(node, Lookup):
        return node
    at, rows = node.at, zip(node.times, node.values, strict=True)
    pieces = [as_expression(node.values[0]), Apply("<", (at, as_expression(node.times[0])))]
    for (start, low), (end, high) in itertools.pairwise(rows):
        rise = ZERO if node.hold else (high - low) / (end - start) * (at - start)
        pieces += low + rise, Apply("<", (at, as_expression(end)))
    return Apply("piecewise", (*pieces, as_expression(node.values[-1])))
