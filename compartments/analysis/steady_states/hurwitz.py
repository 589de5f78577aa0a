"""The characteristic polynomial of a matrix, and the Routh-Hurwitz conditions on it."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import Any

import attrs
import numpy as np

from compartments.model.display import (
    Block,
    Columns,
    Result,
    Table,
    by_column,
)
from compartments.model.errors import AnalysisError
from compartments.model.expressions.operations import Array

MOST_DEGREE = 12
_WRITTEN_OUT = {
    (3, 2): "a1*a2 - a3",
    (4, 3): "a1*a2*a3 - a3^2 - a1^2*a4",
}


@attrs.frozen(eq=False, repr=False)
class RouthHurwitz(Result):
    """The polynomial s^n + a1 s^(n-1) + ... + an, with ``coefficients`` (1, a1, ..., an).

    Every root has a negative real part exactly if all ``determinants`` (Hurwitz's) are positive.
    ``conditions`` is the shorter equivalent list of Lienard and Chipart, each with the value that
    must be positive. ``satisfied`` is None where a root is too near the axis to decide.
    """

    coefficients: Array
    determinants: Array
    conditions: dict[str, float]
    satisfied: bool | None

    @property
    def notes(self) -> tuple[str, ...]:
        return ("Undecided: a value is zero to within rounding.",) * (self.satisfied is None)

    def _columns(self) -> Columns:
        rows = ((f"{k} > 0", x, bool(x > 0)) for k, x in self.conditions.items())
        return by_column(("condition", "value", "holds"), rows)

    def _blocks(self) -> Iterator[Block]:
        degree = len(self.coefficients) - 1
        powers = ["", " s", *(f" s^{k}" for k in range(2, degree + 1))][degree::-1]
        terms = [powers[0].strip() or "1", *(f"a{k}{x}" for k, x in enumerate(powers) if k)]
        yield f"Characteristic polynomial: {' + '.join(terms)}"
        rows = [(f"{k} > 0", x, "yes" if x > 0 else "no") for k, x in self.conditions.items()]
        yield Table(("condition", "value", "holds"), rows)
        if self.satisfied is not None:
            yield f"The Routh-Hurwitz conditions {'hold' if self.satisfied else 'fail'}."


def _determinant(coefficients: Sequence[Any], size: int) -> Any:
    import sympy

    def entry(row: int, column: int) -> Any:
        k = 2 * column - row + 1
        return coefficients[k] if 0 <= k < len(coefficients) else 0

    matrix = sympy.Matrix(size, size, entry).to_DM().to_field()
    return matrix.domain.to_sympy(matrix.det())


def named_conditions(coefficients: Sequence[Any]) -> dict[str, Any]:
    """What must be positive: every coefficient, and every second Hurwitz determinant."""
    degree = len(coefficients) - 1
    conditions = {f"a{k}": x for k, x in enumerate(coefficients) if k}
    for k in range(degree - 1, 1, -2):
        conditions[_WRITTEN_OUT.get((degree, k), f"H{k}")] = _determinant(coefficients, k)
    return conditions


def routh_hurwitz(matrix: Array, stable: bool | None) -> RouthHurwitz:
    """The determinants cancel heavily, so they are worked out in exact arithmetic."""
    import sympy

    degree = len(matrix)
    if degree > MOST_DEGREE:
        raise AnalysisError(
            f"Routh-Hurwitz conditions are given up to degree {MOST_DEGREE}, and this polynomial "
            f"has degree {degree}. Use the eigenvalues."
        )
    exact = sympy.Matrix(degree, degree, [sympy.Rational(x) for x in matrix.ravel().tolist()])
    coefficients = exact.charpoly().all_coeffs()
    determinants = [_determinant(coefficients, k + 1) for k in range(degree)]
    return RouthHurwitz(
        np.array(coefficients, dtype=float),
        np.array([float(x) for x in determinants]),
        {name: float(x) for name, x in named_conditions(coefficients).items()},
        None if stable is None else all(x > 0 for x in determinants),
    )
