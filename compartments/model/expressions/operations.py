"""The closed set of operations that an expression may use, as NumPy functions."""

from __future__ import annotations

import functools
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]
Indices = NDArray[np.intp]


def _as_number(test: Callable[..., Any]) -> Callable[..., Any]:
    return lambda *values: test(*values) * 1.0


def _folded(pair: Callable[..., Any]) -> Callable[..., Any]:
    return lambda *values: functools.reduce(pair, values)


def _piecewise(*values: Any) -> Any:
    result = values[-1]
    for position in range(len(values) - 3, -1, -2):
        result = np.where(values[position + 1] != 0, values[position], result)
    return result


UNARY: dict[str, Callable[..., Any]] = {
    "exp": np.exp,
    "log": np.log,
    "log10": np.log10,
    "sqrt": np.sqrt,
    "abs": np.abs,
    "floor": np.floor,
    "ceil": np.ceil,
    **{name: getattr(np, name) for name in ("sin", "cos", "tan", "sinh", "cosh", "tanh")},
    **{f"a{x}": getattr(np, f"arc{x}") for x in ("sin", "cos", "tan", "sinh", "cosh", "tanh")},
}
COMPARISONS: dict[str, Callable[..., Any]] = {
    "<": _as_number(np.less),
    "<=": _as_number(np.less_equal),
    ">": _as_number(np.greater),
    ">=": _as_number(np.greater_equal),
    "==": _as_number(np.equal),
    "!=": _as_number(np.not_equal),
}
OPERATIONS: dict[str, Callable[..., Any]] = {
    "+": _folded(np.add),
    "neg": np.negative,
    "*": _folded(np.multiply),
    "/": np.divide,
    "^": np.power,
    "and": _as_number(_folded(np.logical_and)),
    "or": _as_number(_folded(np.logical_or)),
    "not": _as_number(np.logical_not),
    "min": _folded(np.minimum),
    "max": _folded(np.maximum),
    "mod": np.mod,
    "piecewise": _piecewise,
    "pi": lambda: np.pi,
    **COMPARISONS,
    **UNARY,
}
FUNCTIONS = frozenset({*UNARY, "min", "max", "mod", "piecewise", "pi"})


def arity_problem(function: str, count: int) -> str | None:
    """What a function takes, if it does not take this many arguments."""
    if function in UNARY:
        return None if count == 1 else "one argument"
    if function == "pi":
        return None if count == 0 else "no arguments"
    if function == "mod":
        return None if count == 2 else "two arguments"
    if function == "piecewise":
        return None if count >= 3 and count % 2 else "value, condition, ..., value otherwise"
    return None if count >= 2 else "two or more arguments"
