"""The scales and units that a table states, and the numbers that they make in a model's units."""

from __future__ import annotations

import math
import re
from collections.abc import Iterable

import attrs

from compartments.io import headers
from compartments.io.numerals import readings
from compartments.io.sheets import Cell, Row
from compartments.model.errors import listing, shorten
from compartments.model.model import Model
from compartments.model.units import TIME, Unit, product, read_units

_BRACKETS = re.compile(r"[(\[](.*)[)\]]$")
_AFTER_TITLE = re.compile(
    r"(?i)^\w+(?: value)?[ ,_]*?((?:[×*/]|(?<=[ ,_])(?:x ?\d|per\b|per_|in\b|in_)).*)"
)
_SCALE = re.compile(
    r"(?i)(?:[×x*·]|\\times)? ?(10 ?\^ ?[({]?[-−–+]?\d+[)}]?|10[⁻⁰¹²³⁴-⁹]+|1e[-−+]?\d+"
    r"|1(?:,?0)+|0\.0*1)s?(?![-−–\d.^]|,\d),? ?(.*)"
)
# In "week 2" and "Smith 2020" the number is no scale.
_REMARK = re.compile(r"(?i)(?<!per)(?<=[a-wyz.]) \d+$|^min$")
_WORDS = {
    word: english
    for english, words in {
        "day": "tag tage jour jours día días dia dias giorno giorni dag",
        "week": "woche wochen semaine semaines semana semanas settimana",
        "month": "monat monate mois mes meses mês mese",
        "year": "jahr jahre ans année año años ano anos anno anni jaar",
        "per": "pro par por",
    }.items()
    for word in words.split()
}
_DOUBTFUL_SCALE = re.compile(r"(?i)(?:^|[^a-z])[×x*] ?\d|\b10[-−–]\d|^['’]?000")


@attrs.frozen
class Stated:
    """What a table says of some numbers, and the cell that says it."""

    cell: Cell
    unit: Unit


def _english(text: str) -> str:
    text = re.sub(r"\\(?:text|mathrm)\{([^{}]*)\}", r"\1", text).strip("$ ").removesuffix(".")
    return re.sub(r"[^\W\d]+", lambda x: _WORDS.get(x[0].casefold(), x[0]), text)


def _unit(cell: Cell, text: str) -> Unit | None:
    text, scale = re.sub(r"(?i)^in[ _]", "", _english(text)), Unit()
    if (found := _SCALE.fullmatch(text)) and (number := readings(found[1]).get(".")):
        # A bare 10 in brackets is a reference or a count.
        scale, text = Unit({} if text == "10" else {f"{number:g}": 1}), found[2]
    elif _DOUBTFUL_SCALE.search(text):
        cell.fail(
            f"{shorten(text)!r} looks like a scale, and cannot be read. Write it like ×10^-3, or "
            "put it in the values."
        )
    elif text.isdigit():
        return Unit()
    unit = read_units(f"1{text}" if text.startswith("/") else text) if text else Unit()
    return None if unit is None else scale * unit


def in_heading(cell: Cell) -> list[Stated]:
    """The units of ``gamma (1/day)``, ``Value ×10^-3`` or ``rate per year``. Remarks give none."""
    found = _BRACKETS.search(cell.text.removesuffix("(0)"))
    if not found and (headers.as_name(cell.text) is None or cell.text.lower().startswith("value_")):
        found = _AFTER_TITLE.match(cell.text)
    if not found:
        return []
    parts = (x for x in re.split(r"[,;] |[)\]] [(\[]", found[1]) if not _REMARK.search(x))
    units = ((x, _unit(cell, x)) for x in parts)
    return [Stated(cell, unit) for text, unit in units if unit and _measures(text, unit)]


def _measures(text: str, unit: Unit) -> bool:
    """Whether words in brackets are units, as "bites per day" is and "second wave" is not."""
    if unit.dimensions.get(TIME, 0) < 0 or _SCALE.fullmatch(text):
        return bool(unit.powers)
    return bool(unit.powers) and unit.dimensions.keys() <= {TIME, "person"}


def in_cell(cell: Cell) -> list[Stated]:
    unit = None if cell.text.lower() == "n/a" else _unit(cell, cell.text)
    words = (read_units(x) for x in re.findall(r"[^\W\d]+", _english(cell.text)))
    if unit is None and any(x and x.part(TIME).powers for x in words):
        cell.fail(f"the units {shorten(cell.text)!r} cannot be read. Write them like 1/day.")
    return [Stated(cell, unit)] if unit and unit.powers else []


