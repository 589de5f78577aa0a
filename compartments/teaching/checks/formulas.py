"""Formulas that say something else than they seem to."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Callable, Iterator

from compartments.analysis.r0.conditions import quoted
from compartments.model.expressions.expression import Apply, Expression, Name, is_op
from compartments.model.expressions.operations import OPERATIONS
from compartments.model.model import Model
from compartments.model.parts import base_name
from compartments.model.rates.law import Delayed, Formula, LawSum, RateLaw, Scaled
from compartments.teaching.checks.findings import Finding
from compartments.teaching.checks.samples import Trial

#: A value this near a famous constant is that constant, written to two decimals as 3.14 is.
_TWO_DECIMALS = 0.01


def _named_laws(law: RateLaw) -> Iterator[RateLaw]:
    if isinstance(law, LawSum):
        yield from (x for term in law.terms for x in _named_laws(term))
    elif isinstance(law, Scaled | Delayed):
        yield from _named_laws(law.law)
    elif not isinstance(law, Formula):
        yield law


def _multiplied(node: Expression, above: bool = True) -> Counter[tuple[str, bool]]:
    """How often each name is a factor, above the line or below it."""
    found = Counter([(node.name, above)] if isinstance(node, Name) else [])
    for position, child in enumerate(node.children if is_op(node, "*", "/", "neg") else ()):
        found += _multiplied(child, above != (position == 1 and is_op(node, "/")))
    for position, child in enumerate(node.children if is_op(node, "+") else ()):
        found = found & _multiplied(child, above) if position else _multiplied(child, above)
    return found


def doubled_factors(trial: Trial) -> Iterator[Finding]:
    """An argument of a named law that holds a factor which the law puts in itself."""
    model, found = trial.model, dict[str, Finding]()
    for flow in model.flows.values():
        for law in _named_laws(flow.rate):
            whole = _multiplied(law.expression(flow.source, flow.target))
            total = law.arguments.get("total")
            for argument, value in law.arguments.items():
                # by="X" alone is how crowding is written, and the total may be named only once.
                if argument not in ("rate", "by") or (argument == "by" and isinstance(value, Name)):
                    continue
                for (name, above), count in _multiplied(value).items():
                    counts = name in model.compartments if above else Name(name) == total
                    if counts and whole[name, above] > count:
                        finding = Finding(
                            "twice",
                            base_name(flow),
                            f"Flow {quoted(model, flow)} has {name} twice: {type(law).__name__} "
                            f"puts it in, and so does its argument {value}.",
                            f"Leave {name} out of that argument. If the square is meant, give the "
                            "whole rate as text.",
                        )
                        found.setdefault(finding.subject, finding)
    yield from found.values()


def _uses(
    model: Model, name: str, number: float, is_use: Callable[[Expression], bool]
) -> list[str]:
    """Where the model's own ``name``, with another value, stands as that number would."""
    if (
        name not in model.meaning.kinds
        or abs(model.constants.get(name, 0) - number) < _TWO_DECIMALS
    ):
        return []
    formulas = {f"flow {k!r}": x for k, x in model.meaning.arrivals.items()}
    formulas |= {repr(k): x for k, x in model.meaning.quantities.items()}
    return [where for where, formula in formulas.items() if any(map(is_use, formula.walk()))]


def own_pi_in_angles(model: Model) -> list[str]:
    return _uses(
        model,
        "pi",
        math.pi,
        lambda x: isinstance(x, Apply) and OPERATIONS[x.op].periodic and "pi" in x.names(),
    )


def _is_power_of_e(node: Expression) -> bool:
    return is_op(node, "^") and node.children[0] == Name("e") and bool(node.children[1].children)


def shadowed_constants(trial: Trial) -> Iterator[Finding]:
    for where in own_pi_in_angles(trial.model)[:1]:
        problem = f"In {where}, the pi in an angle is the model's own, not 3.14159..."
        yield Finding("constant", "pi", problem, "Write pi() for the number.")
    for where in _uses(trial.model, "e", math.e, _is_power_of_e)[:1]:
        problem = f"In {where}, e^ is a power of the model's own e, not of 2.71828..."
        yield Finding("constant", "e", problem, "Write exp(...) for the exponential.")
