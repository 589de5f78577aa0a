"""Every change of sign of some functions of one variable, also of two that lie close together."""

from __future__ import annotations

import functools
from collections.abc import Callable, Iterable

import attrs
import numpy as np
from numpy.typing import NDArray

from compartments.analysis.numerics import tolerances as tol
from compartments.model.errors import ConvergenceError
from compartments.model.expressions.operations import Array

#: Gives the functions' values at a position, and for each the size below which it is noise.
Functions = Callable[[float], tuple[Array, Array]]
#: A bend that is estimated from three samples may be this many times too small.
_CAUTION = 6
_MOST_EXTRA_SAMPLES = 20_000


@attrs.frozen
class SignChange:
    """Function ``index`` is zero at ``position``, with opposite signs at ``low`` and ``high``."""

    position: float
    index: int
    rising: bool
    low: float
    high: float


def _stacked(rows: Iterable[Array]) -> Array:
    rows = list(rows)
    table = np.full((len(rows), max(map(len, rows))), np.nan)
    for line, row in zip(table, rows, strict=True):
        line[: len(row)] = row
    return table


class SignScan:
    """Samples on a grid, which is refined wherever a function bends enough to hide two zeros."""

    def __init__(
        self, functions: Functions, grid: Iterable[float], finest: float = tol.HALF_DIGITS
    ) -> None:
        self.functions, self.grid = functools.cache(functions), np.unique(list(grid))
        most = len(self.grid) + _MOST_EXTRA_SAMPLES
        while True:
            samples = [self.functions(x) for x in self.grid.tolist()]
            self.values, self.noise = (_stacked(part) for part in zip(*samples, strict=True))
            split = self._doubtful() & (np.diff(self.grid) > finest)
            if not split.any():
                return
            if len(self.grid) > most:
                raise ConvergenceError(
                    "The function changes sign too often to follow. Use a narrower range."
                )
            self.grid = np.union1d(self.grid, (self.grid[:-1] + self.grid[1:])[split] / 2)

    def _doubtful(self) -> NDArray[np.bool_]:
        widths = np.diff(self.grid)[:, None]
        if len(widths) < 2:
            return np.ones(len(widths), dtype=bool)
        with np.errstate(invalid="ignore"):
            slopes = np.diff(self.values, axis=0) / widths
            bends = np.abs(np.diff(slopes, axis=0)) / (widths[:-1] + widths[1:])
            bends = np.vstack([bends[:1], bends, bends[-1:]])
            bulge = np.fmax(bends[:-1], bends[1:]) * widths**2
            roots = np.sqrt(np.abs(self.values))
            # A parabola with this bulge reaches zero between the ends if it exceeds this square.
            near = (roots[:-1] + roots[1:]) ** 2 < _CAUTION * bulge
            real = bulge > 20 * np.fmax(self.noise[:-1], self.noise[1:])
        return np.asarray((near & real).any(axis=1))

    def brackets(self) -> list[tuple[float, float, int, bool]]:
        """(low, high, index, rising) for each change of sign."""
        found = []
        for index, (values, noise) in enumerate(zip(self.values.T, self.noise.T, strict=True)):
            clear = np.flatnonzero(~(np.abs(values) <= noise))
            signs = np.sign(values[clear])
            for n in np.flatnonzero(signs[:-1] * signs[1:] < 0):
                low, high = self.grid[clear[n : n + 2]].tolist()
                found.append((low, high, index, bool(signs[n] < 0)))
        return sorted(found)

    def located(self, bracket: tuple[float, float, int, bool], halvings: int = 0) -> SignChange:
        from scipy.optimize import brentq

        low, high, index, rising = bracket

        def value(x: float) -> float:
            values = self.functions(x)[0]
            if index >= len(values) or np.isnan(values[index]):
                raise ConvergenceError("A change of sign could not be located: a value is missing.")
            return float(values[index])

        a, b = low, high
        for _ in range(halvings):
            middle = 0.5123 * a + 0.4877 * b  # the very middle is often the zero itself
            a, b = (middle, b) if (value(middle) < 0) == rising else (a, middle)
        position = brentq(
            value, a, b, xtol=tol.NEGLIGIBLE * (high - low), rtol=tol.CANCELLED, maxiter=300
        )
        return SignChange(float(position), index, rising, low, high)

    def changes(self) -> list[SignChange]:
        return [self.located(bracket) for bracket in self.brackets()]
