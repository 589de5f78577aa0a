"""Elasticities as bars."""

from __future__ import annotations

import math
import numbers
from typing import TYPE_CHECKING

from compartments.analysis import Elasticities
from compartments.model.errors import ModelError
from compartments.model.expressions.parser import parse
from compartments.viz.plots import style

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def plot_elasticities(indices: Elasticities, most: int = 20, *, ax: Axes | None = None) -> Axes:
    """The ``most`` strongest elasticities, leaving out those that are 0 or not defined."""
    if not isinstance(indices, Elasticities):
        raise ModelError(
            f"This plot takes the result of elasticities(), not a {type(indices).__name__}."
        )
    if not (isinstance(most, numbers.Integral) and most > 0):
        raise ModelError(f"most is {most!r}. Give a whole number, 1 or more.")
    shown = [(name, x) for name, x in indices.ranked() if x and math.isfinite(x)][:most]
    ax = style.axes(ax, (5.2, 0.9 + 0.24 * max(len(shown), 3)))
    sizes = [x for _, x in shown]
    colours = [style.VERMILION if x > 0 else style.BLUE for x in sizes]
    bars = ax.barh(range(len(shown)), sizes, height=0.7, color=colours)
    labels = [f"{x:+.3g}".replace("-", "−") for x in sizes]
    ax.bar_label(bars, labels, padding=3, **style.FONT | {"fontsize": 9})
    ax.axvline(0, color=style.INK, lw=0.7)
    ax.margins(x=0.16)
    ax.set_ylim(max(len(shown), 1) - 0.4, -0.6)
    of = style.symbol("R_0") if indices.of == "R0" else f"${parse(indices.of).latex()}$"
    style.finish(ax, f"Elasticity of {of}")
    ax.set_yticks(range(len(shown)), [style.symbol(name) for name, _ in shown], **style.FONT)
    return ax
