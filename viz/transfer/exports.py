"""A schematic as DOT or Mermaid, for programs that do their own layout."""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

from compartments.viz.transfer.captions import Labels
from compartments.viz.transfer.palette import Palette
from compartments.viz.transfer.schematic import Link, Schematic
from compartments.viz.typeset import words


class _Edge(NamedTuple):
    start: str
    end: str
    label: str = ""
    dashed: bool = False
    infection: bool = False
    head: bool = True


def _label(link: Link, labels: Labels) -> str:
    texts = {"per_capita": link.per_capita, "rates": link.rate, "names": ", ".join(link.flows)}
    text = words(str(texts.get(labels, ""))).source
    note = "pulse" if link.kind == "pulse" else "delayed" if link.delayed else ""
    return f"{text} ({note})" if text and note else text


def _edges(schematic: Schematic, labels: Labels, ids: dict[str, str]) -> Iterator[_Edge]:
    """Edges between nodes, points outside (o1, ...) and points where influences land (j1, ...)."""
    for index, link in enumerate(schematic.links):
        start, end = (ids[x] if x else f"o{index}" for x in (link.source, link.target))
        dashed = link.kind in ("production", "pulse")
        if link.drivers:
            yield _Edge(start, f"j{index}", "", dashed, link.infection, head=False)
            start = f"j{index}"
        yield _Edge(start, end, _label(link, labels), dashed, link.infection)
        for name, delayed in link.drivers:
            yield _Edge(ids[name], start, "delayed" if delayed else "", dashed=True)


def _points(edges: list[_Edge], ids: dict[str, str]) -> list[str]:
    named = set(ids.values())
    return list({end: None for edge in edges for end in edge[:2] if end not in named})


def _quoted(text: str) -> str:
    return '"' + text.replace("\\", "\\\\").replace('"', '\\"').replace("&", "&amp;") + '"'


def to_dot(schematic: Schematic, labels: Labels, palette: Palette, title: str) -> str:
    ids = {name: _quoted(f"{name} ") for name in schematic.nodes}
    edges = list(_edges(schematic, labels, ids))
    lines = ["rankdir=LR", "node [shape=box, style=filled]"]
    for name, node in schematic.nodes.items():
        fill = palette.infected_fill if node.infected else palette.fill
        shape = "ellipse" if node.pool else "box3d" if node.stacked else "box"
        lines.append(f'{ids[name]} [label={_quoted(name)}, shape={shape}, fillcolor="{fill}"]')
    for point in _points(edges, ids):
        lines.append(f"{point} [shape=point{', style=invis' if point[0] == 'o' else ''}]")
    for edge in edges:
        options = [f"label={_quoted(edge.label)}"]
        options += ["style=dashed"] * edge.dashed + ["arrowhead=none"] * (not edge.head)
        options += [f'color="{palette.infection}", penwidth=2'] * edge.infection
        lines.append(f"{edge.start} -> {edge.end} [{', '.join(options)}]")
    body = "".join(f"  {line};\n" for line in lines)
    return f"digraph {_quoted(words(title).source)} {{\n{body}}}\n"


def _entities(text: str) -> str:
    return "".join(x if x.isalnum() or x in " _+-/^.,()" else f"#{ord(x)};" for x in text)


def to_mermaid(schematic: Schematic, labels: Labels, palette: Palette) -> str:
    ids = {name: f"c{index}" for index, name in enumerate(schematic.nodes)}
    edges = list(_edges(schematic, labels, ids))
    lines = []
    for name, node in schematic.nodes.items():
        shape = '(["{}"])' if node.pool else '[["{}"]]' if node.stacked else '["{}"]'
        lines.append(ids[name] + shape.format(_entities(name)) + ":::infected" * node.infected)
    lines += [f'{point}((" ")){":::outside" * (point[0] == "o")}' for point in _points(edges, ids)]
    for edge in edges:
        shafts = (
            ("-.-", "-.->") if edge.dashed else ("===", "==>") if edge.infection else ("---", "-->")
        )
        label = f'|"{_entities(edge.label)}"|' if edge.label else ""
        lines.append(f"{edge.start} {shafts[edge.head]}{label} {edge.end}")
    lines.append(f"classDef infected fill:{palette.infected_fill},stroke:{palette.infection}")
    lines.append("classDef outside fill:none,stroke:none")
    return "flowchart LR\n" + "".join(f"  {line}\n" for line in lines)
