"""A tape's operations as LLVM instructions, on single numbers or on vectors of them.

Nothing is reordered or fused, so the results are NumPy's, infinities and NaNs included.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable
from typing import Any

from llvmlite import ir

from compartments.model.expressions.expression import Lookup
from compartments.model.expressions.operations import COMPARISONS

Value = Any
DOUBLE, INDEX, LANE = ir.DoubleType(), ir.IntType(64), ir.IntType(32)
_INTRINSICS = {"abs": "fabs", "sqrt": "sqrt", "floor": "floor", "ceil": "ceil"}


def splat(builder: Any, value: Value, lanes: int) -> Value:
    """A vector with one value in every lane."""
    empty = ir.Constant(ir.VectorType(DOUBLE, lanes), ir.Undefined)
    first = builder.insert_element(empty, value, LANE(0))
    return builder.shuffle_vector(first, empty, ir.Constant(ir.VectorType(LANE, lanes), None))


def call(builder: Any, name: str, *args: Value) -> Value:
    """Call an intrinsic of LLVM (``llvm.sqrt``) or a function of the C library (``exp``)."""
    kind = args[0].type
    if name.startswith("llvm."):
        name += f".v{kind.count}f64" if isinstance(kind, ir.VectorType) else ".f64"
    signature = ir.FunctionType(kind, [kind] * len(args))
    known = builder.module.globals.get(name)
    return builder.call(known or ir.Function(builder.module, signature, name), args)


class Writer:
    """Writes arithmetic into one function, whose arguments are pointers."""

    def __init__(self, module: Any, name: str, lanes: int, arguments: list[Any]) -> None:
        self.lanes = lanes
        self.type = DOUBLE if lanes == 1 else ir.VectorType(DOUBLE, lanes)
        self.function = ir.Function(module, ir.FunctionType(ir.VoidType(), arguments), name)
        self.function.attributes.add("nounwind")
        self.builder = ir.IRBuilder(self.function.append_basic_block())

    def number(self, value: float) -> Value:
        return ir.Constant(self.type, value if self.lanes == 1 else [value] * self.lanes)

    def address(self, array: Value, index: int | Value) -> Value:
        start = self.builder.bitcast(array, self.type.as_pointer())
        return self.builder.gep(start, [INDEX(index) if isinstance(index, int) else index])

    def load(self, array: Value, index: int | Value) -> Value:
        return self.builder.load(self.address(array, index), align=8)

    def store(self, array: Value, index: int | Value, value: Value) -> None:
        self.builder.store(value, self.address(array, index), align=8)

    def operation(self, op: str, args: list[Value], data: Any = None) -> Value:
        """Any step but a leaf or a ``dot``. For a power, ``data`` may give a known exponent."""
        b, x, y = self.builder, args[0], args[-1]
        if op in ("*", "/"):
            return b.fmul(x, y) if op == "*" else b.fdiv(x, y)
        if op == "neg":
            return b.fneg(x)
        if op == "where":
            return b.select(self._true(x), args[1], y)
        if op in ("min", "max"):
            first = b.fcmp_ordered("<=" if op == "min" else ">=", x, y)
            return b.select(b.or_(first, b.fcmp_unordered("!=", x, x)), x, y)
        if op in COMPARISONS or op in ("and", "or", "not"):
            return b.select(self._test(op, x, y), self.number(1.0), self.number(0.0))
        if op in _INTRINSICS:
            return call(b, f"llvm.{_INTRINSICS[op]}", x)
        if op == "^" and data in (1, 2, 3):
            return x if data == 1 else b.fmul(x, self.operation(op, args, data - 1))
        if op == "mod":
            rest, zero = self._by_lane(lambda *v: call(b, "fmod", *v), args), self.number(0.0)
            opposed = b.xor(b.fcmp_ordered("<", rest, zero), b.fcmp_ordered("<", y, zero))
            return b.select(b.and_(opposed, self._true(rest)), b.fadd(rest, y), rest)
        if op == "lookup":
            reader = _table_reader(b.module, data)
            return self._by_lane(lambda at: b.call(reader, [at]), args)
        return self._by_lane(lambda *v: call(b, "pow" if op == "^" else op, *v), args)

    def _true(self, value: Value) -> Value:
        return self.builder.fcmp_unordered("!=", value, self.number(0.0))

    def _test(self, op: str, x: Value, y: Value) -> Value:
        b = self.builder
        if op in ("and", "or"):
            return (b.and_ if op == "and" else b.or_)(self._true(x), self._true(y))
        if op == "not":
            return b.fcmp_ordered("==", x, self.number(0.0))
        return b.fcmp_unordered(op, x, y) if op == "!=" else b.fcmp_ordered(op, x, y)

    def _by_lane(self, scalar: Callable[..., Value], args: list[Value]) -> Value:
        if self.lanes == 1:
            return scalar(*args)
        result = ir.Constant(self.type, ir.Undefined)
        for lane in map(LANE, range(self.lanes)):
            value = scalar(*(self.builder.extract_element(arg, lane) for arg in args))
            result = self.builder.insert_element(result, value, lane)
        return result


def _table_reader(module: Any, table: Lookup) -> Value:
    """A function that finds the row by halving, with no branches."""
    signature = ir.FunctionType(DOUBLE, [DOUBLE])
    reader = ir.Function(module, signature, module.get_unique_name("table"))
    reader.linkage, b = "internal", ir.IRBuilder(reader.append_basic_block())

    def column(values: tuple[float, ...]) -> Callable[[Value], Value]:
        kind = ir.ArrayType(DOUBLE, len(values))
        array = ir.GlobalVariable(module, kind, module.get_unique_name("column"))
        array.initializer, array.global_constant = ir.Constant(kind, list(values)), True
        array.linkage = "internal"
        return lambda row: b.load(b.gep(array, [INDEX(0), row]))

    at, row, left = reader.args[0], INDEX(0), len(table.times)
    time, value = column(table.times), column(table.values)
    while left > 1:
        further = b.add(row, INDEX(left // 2))
        row = b.select(b.fcmp_unordered(">=", at, time(further)), further, row)
        left = math.ceil(left / 2)
    result = value(row)
    if not table.hold:
        rows = list(zip(table.times, table.values, strict=True))
        slopes = [(y1 - y0) / (x1 - x0) for (x0, y0), (x1, y1) in itertools.pairwise(rows)]
        line = b.fadd(b.fmul(column((*slopes, 0.0))(row), b.fsub(at, time(row))), result)
        before = b.fcmp_ordered("<=", at, DOUBLE(table.times[0]))
        outside = b.or_(before, b.fcmp_ordered(">=", at, DOUBLE(table.times[-1])))
        result = b.select(outside, result, line)
    b.ret(result)
    return reader
