"""R0 at every point of a grid, by the next-generation method on whole arrays.

No formula is taken on trust: the method's conditions are tested at each point, and a point that
the arrays cannot decide goes to ``next_generation``.
"""

from __future__ import annotations

import itertools
import math
import warnings
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from compartments.analysis.numerics.subsystem import MOST_SEARCHED
from compartments.analysis.r0 import conditions
from compartments.analysis.r0.choices import Choice, checked_choices
from compartments.analysis.r0.grid.matrices import Matrices
from compartments.analysis.r0.grid.points import Points
from compartments.analysis.r0.grid.state import state_on_grid
from compartments.analysis.r0.next_generation import next_generation
from compartments.model.errors import CompartmentsWarning
from compartments.model.events import Pulse
from compartments.model.expressions.operations import Array
from compartments.model.model import Model, as_model
from compartments.model.rates.schedules import Seasonal, Steps
from compartments.simulation.sweeps.designs import Design, check_count, checked_axes
from compartments.simulation.sweeps.members import check_swept

MOST_INFECTED = 100
_WORKSPACE, _BAND = 60_000_000, 100_000


def r0_grid(
    model: Model,
    axes: Mapping[str, ArrayLike] | Design,
    *,
    at: Choice = None,
    time: float | None = None,
) -> Array:
    """R0 for every combination of the values in ``axes``, with one axis for each list.

    Given a ``latin_hypercube``, it is R0 for each sample. Where ``next_generation`` would refuse,
    the value is NaN and a warning says why.

    >>> r0_grid(library.load("rai"), {"k_1": [0.2, 0.5, 0.8], "K": [100, 200]}).round(3)
    array([[1.805, 1.521],
           [1.649, 1.293],
           [1.835, 1.366]])
    """
    model, (mesh, shape) = as_model(model), _mesh(axes)
    check_swept(model, mesh)
    pinned = checked_choices(model, at, time)
    conditions.check_structure(model, time)
    arrays = 10 * len(model.compartments) + len(model.infected) ** 2
    causes: list[str] = []
    with np.errstate(all="ignore"):
        r0 = _in_slabs(model, mesh, pinned, time, max(1, _WORKSPACE // arrays), causes)
    if causes:
        warnings.warn(
            f"R0 is NaN at {int(np.isnan(r0).sum()):,} of {r0.size:,} points, where the "
            f"next-generation method does not apply. {' '.join(causes[:3])}",
            CompartmentsWarning,
            stacklevel=2,
        )
    return r0.reshape(shape)


def _mesh(axes: Mapping[str, ArrayLike] | Design) -> tuple[dict[str, Array], tuple[int, ...]]:
    """Each name's values as arrays that broadcast together, and the shape of the result."""
    if isinstance(axes, Design):
        return {name: axes[name] for name in axes.names}, axes.shape
    columns = checked_axes(axes, {})
    shape = tuple(column.size for column in columns.values() if column.ndim)
    check_count(math.prod(shape))
    mesh = np.meshgrid(*columns.values(), indexing="ij", sparse=True)
    return dict(zip(columns, mesh, strict=True)), shape


def _in_slabs(
    model: Model,
    mesh: dict[str, Array],
    pinned: Mapping[str, float],
    time: float | None,
    most: int,
    causes: list[str],
) -> Array:
    sizes = np.broadcast_shapes(*map(np.shape, mesh.values()))
    if math.prod(sizes) <= most:
        points = Points(model, mesh, time)
        r0 = _r0(points, pinned)
        causes += [] if causes else points.causes
        return r0
    longest = int(np.argmax(sizes))
    halves = (
        {name: x.take(half, longest) if x.shape[longest] > 1 else x for name, x in mesh.items()}
        for half in np.array_split(np.arange(sizes[longest]), 2)
    )
    return np.concatenate(
        [_in_slabs(model, x, pinned, time, most, causes) for x in halves], longest
    )


def _r0(points: Points, pinned: Mapping[str, float]) -> Array:
    model = points.model

    def in_full(member: Model) -> float:
        return next_generation(member, at=pinned, time=points.time).r0

    infected = len(model.infected)
    r0 = np.empty(points.shape)
    doubtful: Any = np.True_
    if infected <= MOST_INFECTED and len(model.compartments) - infected <= MOST_SEARCHED:
        matrices = model.shared("matrices on a grid", Matrices)
        doubtful = np.False_
        for broken in (*_impossible_values(points), matrices.imported(points)):
            doubtful = doubtful | points.refuse(broken, in_full)
        marginal, *breaches = _in_bands(matrices, points, state_on_grid(points, pinned), r0)
        for broken in breaches:
            doubtful = doubtful | points.refuse(broken, in_full)
        doubtful = doubtful | marginal
    if np.any(doubtful):
        for point, value in points.settle(np.broadcast_to(doubtful, points.shape), in_full):
            r0[point] = value
    if points.causes:
        np.copyto(r0, np.nan, where=points.refused)
    return r0


def _in_bands(matrices: Matrices, points: Points, state: dict[int, Any], r0: Array) -> list[Any]:
    """Fill in R0 a few rows at a time, which keeps the work in the cache. Returns its masks."""
    rows, masks = max(1, _BAND // r0[0].size), dict[int, Any]()
    for band in (slice(first, first + rows) for first in range(0, len(r0), rows)):
        r0[band], *found = matrices.radius(points, state, band)
        for n, mask in enumerate(found):
            if mask.any():
                masks.setdefault(n, np.zeros(r0.shape, dtype=bool))[band] = mask
    return [masks.get(n, np.False_) for n in range(len(found))]


def _impossible_values(points: Points) -> Iterator[Any]:
    for name, size in points.initial.items():
        yield ~np.isfinite(size) | (not points.model.compartments[name].signed and size < 0)
    for lag in points.model.meaning.lags:
        yield ~(points.constant(lag) >= 0)
    for event in points.model.events:
        if isinstance(event, Pulse):
            share = points.constant(event.share)
            yield ~((share >= 0) & (share <= 1))
    for schedule in (x.value for x in points.model.parameters.values()):
        if isinstance(schedule, Seasonal):
            yield ~(points.constant(schedule.period) > 0)
        elif isinstance(schedule, Steps):
            times = (points.constant(time) for time, _ in schedule.changes)
            yield from (~(before <= after) for before, after in itertools.pairwise(times))
