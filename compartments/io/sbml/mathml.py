"""Our expressions as MathML."""

from __future__ import annotations

from collections.abc import Iterable, Mapping

from compartments.io.pieces import as_pieces
from compartments.io.sbml.formulas import RELATIONS, TESTS, as_test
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

_SYMBOL = (
    '<csymbol encoding="text" definitionURL="http://www.sbml.org/sbml/symbols/{0}">{1}</csymbol>'
)
_TAGS = {"+": "plus", "neg": "minus", "*": "times", "/": "divide", "^": "power", "log": "ln"}
_TAGS |= {"log10": "log", "sqrt": "root", "ceil": "ceiling"}
_TAGS |= {f"a{x}{h}": f"arc{x}{h}" for x in ("sin", "cos", "tan") for h in ("", "h")}
_TAGS |= {op: tag for tag, op in RELATIONS.items()}


def mathml(resolved: Expression, ids: Mapping[str, str], test: bool = False) -> str:
    """A ``<math>`` element. Tests and numbers are kept apart, as many simulators require."""

    def condition(node: Expression) -> str:
        node = as_test(node)
        assert isinstance(node, Apply)
        return applied(
            node.op, map(condition if node.op in ("and", "or", "not") else value, node.args)
        )

    def applied(op: str, args: Iterable[str]) -> str:
        return f"<apply><{_TAGS.get(op, op)}/>{''.join(args)}</apply>"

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
            case Apply("pi"):
                return "<pi/>"
            case Apply("mod", (x, y)):
                return value(x - y * Apply("floor", (x / y,)))
            case Apply("piecewise", args):
                pairs = zip(args[:-1:2], args[1::2], strict=True)
                pieces = "".join(f"<piece>{value(x)}{condition(y)}</piece>" for x, y in pairs)
                return f"<piecewise>{pieces}<otherwise>{value(args[-1])}</otherwise></piecewise>"
        if is_op(node, *TESTS):
            return value(Apply("piecewise", (ONE, node, ZERO)))
        assert isinstance(node, Apply)
        return applied(node.op, map(value, node.args))

    body = condition(resolved) if test else value(resolved)
    return f'<math xmlns="http://www.w3.org/1998/Math/MathML">{body}</math>'
