"""The linear algebra of an implicit step.

In the eigenvectors of the collocation matrix, Newton's system for eight stages falls into four
complex systems of the model's own size. They are solved side by side, in the lanes of a vector.
"""

from __future__ import annotations

from compartments.simulation.compiled.jit import helper
from compartments.simulation.compiled.lanes import (
    Lanes,
    Pointer,
    complex_product,
    conjugate,
    lane,
    magnitude,
    sum_across,
    swapped,
)
from compartments.simulation.compiled.task import LANES


@helper
def transformed(columns: Pointer, x: Lanes) -> Lanes:
    """An 8 by 8 matrix times a vector."""
    even, odd = columns[0] * lane(x, 0), columns[1] * lane(x, 1)
    for j in range(2, LANES, 2):
        even += columns[j] * lane(x, j)
        odd += columns[j + 1] * lane(x, j + 1)
    return even + odd


@helper
def reciprocal(x: Lanes) -> Lanes:
    """Of four complex numbers: each one's conjugate over its squared length."""
    squares = x * x
    return conjugate(x) / (squares + swapped(squares))


@helper
def factorise(matrix: Pointer, pivots: Pointer, size: int) -> None:
    """LU in place, with reciprocals on the diagonal. The four matrices share their pivots."""
    for k in range(size):
        best, most = k, 0.0
        for i in range(k, size):
            weight = sum_across(magnitude(matrix[i * size + k]))
            if weight > most:
                best, most = i, weight
        pivots[k] = best
        for j in range(size if best != k else 0):
            matrix[k * size + j], matrix[best * size + j] = (
                matrix[best * size + j],
                matrix[k * size + j],
            )
        inverse = matrix[k * size + k] = reciprocal(matrix[k * size + k])
        for i in range(k + 1, size):
            if sum_across(magnitude(matrix[i * size + k])) != 0:
                factor = matrix[i * size + k] = complex_product(inverse, matrix[i * size + k])
                for j in range(k + 1, size):
                    matrix[i * size + j] -= complex_product(factor, matrix[k * size + j])


@helper
def solve(matrix: Pointer, pivots: Pointer, size: int, x: Pointer) -> None:
    for i in range(size):
        other = int(pivots[i])
        value, x[other] = x[other], x[i]
        for j in range(i):
            value -= complex_product(matrix[i * size + j], x[j])
        x[i] = value
    for i in range(size - 1, -1, -1):
        value = x[i]
        for j in range(size - 1, i, -1):
            value -= complex_product(matrix[i * size + j], x[j])
        x[i] = complex_product(matrix[i * size + i], value)
