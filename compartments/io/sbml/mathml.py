"""Our expressions as MathML."""

from __future__ import annotations

import functools
from collections.abc import Mapping

from compartments.io.pieces import as_pieces
from compartments.io.sbml.formulas import as_test, node_kinds
from compartments.model.errors import FileError
from compartments.model.expressions.expression import (
    ONE,
    ZERO,
    Apply,
    Expression,
    Lookup,
    Name,
    Number,
    Past,
    is_op,
)
from compartments.model.expressions.names import TIME
from compartments.model.expressions.operations import OPERATIONS, TESTS
from compartments.model.expressions.parser import parse

_SYMBOL = (
    '<csymbol encoding="text" definitionURL="http://www.sbml.org/sbml/symbols/{0}">{1}</csymbol>'
)


@functools.cache
def _element(tag: str) -> str:
    """libSBML drops a whole formula, with no error, for one element that it does not know."""
    if tag not in node_kinds().values():
        raise FileError(f"SBML's MathML has no <{tag}>. Save the model as a .toml file.")
    return f"<{tag}/>"


def mathml(resolved: Expression, ids: Mapping[str, str], test: bool = False) -> str:
    """A ``<math>`` element. Tests and numbers are kept apart, as many simulators require."""

    def condition(node: Expression) -> str:
        return applied(as_test(node))

    def applied(node: Expression) -> str:
        assert isinstance(node, Apply)
        operation = OPERATIONS[node.op]
        if operation.exported_as:
            args = dict(zip("abc", node.args, strict=False))
            return value(parse(operation.exported_as).substitute(args))
        element = _element(operation.form("mathml"))
        parts = operation.arguments(node.args, value, condition)
        if node.op == "piecewise":
            pairs = zip(parts[:-1:2], parts[1::2], strict=True)
            pieces = "".join(f"<piece>{x}{when}</piece>" for x, when in pairs)
            return f"<piecewise>{pieces}<otherwise>{parts[-1]}</otherwise></piecewise>"
        return f"<apply>{element}{''.join(parts)}</apply>" if parts else element

    def value(node: Expression) -> str:
        match node:
            case Number(number):
                digits, _, exponent = repr(float(number)).partition("e")
                if exponent:
                    return f'<cn type="e-notation">{digits}<sep/>{int(exponent)}</cn>'
                return f"<cn>{digits}</cn>"
            case Name(name):
                return _SYMBOL.format("time", TIME) if name == TIME else f"<ci>{ids[name]}</ci>"
            case Past(name, lag):
                delay = _SYMBOL.format("delay", "delay")
                return f"<apply>{delay}{value(Name(name))}{value(lag)}</apply>"
            case Lookup():
                return value(as_pieces(node))
        return applied(Apply("piecewise", (ONE, node, ZERO)) if is_op(node, *TESTS) else node)

    body = condition(resolved) if test else value(resolved)
    return f'<math xmlns="http://www.w3.org/1998/Math/MathML">{body}</math>'
