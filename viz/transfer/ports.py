"""Where a line may begin and end: on a box, on an arrow, or on an influence that it joins."""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

from compartments.viz.transfer.geometry import Arrow, Box, Cell, Point, direction, moved
from compartments.viz.transfer.lattice import PITCH, Lattice, Spot
from compartments.viz.transfer.schematic import Link

UP, DOWN, LEFT, RIGHT = (0.0, -1.0), (0.0, 1.0), (-1.0, 0.0), (1.0, 0.0)
Connection = tuple[float, list[Point], list[Spot]]


class Port(NamedTuple):
    """What it costs to end at a spot, and the points that lead on from there."""

    cost: float
    tail: tuple[Point, ...]
    joins: bool = False
    #: A spot on the tail, which the route must not use or it would double back.
    run_in: Spot | None = None


def _sides(box: Box, way: Point) -> Iterator[tuple[int, Point]]:
    """The lattice points along one side of a box, with their steps from its middle."""
    rect = box.rect
    depth, breadth = (rect.width, rect.height) if way[0] else (rect.height, rect.width)
    most = round(breadth / 2 / PITCH) - 1
    for step in range(-most, most + 1):
        yield step, moved(rect.centre, way, depth / 2, step * PITCH)


def _on_outline(box: Box, edge: Point, way: Point) -> Point:
    return box.exit(
        moved(edge, way, -min(box.rect.width, box.rect.height) / 2), moved(edge, way, 1)
    )


def of_box(lattice: Lattice, box: Box, centring: float) -> dict[Spot, Port]:
    """The spots just outside a box. ``centring`` is how strongly the middle of a side is liked."""
    found = {}
    for way, cost in ((UP, 0.0), (DOWN, 1.0), (LEFT, 0.5), (RIGHT, 0.5)):
        for step, edge in _sides(box, way):
            if lattice.is_open(spot := lattice.spot(int(not way[0]), moved(edge, way, PITCH))):
                off_centre = centring * (1.9 * abs(step) + 0.5 * step**2)
                found[spot] = Port(cost + off_centre, (_on_outline(box, edge, way),))
    return found


def on_arrow(lattice: Lattice, arrow: Arrow) -> dict[Spot, Port]:
    """The spots from which a short straight run lands on an arrow's shaft."""
    found = {}
    for start, end in arrow.segments:
        way, length = direction(start, end), math.dist(start, end)
        axis = int(abs(way[1]) > abs(way[0]))
        low, high = sorted((start[axis], end[axis]))
        for line in range(math.ceil(low / PITCH), math.floor(high / PITCH) + 1):
            along = (line * PITCH - start[axis]) / way[axis]
            if not 6.5 <= along <= length - arrow.head_size[0] - 3:
                continue
            landing = moved(start, way, along)
            for out in (LEFT, RIGHT) if axis else (UP, DOWN):
                spot = lattice.spot(1 - axis, moved(landing, out, 2.2 * PITCH))
                if lattice.is_open(spot) and lattice.is_clear(
                    moved(landing, out, 9 if way[0] and way[1] else 6.5), lattice.point(spot), 3.2
                ):
                    tip = moved(landing, out, arrow.width / 2 + 0.4)
                    run_in = lattice.spot(1 - axis, moved(landing, out, 1.2 * PITCH))
                    off_centre = 1.6 * abs(along - length / 2 + 1) / PITCH
                    found[spot] = Port(6 + off_centre, (tip,), run_in=run_in)
    return found


def joining(lattice: Lattice, influence: Arrow) -> dict[Spot, Port]:
    """The spots from which a line can turn into an influence and go on with it."""
    found = {}
    segments = list(influence.segments)
    for index, (start, end) in enumerate(segments):
        way = direction(start, end)
        layer, last = int(abs(way[0]) > 0.5), index == len(segments) - 1
        first = lattice.point(lattice.spot(0, start))
        for step in range(2 if index == 0 else 0, int(math.dist(first, end) / PITCH) + 1):
            meeting = moved(first, way, step * PITCH)
            if math.dist(meeting, end) < (12 if last else 2 * PITCH - 1):
                break
            if step == 0:
                behind = lattice.spot(1 - layer, moved(meeting, way, -PITCH))
                found[behind] = Port(0.0, (moved(meeting, way, PITCH - 1),), joins=True)
            for side in (1, -1) if step != 1 else ():
                spot = lattice.spot(layer, moved(meeting, way, 0, side * PITCH))
                found[spot] = Port(3.0, (meeting, moved(meeting, way, 5)), joins=True)
    return found


