"""Telling a table's header and names from its titles, units and footnotes."""

from __future__ import annotations

import re

from compartments.io.sheets import Cell, Row, Sheet
from compartments.model.errors import shorten
from compartments.model.expressions.names import LONGEST_NAME, spell

SYMBOL_TITLES = {"symbol", "symbole", "simbolo", "símbolo", "notation", "id"}
NAME_TITLES = SYMBOL_TITLES | {
    *("name", "parameter", "param", "compartment", "variable", "state", "species", "key"),
    *("parameter name", "nom", "paramètre", "nombre", "parámetro", "nome", "parâmetro"),
}
VALUE_TITLES = {
    *("value", "initial", "initial value", "initial size", "initial condition", "parameter value"),
    *("wert", "valeur", "valor", "valore", "waarde"),
}
TIME_TITLES = {
    "t",
    "time",
    "date",
    "hour",
    "day",
    "week",
    "month",
    "year",
    "zeit",
    "temps",
    "tiempo",
}
UNIT_TITLES = {"unit", "dimension", "scale", "einheit", "unité", "unidad", "unidade", "unità"}
PROSE_TITLES = {"", "description", "note", "comment", "meaning", "remark", "source", "reference"}
TOTALS = {"total", "sum", "grand total"}
_UNITS = re.compile(r" ?[(\[][^()\[\]]*[)\]]$")


def title(cell: Cell) -> str:
    """A heading in lower case and the singular, without its units."""
    text = _UNITS.sub("", cell.text).casefold().replace("_", " ").rstrip(":")
    return text if text in NAME_TITLES | TIME_TITLES else text.removesuffix("s")


def titled(row: Row, titles: set[str]) -> list[int]:
    return [cell.column for cell in row if title(cell) in titles]


def as_name(text: str) -> str | None:
    """The name in ``β₁``, ``$\\beta_{1}$``, ``S(0)`` or ``gamma (1/day)``."""
    text = re.sub(r"[$\\{}]", "", text)
    name = spell(
        text.removesuffix("(0)") if text.endswith("(0)") else re.sub(r" [(\[].*[)\]]$", "", text)
    )
    return name if len(name) <= LONGEST_NAME and re.fullmatch(r"[^\W\d]\w*", name) else None


def name_in(sheet: Sheet, cell: Cell) -> str:
    if not cell.text:
        cell.fail("the name is missing. Fill it in.")
    check_not_percent(cell)
    if (name := as_name(sheet.text(cell))) is None:
        cell.fail(f"{shorten(cell.text)!r} is not a name. Use letters, digits and underscores.")
    return name


def check_not_percent(cell: Cell) -> None:
    if re.search(r"(^|[(\[] ?)(%|per ?cent)( ?[)\]])?$", cell.text, re.IGNORECASE):
        cell.fail("units are not converted. Put % after each such value (5%), or write 0.05.")


def is_remark(row: Row) -> bool:
    """Whether a row is a lone line of prose, and not data that lacks a value or a separator."""
    if len(row) > 1:
        return False
    (cell,) = row
    data = re.match(r"(?!(?i:table|tab|source|note)\b)[^\s=:;,]+[\s=:;,]+[-−+.]?\d", cell.text)
    return not (data or cell.readings or cell.stored or as_name(cell.text))


def unit_row(sheet: Sheet, header: Row | None) -> Row:
    """The row of units in brackets under a header, or an empty one."""
    row = next((x for x in sheet.rows if header and x.number > header.number), None)
    if row and all(
        re.fullmatch(r"[(\[](\D.*|1/\D+|10\D.*)[)\]]|[(\[]1/\D+|-", x.text) for x in row
    ):
        return row
    return Row(0, {})


def below(sheet: Sheet, header: Row | None) -> list[Row]:
    """The rows of data: those under the header, but for remarks and a row of units."""
    rows = [x for x in sheet.rows if header is None or x.number > header.number]
    if unit_row(sheet, header):
        for cell in rows.pop(0):
            check_not_percent(cell)
    if header is None and rows[1:] and len(rows[0]) == 1:
        set_apart = rows[1].number > rows[0].number + 1 and not rows[0].has_number
        rows = rows[1:] if set_apart or titled(rows[0], NAME_TITLES | VALUE_TITLES) else rows
    return [row for row in rows if not is_remark(row)]


def check_unsplit(sheet: Sheet, header: Row, row: Row, column: int) -> None:
    """Refuse ``beta,0,3``, where a comma inside a number has split it over two cells."""
    whole, rest = row[column], row[column + 1]
    prose = title(header[column + 1]) in PROSE_TITLES - {"source", "reference"}
    if (
        sheet.separator == ","
        and re.fullmatch(r"[-−]?\d+", whole.text)
        and re.fullmatch(r"\d[\d.eE+-]*", rest.text)
        and (prose or max(row.cells) > max(header.cells))
    ):
        whole.fail(
            f"{whole.text},{rest.text} looks like one number split at its comma. Use a decimal "
            "point and no thousands separators, or put the number in quotes."
        )
