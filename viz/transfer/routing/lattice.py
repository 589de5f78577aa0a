"""The free space of a drawing: shortest right-angled routes through it.

Routes run on a square lattice with one layer for horizontal travel and one for vertical. What is
drawn closes lattice points or makes them dear, so each later route avoids it.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Mapping, Sequence

import numpy as np

from compartments.viz.transfer.geometry import Point, Rect
from compartments.viz.transfer.routing.obstacles import Obstacles

PITCH = 7.0
BEND = 5.0
"""Costs are in lattice steps."""
Spot = tuple[int, int, int]
"""A layer (0 horizontal, 1 vertical), a row and a column."""


class Lattice:
    def __init__(self, area: Rect, clearance: float) -> None:
        self._left, self._top = math.floor(area.left / PITCH), math.floor(area.top / PITCH)
        rows, columns = int(area.height / PITCH) + 2, int(area.width / PITCH) + 2
        self.clearance = clearance
        self._travel = np.ones((2, rows, columns))
        self._turn = np.full((rows, columns), BEND)
        #: How much of each kind of line (solid, dashed) a route crosses at each spot.
        self._lines = np.zeros((2, 2, rows, columns))
        self._travel[:, (0, -1), :] = self._travel[:, :, (0, -1)] = np.inf
        spots = np.arange(self._travel.size, dtype=np.int32).reshape(self._travel.shape)
        onward = np.array([1, columns], np.int32).reshape(2, 1, 1)
        neighbours = np.stack([spots - onward, spots + onward, spots[::-1]], axis=-1)
        self._neighbours = neighbours.clip(0, spots.size - 1).ravel()
        self.obstacles = Obstacles()
        self.searched = 0

    def spot(self, layer: int, point: Point) -> Spot:
        return layer, round(point[1] / PITCH) - self._top, round(point[0] / PITCH) - self._left

    def point(self, spot: Spot) -> Point:
        return (spot[2] + self._left) * PITCH, (spot[1] + self._top) * PITCH

    def _window(self, rect: Rect) -> tuple[slice, slice]:
        """The rows and columns of the lattice points in a rectangle."""
        left, top = (math.ceil(x / PITCH - 1e-3) for x in rect[:2])
        right, bottom = (math.floor(x / PITCH + 1e-3) + 1 for x in rect[2:])
        rows = slice(max(top - self._top, 0), max(bottom - self._top, 0))
        return rows, slice(max(left - self._left, 0), max(right - self._left, 0))

    def add_box(self, rect: Rect) -> None:
        """Routes may leave a box at right angles, and otherwise keep their distance."""
        self.obstacles.rects.append(rect)
        left, top, right, bottom = rect
        self._travel[:, *self._window(rect.grown(2 * PITCH))] += 0.6
        self._travel[0, *self._window(Rect(left, top - PITCH, right, bottom + PITCH))] = np.inf
        self._travel[1, *self._window(Rect(left - PITCH, top, right + PITCH, bottom))] = np.inf
        self._turn[self._window(rect.grown(PITCH))] = np.inf

    def add_label(self, rect: Rect) -> None:
        self.obstacles.rects.append(rect)
        self._travel[:, *self._window(rect.grown(self.clearance + 5))] += 0.8
        self.close(rect.grown(self.clearance))

    def close(self, rect: Rect) -> None:
        self._travel[:, *self._window(rect)] = np.inf

    def add_line(self, points: Sequence[Point], dashed: bool) -> None:
        self.obstacles.add_line(points, dashed)
        for start, end in itertools.pairwise(points):
            (left, right), (top, bottom) = (sorted(pair) for pair in zip(start, end, strict=True))
            rect = Rect(left, top, right, bottom)
            if min(rect.width, rect.height) < 0.01:
                layer = int(rect.width < rect.height)
                self._travel[layer, *self._window(rect.grown(PITCH))] += 3
                self._travel[layer, *self._window(rect.grown(2 * PITCH))] += 0.25
                self._travel[layer, *self._window(rect.grown(PITCH / 2))] = np.inf
                self._lines[int(dashed), 1 - layer, *self._window(rect.grown(PITCH / 2))] = 1
                self._turn[self._window(rect.grown(PITCH))] += 2
                continue
            window = self._window(rect.grown(PITCH / 2))
            rows, columns = np.indices(self._turn[window].shape)
            x = (columns + window[1].start + self._left) * PITCH - start[0]
            y = (rows + window[0].start + self._top) * PITCH - start[1]
            run, rise = end[0] - start[0], end[1] - start[1]
            distance = np.abs(x * rise - y * run) / math.hypot(run, rise)
            near = distance < 0.75 * PITCH
            self._turn[window][near] = np.inf
            self._turn[window][distance < 1.6 * PITCH] += 3
            for layer, steepness in enumerate((rise, run)):
                share = abs(steepness) / math.hypot(run, rise) / 1.5
                self._lines[int(dashed), layer, *window] += share * near
        for corner in points[1:]:
            self.close(Rect(*corner, *corner).grown(0.75 * PITCH))

    def is_open(self, spot: Spot) -> bool:
        _, rows, columns = self._travel.shape
        return 0 <= spot[1] < rows and 0 <= spot[2] < columns and self._travel[spot] < np.inf

    def route(
        self,
        starts: Mapping[Spot, float],
        ends: Mapping[Spot, float],
        crossing: Sequence[float],
        shut: Sequence[Spot],
    ) -> tuple[float, list[Spot]] | None:
        """The cheapest way from a start to an end, given the cost of crossing each kind of line."""
        from scipy.sparse import csr_matrix
        from scipy.sparse.csgraph import dijkstra

        starts = {spot: cost for spot, cost in starts.items() if self.is_open(spot)}
        ends = {spot: cost for spot, cost in ends.items() if self.is_open(spot)}
        if not starts or not ends:
            return None
        leaving = self._travel + crossing[0] * self._lines[0] + crossing[1] * self._lines[1]
        for spot in shut:
            leaving[spot] = np.inf
        first, last = (
            np.ravel_multi_index(np.array([*x]).T, leaving.shape) for x in (starts, ends)
        )
        leaving.flat[first] += list(starts.values())
        weights = np.stack([leaving, leaving, leaving + self._turn], axis=-1).ravel()
        rows = np.arange(0, weights.size + 1, 3, dtype=np.int32)
        graph = csr_matrix((weights, self._neighbours, rows), shape=(leaving.size,) * 2)
        apart = math.dist(next(iter(starts))[1:], next(iter(ends))[1:])
        for limit in (40 + 2 * apart, 1e9):
            reached, before, _ = dijkstra(
                graph, indices=first, min_only=True, return_predecessors=True, limit=limit
            )
            self.searched += leaving.size
            costs = reached[last] + leaving.flat[last] + list(ends.values())
            if costs.min() <= limit:
                path = [int(last[costs.round(6).argmin()])]
                while before[path[-1]] >= 0:
                    path.append(int(before[path[-1]]))
                spots = np.transpose(np.unravel_index(path[::-1], leaving.shape)).tolist()
                return float(costs.min()), [(layer, row, column) for layer, row, column in spots]
        return None

    def discourage(self, spots: Sequence[Spot]) -> None:
        self._travel[*np.transpose(spots)] += 1.5