def connect(
    lattice: Lattice,
    starts: Mapping[Spot, Port],
    ends: Mapping[Spot, Port],
    crossing: Sequence[float],
) -> Connection | None:
    """The cheapest route between two sets of ports: its cost, corners and spots."""
    first, last = ({spot: port.cost for spot, port in x.items()} for x in (starts, ends))
    shut = [port.run_in for port in ends.values() if port.run_in]
    if (found := lattice.route(first, last, crossing, shut)) is None:
        return None
    cost, spots = found
    corners = [lattice.point(a) for a, b in itertools.pairwise(spots) if a[0] != b[0]]
    return cost, [*starts[spots[0]].tail, *corners, *ends[spots[-1]].tail], spots


def straight_lines(
    links: Sequence[Link], cells: Mapping[str, Cell], boxes: Mapping[str, Box]
) -> Iterator[tuple[int, tuple[Point, Point]]]:
    """The links that can run straight from box to box without meeting anything."""
    pairs: dict[tuple[Cell, ...], list[int]] = {}
    for index, link in enumerate(links):
        if not link.is_stub:
            pairs.setdefault(tuple(sorted(cells[end] for end in link.ends)), []).append(index)
    taken: set[tuple[float, float]] = set(cells.values())

    def priority(pair: tuple[Cell, ...]) -> tuple[bool, float]:
        return not any(links[index].moves for index in pairs[pair]), math.dist(*pair)

    for pair in sorted(pairs, key=priority):
        (x, y), (x2, y2) = pair
        steps = max(abs(x2 - x), abs(y2 - y))
        diagonal = x != x2 and y != y2
        passed = {
            (x + (x2 - x) * k / (2 * steps), y + (y2 - y) * k / (2 * steps))
            for k in range(1, 2 * steps)
        }
        if (diagonal and steps > 1) or passed & taken:
            continue
        taken |= passed
        group = sorted(pairs[pair], key=lambda k: (not links[k].moves, not links[k].drivers))[:2]
        if y == y2 and links[group[0]].drivers:
            del group[1:]  # both sides are needed, for the label and the influence
        ends = sorted(links[group[0]].ends, key=cells.__getitem__)
        first, second = (boxes[end].rect for end in ends)
        start, end = first.centre, second.centre
        if diagonal:  # aim at the facing corners, which leaves the sides free
            inset = (first.width - first.height) / 2, (second.width - second.height) / 2
            start, end = (start[0] + inset[0], start[1]), (end[0] - inset[1], end[1])
        way = direction(start, end)
        group.sort(key=lambda k: links[k].source != ends[0])
        apart = 0 if len(group) == 1 else 4.5 if diagonal else PITCH
        for index, side in zip(group, (apart, -apart), strict=False):
            a, b = moved(start, way, 0, side), moved(end, way, 0, side)
            line = boxes[ends[0]].exit(a, b), boxes[ends[1]].exit(b, a)
            yield index, line if links[index].source == ends[0] else (line[1], line[0])


def stub_places(
    box: Box, inward: bool, cells: Mapping[str, Cell], drivers: Sequence[Point]
) -> Iterator[tuple[float, Point, Point]]:
    """(cost, root, direction) for each place where a birth or death could meet a box."""
    (column, row), rect = cells[box.name], box.rect
    taken = set(cells.values())
    liking = {LEFT: 0, UP: 3, DOWN: 6, RIGHT: 7} if inward else {DOWN: 0, UP: 4, RIGHT: 6, LEFT: 9}
    for way, cost in liking.items():
        faces_box = (column + way[0], row + way[1]) in taken
        price = cost + faces_box * (12 if way[0] else 3)
        for step, edge in _sides(box, way):
            tip = moved(edge, way, 3 * PITCH)
            further = sum(math.dist(tip, x) - math.dist(rect.centre, x) for x in drivers) / PITCH
            off_centre = (11 + abs(abs(step) - 2) + 0.1 * step) * bool(step)
            yield price + off_centre + further, _on_outline(box, edge, way), way
    for dx, dy in itertools.product((1, -1), repeat=2):
        way = dx / math.sqrt(2), dy / math.sqrt(2)
        inside = rect.centre[0] + dx * (rect.width - rect.height) / 2, rect.centre[1]
        root = box.exit(inside, moved(inside, way, rect.height))
        yield 10 + ((dx < 0) + (dy < 0)) * (-0.5 if inward else 0.5), root, way


def tip_places(tip: Point, way: Point, width: float, height: float) -> Iterator[Point]:
    """Centres for a stub's label: beyond its free end, or else slid to one side of that."""
    dx, dy = (0 if abs(x) < 0.1 else math.copysign(1, x) for x in way)
    gap = 2.0 if dx and dy else 3.5
    x, y = tip[0] + dx * (width / 2 + gap), tip[1] + dy * (height / 2 + gap)
    yield x, y
    if dx and dy:
        yield tip[0], y + dy * 1.5
        yield x + dx * 1.5, tip[1]
    elif dy:
        for side in (1, -1):
            yield x + side * max(width / 2 - 4, 0), y
