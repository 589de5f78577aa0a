"""What the papers' figures have in common."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any

import attrs
import numpy as np
from matplotlib.figure import Figure

import compartments as cm
from compartments import viz
from compartments.model.expressions.latex import name_to_latex, number_to_latex
from compartments.viz.plots import style

Panel = Callable[[Any], object]
_POINTS = 8001


@attrs.frozen
class Plate:
    """A numbered figure. ``remark`` says where the printed one cannot follow from the equations."""

    number: int
    caption: str
    draw: Callable[[cm.Model], Figure]
    remark: str = ""


def panels(
    *draws: Panel, columns: int = 2, titles: Sequence[str] = (), solid: Iterable[int] = ()
) -> Figure:
    """A figure with one lettered Axes for each function. Those in ``solid`` are 3-D."""
    columns, solid = min(columns, len(draws)), set(solid)
    rows = -(-len(draws) // columns)
    size = (
        (5.6, 4.4 if solid else 3.6)
        if len(draws) == 1
        else (4.6 * columns, (3.8 if solid else 3.1) * rows)
    )
    figure = Figure(figsize=size, layout="constrained")
    for index, draw in enumerate(draws):
        ax = figure.add_subplot(
            rows, columns, index + 1, projection="3d" if index in solid else None
        )
        draw(ax)
        letter = f"({'abcdefgh'[index]}) " if len(draws) > 1 else ""
        ax.set_title(letter + (titles[index] if titles else ""), loc="left", **style.FONT)
    return figure


def diagram(model: cm.Model) -> Figure:
    return viz.diagram(model).figure()


def run(model: cm.Model, end: float, since: float = 0) -> cm.Trajectory:
    return cm.simulate(model, np.linspace(since, end, _POINTS), start=0)


def series(trajectory: cm.Trajectory, *names: str) -> Panel:
    return lambda ax: viz.plot_run(trajectory, names, ax=ax)


def each_series(trajectory: cm.Trajectory, *names: str, columns: int = 2) -> Figure:
    return panels(*(series(trajectory, name) for name in names), columns=columns)


def overlaid(runs: Mapping[str, cm.Trajectory], name: str, log: bool = False) -> Panel:
    """One quantity in several runs, whose labels may hold mathematics."""

    def draw(ax: Any) -> None:
        viz.plot_scenarios(runs, name, log=log, ax=ax)
        style.legend(ax, handles=ax.lines[-len(runs) :], labels=list(runs))

    return draw


def varied(
    model: cm.Model, parameter: str, values: Iterable[float], end: float, since: float = 0
) -> dict[str, cm.Trajectory]:
    return {
        f"${name_to_latex(parameter)} = {number_to_latex(value, 4)}$": run(
            model.with_parameters({parameter: value}), end, since
        )
        for value in values
    }


def portrait(
    runs: Iterable[cm.Trajectory], *names: str, mark: Mapping[str, float] | None = None
) -> Panel:
    """Runs in phase space, with a dot at an equilibrium."""

    def draw(ax: Any) -> None:
        viz.plot_phase(list(runs), *names, ax=ax)
        if mark is not None:
            ax.plot(*([mark[name]] for name in names), "o", ms=5, color=style.VERMILION, zorder=5)

    return draw


def onto_cycle(approaches: Iterable[cm.Trajectory], cycle: cm.Trajectory, *names: str) -> Panel:
    """Runs in thin lines, and the cycle that they approach in a bold one."""

    def draw(ax: Any) -> None:
        portrait(approaches, *names)(ax)
        for line in ax.lines:
            line.set_linewidth(0.5)
        ax.plot(*(cycle[name] for name in names), color=style.VERMILION, lw=2.2, zorder=5)

    return draw


def branches(result: cm.Continuation, name: str, interior: bool = False) -> Panel:
    """A bifurcation diagram. ``interior`` frames the interior equilibrium and its cycles."""

    def draw(ax: Any) -> None:
        viz.plot_bifurcation(result, name, ax=ax)
        if interior:
            inside = [x for x in result.branches if all(map(np.any, x.states.values()))]
            edges = [edge(name) for x in result.cycles for edge in (x.least, x.greatest)]
            heights = np.concatenate([*(x[name] for x in inside), *edges])
            margin = 0.07 * max(np.ptp(heights), 0.05 * heights.max())
            ax.set_ylim(heights.min() - margin, heights.max() + margin)

    return draw


def with_one_legend(figure: Figure) -> Figure:
    """Gather the panels' legends into one beneath them."""
    entries: dict[str, Any] = {}
    for ax in figure.axes:
        if (legend := ax.get_legend()) is not None:
            labels = (text.get_text() for text in legend.get_texts())
            entries.update(zip(labels, legend.legend_handles, strict=True))
            legend.remove()
    font = {"family": style.FONT["fontfamily"], "size": 10}
    place: dict[str, Any] = {"loc": "outside lower center", "ncols": len(entries), "frameon": False}
    figure.legend(list(entries.values()), list(entries), prop=font, **place)
    return figure
