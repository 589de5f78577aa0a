"""A numba type for eight numbers in a vector register, with arithmetic that works lane by lane.

``vectors(array)[i]`` is entries ``8*i`` to ``8*i + 7``. LLVM splits a vector on processors with
shorter registers. No lane ever affects another, except in the functions that say so.
"""

from __future__ import annotations

import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

from compartments.compiler.llvm.instructions import DOUBLE, LANE, call, splat
from compartments.simulation.compiled.task import LANES

Lanes = Any
Pointer = Any
_VECTOR = ir.VectorType(DOUBLE, LANES)


class _LanesType(types.Type):  # type: ignore[misc]
    pass


_LANES = _LanesType("Lanes")
register_model(_LanesType)(lambda manager, kind: models.PrimitiveModel(manager, kind, _VECTOR))


def _primitive(result: Any) -> Callable[[Callable[..., Any]], Any]:
    """Make a function that writes instructions into one that compiled code can call."""

    def define(write: Callable[..., Any]) -> Any:
        def stub(*args: Any) -> Any:
            raise NotImplementedError("only compiled code can call this")

        stub.__name__ = stub.__qualname__ = write.__name__
        type_callable(stub)(lambda _: lambda a, b=None, c=None: result)
        for count in (1, 2, 3):
            lower_builtin(stub, *[types.Any] * count)(
                lambda _, builder, __, args: write(builder, *args)
            )
        return stub

    return define


def _spread(builder: Any, value: Any) -> Any:
    return value if value.type == _VECTOR else splat(builder, value, LANES)


def _arithmetic(operators: tuple[Any, Any], instruction: str) -> None:
    def typer(a: Any, b: Any) -> Any:
        return _LANES if _LANES in (a, b) and {a, b} <= {_LANES, types.float64} else None

    def lower(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        spread = [_spread(builder, arg) for arg in args]
        return getattr(builder, instruction)(*spread, flags=("contract",))

    for each in operators:
        type_callable(each)(lambda _: typer)
        for kinds in (_LANES, _LANES), (_LANES, types.float64), (types.float64, _LANES):
            lower_builtin(each, *kinds)(lower)


_arithmetic((operator.add, operator.iadd), "fadd")
_arithmetic((operator.sub, operator.isub), "fsub")
_arithmetic((operator.mul, operator.imul), "fmul")
_arithmetic((operator.truediv, operator.itruediv), "fdiv")


def _shuffled(builder: Any, x: Any, source: Callable[[int], int]) -> Any:
    order = ir.Constant(ir.VectorType(LANE, LANES), [source(n) for n in range(LANES)])
    return builder.shuffle_vector(x, x, order)


def _greater(builder: Any, a: Any, b: Any) -> Any:
    a, b = _spread(builder, a), _spread(builder, b)
    return builder.select(builder.fcmp_ordered(">", a, b), a, b)


def _folded(builder: Any, x: Any, combine: Callable[[Any, Any], Any]) -> Any:
    # Each round joins lanes half as far apart, so three rounds cover all eight.
    for distance in (4, 2, 1):
        x = combine(x, _shuffled(builder, x, distance.__xor__))
    return builder.extract_element(x, LANE(0))


spread = _primitive(_LANES)(_spread)
greater = _primitive(_LANES)(_greater)


@_primitive(_LANES)
def lesser(builder: Any, a: Any, b: Any) -> Any:
    a, b = _spread(builder, a), _spread(builder, b)
    return builder.select(builder.fcmp_ordered("<", a, b), a, b)


@_primitive(_LANES)
def magnitude(builder: Any, x: Any) -> Any:
    return call(builder, "llvm.fabs", x)


@_primitive(_LANES)
def root(builder: Any, x: Any) -> Any:
    return call(builder, "llvm.sqrt", x)


@_primitive(types.float64)
def lane(builder: Any, x: Any, which: Any) -> Any:
    return builder.extract_element(x, which)


@_primitive(types.float64)
def sum_across(builder: Any, x: Any) -> Any:
    return _folded(builder, x, builder.fadd)


@_primitive(types.float64)
def max_across(builder: Any, x: Any) -> Any:
    return _folded(builder, x, lambda a, b: _greater(builder, a, b))


@_primitive(_LANES)
def swapped(builder: Any, x: Any) -> Any:
    """With lanes read as four complex numbers, each with its two parts exchanged."""
    return _shuffled(builder, x, lambda n: n ^ 1)


@_primitive(_LANES)
def complex_product(builder: Any, a: Any, b: Any) -> Any:
    real, imaginary = (
        _shuffled(builder, a, lambda n: n & ~1),
        _shuffled(builder, a, lambda n: n | 1),
    )
    signed = builder.fmul(imaginary, ir.Constant(_VECTOR, [-1.0, 1.0] * (LANES // 2)))
    crossed = builder.fmul(signed, _shuffled(builder, b, lambda n: n ^ 1))
    return call(builder, "llvm.fmuladd", real, b, crossed)


@_primitive(_LANES)
def conjugate(builder: Any, x: Any) -> Any:
    return builder.fmul(x, ir.Constant(_VECTOR, [1.0, -1.0] * (LANES // 2)))


def _view(element: Any, machine_type: Any) -> Any:
    def view(typing_context: Any, source: Any) -> Any:
        def write(context: Any, builder: Any, signature: Any, args: Any) -> Any:
            data = args[0]
            if isinstance(source, types.Array):
                data = context.make_array(source)(context, builder, data).data
            return builder.bitcast(data, machine_type.as_pointer())

        return types.CPointer(element)(source), write

    return intrinsic(view)


#: An aligned array (or a pointer) as a pointer to vectors, and any as a pointer to numbers.
vectors, numbers = _view(_LANES, _VECTOR), _view(types.float64, DOUBLE)


@_primitive(types.CPointer(_LANES))
def skip(builder: Any, pointer: Any, count: Any) -> Any:
    """The pointer that many vectors further on."""
    return builder.gep(pointer, [count])


def _evaluate(typing_context: Any, address: Any, t: Any, y: Any, z: Any, c: Any, out: Any) -> Any:
    def write(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        pointers = [builder.bitcast(arg, DOUBLE.as_pointer()) for arg in args[1:]]
        kind = ir.FunctionType(ir.VoidType(), [DOUBLE.as_pointer()] * 5)
        builder.call(builder.inttoptr(args[0], kind.as_pointer()), pointers)
        return context.get_dummy_value()

    return types.none(address, t, y, z, c, out), write


#: Call the code at a ``Native`` address, with pointers.
evaluate = intrinsic(_evaluate)
