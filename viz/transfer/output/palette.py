"""The colours and dashes of a diagram, which every renderer takes from here."""

from __future__ import annotations

import attrs

from compartments.viz.plots import style
from compartments.viz.transfer.geometry import Arrow, Box

HALO = 4.5
"""How much wider than its line a highlight is."""


@attrs.frozen
class Pen:
    """How to draw one thing. ``role`` names it in TikZ and SVG; dashes are in points."""

    role: str
    colour: str
    text: str
    width: float
    dashes: tuple[float, ...] = ()
    fill: str | None = None
    halo: str | None = None


@attrs.frozen
class Palette:
    ink: str
    faint: str
    removed: str
    infection: str
    infection_text: str
    fill: str
    infected_fill: str
    added: str
    changed: str

    def box(self, box: Box) -> Pen:
        role = ("infected " if box.infected else "") + ("pool" if box.pool else "compartment")
        if box.infected:
            pen = Pen(role, self.infection, self.ink, 1.3, fill=self.infected_fill)
        else:
            pen = Pen(role, self.ink, self.ink, 0.8, fill="#FFFFFF" if box.pool else self.fill)
        return self._marked(pen, box.status)

    def arrow(self, arrow: Arrow) -> Pen:
        dashes = {"influence": (3.0, 2.2), "production": (3.6, 2.2), "pulse": (1.1, 1.7)}
        role: str = arrow.kind if arrow.kind in dashes else "flow"
        pen = Pen(role, self.ink, self.ink, arrow.width, dashes.get(arrow.kind, ()))
        if arrow.kind == "influence":
            pen = attrs.evolve(pen, colour=self.faint)
        elif arrow.infection:
            role = "infection" if role == "flow" else f"infection {role}"
            pen = attrs.evolve(pen, role=role, colour=self.infection, text=self.infection_text)
        return self._marked(pen, arrow.status)

    def _marked(self, pen: Pen, status: str) -> Pen:
        if not status:
            return pen
        pen = attrs.evolve(pen, role=f"{status} {pen.role}")
        if status == "removed":
            fill = pen.fill and "#FFFFFF"
            return attrs.evolve(pen, colour=self.removed, text=self.removed, fill=fill)
        return attrs.evolve(pen, halo=self.added if status == "added" else self.changed)


PALETTES = {
    "colour": Palette(
        ink=style.INK,
        faint=style.GREY,
        removed="#9AA1A9",
        infection=style.VERMILION,
        infection_text="#A84700",
        fill="#E8F1F8",
        infected_fill="#FBE2D0",
        added="#7FD6BC",
        changed="#F7E98A",
    ),
    "bw": Palette(
        ink="#000000",
        faint="#000000",
        removed="#999999",
        infection="#000000",
        infection_text="#000000",
        fill="#FFFFFF",
        infected_fill="#D9D9D9",
        added="#A6A6A6",
        changed="#E0E0E0",
    ),
}
