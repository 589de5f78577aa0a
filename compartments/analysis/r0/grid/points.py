"""The points of a grid, and the doubts about them that the full method must settle."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping
from typing import Any, TypeVar

import numpy as np

from compartments.compiler.broadcast import Broadcast
from compartments.compiler.structure import structure_of
from compartments.model.errors import AnalysisError, CompartmentsError, listing
from compartments.model.expressions.expression import as_expression
from compartments.model.expressions.operations import Array
from compartments.model.model import Model
from compartments.simulation.progress import progress_bar
from compartments.simulation.sweeps.members import with_values

T = TypeVar("T")
Point = tuple[int, ...]
MOST_ONE_BY_ONE = 100_000
_SAMPLED = 3


class Points:
    """A model over a grid. Every array here broadcasts to ``shape``."""

    def __init__(self, model: Model, mesh: Mapping[str, Array], time: float | None) -> None:
        self.model, self.mesh, self.time = model, mesh, time
        self.shape = np.broadcast_shapes(*map(np.shape, mesh.values()))
        self.structure = structure = structure_of(model, delayed=False)
        self.constants = Broadcast(structure.tape, {structure.tape.time: np.float64(time or 0)})
        for name, slot in zip(structure.parameters, structure.parameter_slots, strict=True):
            self.constants.known[slot] = mesh.get(name, np.float64(model.constants[name]))
        self.initial = {
            name: mesh[name] if name in mesh else self.constant(x.initial)
            for name, x in model.compartments.items()
        }
        #: Where there is no R0, and for each cause an example.
        self.refused: Any = np.False_
        self.causes: list[str] = []

    def constant(self, value: Any) -> Any:
        if isinstance(value, float):
            return np.float64(value)
        return self.constants[self.structure.slot(self.model.resolve(as_expression(value)))]

    def at(self, state: Mapping[int, Any], band: slice = slice(None)) -> Broadcast:
        """The values of slots at a state (keyed by position), in a band of the first axis."""
        sizes = {self.structure.state_slots[n]: size for n, size in state.items()}
        leaves = (self.constants.known | sizes).items()
        banded = {slot: x[band] if np.ndim(x) and len(x) > 1 else x for slot, x in leaves}
        return Broadcast(self.structure.tape, banded)

    def values(self, point: Point) -> dict[str, float]:
        return {name: float(np.broadcast_to(x, self.shape)[point]) for name, x in self.mesh.items()}

    def refuse(self, where: Any, method: Callable[[Model], object]) -> Any:
        """Give up on points that break a condition, if the full method agrees on a sample.

        Returns the points that are left to be settled one by one.
        """
        if not np.any(where) or not (where := self._open(where)).any():
            return np.False_
        flat, causes = np.flatnonzero(where), []
        for position in flat[np.unique(np.linspace(0, len(flat) - 1, _SAMPLED).astype(int))]:
            point = self._representative(np.unravel_index(position, where.shape), where.shape)
            try:
                method(with_values(self.model, self.values(point)))
            except CompartmentsError as error:
                causes.append(self._cause(point, error))
            else:
                return where
        self.refused = self.refused | where
        self.causes.append(causes[len(causes) // 2])
        return np.False_

    def settle(self, where: Any, method: Callable[[Model], T]) -> Iterator[tuple[Point, T]]:
        """The full method's answer at each of these points that has one."""
        if not np.any(where):
            return
        where = self._open(where)
        if (count := int(where.sum())) > MOST_ONE_BY_ONE:
            raise AnalysisError(
                f"For this model, {count:,} points would have to be worked out one by one, and "
                f"the limit is {MOST_ONE_BY_ONE:,}. Use a coarser grid."
            )
        failed, cause = np.zeros_like(where), ""
        with progress_bar(count, "points") as bar:
            for index in map(tuple, np.argwhere(where)):
                point = self._representative(index, where.shape)
                try:
                    yield index, method(with_values(self.model, self.values(point)))
                except CompartmentsError as error:
                    failed[index], cause = True, cause or self._cause(point, error)
                bar.update()
        if cause:
            self.refused = self.refused | failed
            self.causes.append(cause)

    def _open(self, where: Any) -> Any:
        """Those of the points that stand for some not yet refused, with all the grid's axes."""
        where = np.reshape(where, np.shape(where) or (1,) * len(self.shape))
        if not np.ndim(self.refused):
            return where
        spare = tuple(axis for axis, size in enumerate(where.shape) if size == 1)
        return where & ~self.refused.all(axis=spare, keepdims=True)

    def _representative(self, index: Any, shape: tuple[int, ...]) -> Point:
        """An entry holds all along the axes that its array lacks: an open point among those."""
        along = tuple(
            slice(None) if size == 1 else slice(n, n + 1)
            for n, size in zip(index, shape, strict=True)
        )
        refused = np.broadcast_to(self.refused, self.shape)[along]
        return tuple(np.add(index, np.unravel_index(refused.argmin(), refused.shape)).tolist())

    def _cause(self, point: Point, error: Exception) -> str:
        return f"At {listing(f'{k} = {x:g}' for k, x in self.values(point).items())}: {error}"
