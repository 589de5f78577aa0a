"""Partial rank correlation coefficients: as bars, or against time."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from compartments.analysis import PRCC
from compartments.model.errors import ModelError
from compartments.model.expressions.names import checked_name
from compartments.viz.plots import style

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def plot_prcc(result: PRCC, *, ax: Axes | None = None) -> Axes:
    """The coefficients with their confidence intervals. A bar whose interval holds 0 is grey."""
    if not isinstance(result, PRCC):
        raise ModelError(f"This plot takes the result of prcc(), not a {type(result).__name__}.")
    names, title = list(result.coefficients), f"PRCC of {_label(result.of)}"
    if result.t is None:
        names.sort(key=lambda name: -abs(result.coefficients[name]))
        ax = style.axes(ax, (5.2, 0.9 + 0.24 * max(len(names), 3)))
        _bars(ax, result, names)
        style.finish(ax, title)
        ax.set_yticks(range(len(names)), list(map(_label, names)), **style.FONT)
        return ax
    ax = style.axes(ax)
    for index, name in enumerate(names):
        (curve,) = ax.plot(
            result.t, result.coefficients[name], label=_label(name), **style.line(index)
        )
        ax.fill_between(
            result.t, *result.intervals[name], color=curve.get_color(), alpha=0.15, lw=0
        )
    ax.axhline(0, color=style.INK, lw=0.7)
    ax.set(xlim=result.t[[0, -1]], ylim=(-1.05, 1.05))
    style.legend(ax, outside=True, ncols=-(-len(names) // 12))
    return style.finish(ax, style.time_label(result.time_unit), title)


def _bars(ax: Axes, result: PRCC, names: list[str]) -> None:
    sizes = np.array([result.coefficients[name] for name in names])
    low, high = np.array([result.intervals[name] for name in names]).T
    colours = np.select([low > 0, high < 0], [style.VERMILION, style.BLUE], style.GREY)
    ax.barh(range(len(names)), sizes, height=0.7, color=colours)
    ax.hlines(range(len(names)), low, high, color=style.INK, lw=0.9)
    ax.axvline(0, color=style.INK, lw=0.7)
    ax.set(xlim=(-1, 1), ylim=(len(names) - 0.4, -0.6))


def _label(text: str) -> str:
    """A name as a symbol, and other text as it is."""
    try:
        return style.symbol("R_0" if text == "R0" else checked_name(text))
    except ModelError:
        return style.literal(text)