def unit_columns(header: Row, rows: list[Row], values: int) -> list[int]:
    """Those headed as units, or else an unheaded one after the values that speaks of time."""
    if (found := headers.titled(header, headers.UNIT_TITLES)) or header[values + 1].text:
        return found
    units = [read_units(text) for row in rows if (text := row[values + 1].text)]
    rates = (x for x in units if x and x.dimensions.get(TIME, 0) < 0)
    return [values + 1] if all(units) and any(rates) else []


def of_clock(cell: Cell) -> list[Stated]:
    """The unit that a column of times is named for, as ``week`` is."""
    word = read_units(headers.title(cell))
    return [Stated(cell, word)] if word and word.dimensions == {TIME: 1} else []


@attrs.define
class Converter:
    """Gives factors that turn stated units into a model's, and collects its doubts."""

    model: Model | None
    doubts: list[str] = attrs.field(factory=list)
    #: The units of time that could not be converted.
    _times: dict[str, None] = attrs.field(factory=dict)

    def _clock(self) -> Unit | None:
        unit = read_units(self.model.time_unit) if self.model and self.model.time_unit else None
        return unit if unit and unit.dimensions == {TIME: 1} and TIME not in unit.powers else None

    def _timed(self, unit: Unit) -> Unit:
        """A unit with the model's own in place of the word "time"."""
        clock, power = self._clock(), unit.powers.get(TIME, 0)
        return unit * (clock / Unit({TIME: 1})) ** power if clock else unit

    def of_times(self, stated: list[Stated]) -> float:
        clock, unit = self._clock(), product(x.unit for x in stated)
        if clock and unit.dimensions == {TIME: 1}:
            return (self._timed(unit) / clock).size
        return unit.part("").size

    def factor(self, name: str, stated: list[Stated]) -> float:
        if not (units := _distinct(x.unit for x in stated)):
            return 1.0
        cell, given = stated[-1].cell, self._timed(product(units))
        if sum(bool(x.part(TIME).powers) for x in units) > 1:
            cell.fail(f"{name} is given two units ({listing(map(str, units))}). Keep one.")
        parts = (self.model.parameters, self.model.compartments) if self.model else ()
        text = next((table[name].units for table in parts if name in table), "")
        if text and (wanted := read_units(text)) is not None:
            return self._declared(name, cell, given, self._timed(wanted))
        factor, time = given.part("").size, given.part(TIME)
        if (clock := self._clock()) is None:
            self._times |= dict.fromkeys(x for x in time.powers if x != TIME)
        elif (change := (time / clock ** time.dimensions.get(TIME, 0)).size) != 1:
            factor *= change
            self.doubts.append(
                f"{name} is in {given} and the model counts time by the {clock}, so it was "
                f"multiplied by {factor:.6g}. If the rates convert it already, give it units=."
            )
        return factor

    def _declared(self, name: str, cell: Cell, given: Unit, wanted: Unit) -> float:
        if not given.part(TIME).powers and min(given.dimensions.values(), default=0) >= 0:
            if given.part("").size < 1 and wanted.dimensions == {"person": 1}:
                cell.fail(f"{name} is given as a share, and the model counts people. Give a count.")
            # Units that say nothing of time, such as "millions" or a remark, leave that part alone.
            if not given.dimensions:
                return given.size
            wanted /= wanted.part(TIME)
        ratio = given / wanted
        if TIME in ratio.dimensions:
            cell.fail(
                f"{name} is given in {given}, and the model has it in {wanted}. Correct one "
                "(a rate is 1 over a duration)."
            )
        if TIME in ratio.powers:
            ratio /= ratio.part(TIME)
        # What only one side measures, as in cells and cells/mL, was left unsaid by the other.
        return (ratio / product(map(ratio.part, ratio.dimensions))).size

    def finish(self) -> list[str]:
        if len(self._times) > 1:
            self.doubts.append(
                f"The table mixes units of time ({listing(self._times)}), left as they are. "
                "Use apply_table() on a model that has a time_unit, or write them in one unit."
            )
        return self.doubts


def _distinct(units: Iterable[Unit]) -> list[Unit]:
    """Units that are stated twice, in a heading and in a row, count once."""
    kept: list[Unit] = []
    for unit in units:
        if not any(
            x.dimensions == unit.dimensions and math.isclose(x.size, unit.size) for x in kept
        ):
            kept.append(unit)
    return kept
