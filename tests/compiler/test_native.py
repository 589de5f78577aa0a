"""Machine code gives NumPy's answers: straight or in loops, for one case or eight."""

import ctypes
import itertools

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from compartments.compiler.function import Function
from compartments.compiler.llvm.native import Native
from compartments.compiler.tape import Tape
from compartments.model.expressions.expression import Lookup, Name
from compartments.model.expressions.operations import COMPARISONS, UNARY

FORMS = list(itertools.product([True, False], [1, 8]))
BINARY = ["*", "/", "^", "mod", "min", "max", "and", "or", *COMPARISONS]
SPECIAL = [0.0, 1.0, -1.0, 0.3, -2.5, 2.0, 7.0, np.inf, -np.inf, np.nan]


def in_machine_code(function, straight, lanes, t, y, z, p):
    """Inputs have one column a case."""
    function.small = straight
    native = Native(function, lanes)
    call = ctypes.CFUNCTYPE(None, *[ctypes.c_void_p] * 5)(native.address)
    results = []
    for first in range(0, len(t), lanes):
        cases = np.arange(first, first + lanes) % len(t)
        constants, work = native.constants(p.T[cases]).T, np.full((native.room, lanes), np.nan)
        work[: len(constants)] = constants
        out = np.empty((len(function.outputs), lanes))
        arrays = [*(np.ascontiguousarray(x[..., cases]) for x in (t, y, z)), work, out]
        call(*(x.ctypes.data for x in arrays))
        results.append(out)
    return np.hstack(results)[:, : len(t)]


@pytest.mark.parametrize(("straight", "lanes"), FORMS)
def test_every_operation_with_every_kind_of_number(straight, lanes):
    tape = Tape()
    a, b, c = tape.step("y", data=0), tape.step("z", data=0), tape.step("p", data=0)
    slots = [tape.step(op, a) for op in (*UNARY, "neg", "not")]
    slots += [tape.step(op, a, other) for op in BINARY for other in (b, c)]
    slots += [tape.step("^", a, tape.number(power)) for power in (0, 1, 2, 3, 0.5, -1)]
    slots += [tape.step("where", a, b, tape.time), a, c, tape.one]
    for hold, count in itertools.product([True, False], [1, 2, 5]):
        table = Lookup(Name("t"), (-1, 0.1, 1, 2, 3)[:count], (4, -2, 0.5, 9, 1)[:count], hold)
        slots.append(tape.step("lookup", a if count > 1 else tape.time, data=table))
    y, z = np.array(list(itertools.product(SPECIAL, SPECIAL))).T[:, None]
    t, function = np.arange(100.0), Function(tape, slots)
    found = in_machine_code(function, straight, lanes, t, y, z, z)
    np.testing.assert_allclose(found, function.batch(t, y, z, z), rtol=1e-14)


@settings(max_examples=10)
@given(st.integers(0, 10**6), st.sampled_from(FORMS))
def test_random_tapes(seed, form):
    random, tape = np.random.default_rng(seed), Tape()
    size = int(random.integers(1, 40))
    weights = [tape.one, *(tape.step("p", data=n) for n in range(3)), tape.number(0.7)]
    values = [tape.time, tape.step("z", data=1), *(tape.step("y", data=n) for n in range(size))]

    def column(pool):
        """Arguments that lie side by side, are all the same, or are scattered."""
        start, stride = random.integers(len(pool)), random.choice([0, 1, 1, 7])
        return [pool[(start + stride * n) % len(pool)] for n in range(size)]

    for _ in range(6):
        terms = [(column(weights), column(values)) for _ in range(random.choice([2, 3, 9, 13]))]
        values += [tape.sum((w[n], x[n]) for w, x in terms[n % 2 :]) for n in range(size)]
        op = str(random.choice(["*", "/", "min"]))
        values += map(tape.step, [op] * size, column(values), column(values + weights))
    function = Function(tape, random.choice(values + weights, 50).tolist())
    t, y, z, p = (random.uniform(0.5, 1.5, shape) for shape in (9, (size, 9), (2, 9), (3, 9)))
    found = in_machine_code(function, *form, t, y, z, p)
    np.testing.assert_allclose(found, function.batch(t, y, z, p), rtol=1e-11)
