"""Contact matrices from tables."""

from __future__ import annotations

import re
from collections.abc import Iterable, Iterator
from typing import Any

import attrs
import numpy as np

from compartments.io.headers import TOTALS, is_remark, title
from compartments.io.sheets import Cell, Row, Sheet, read_sheet
from compartments.io.text import as_path, within
from compartments.model.display import Block, Displayed, Table
from compartments.model.errors import FileError, listing
from compartments.model.files import PathLike
from compartments.model.operations import Array


@attrs.frozen(repr=False, unsafe_hash=False)
class LabelledMatrix(Displayed):
    """A square matrix, with the ``labels`` of its rows and columns if the file has them."""

    labels: tuple[str, ...] | None
    values: Array = attrs.field(eq=attrs.cmp_using(eq=np.array_equal), hash=False)

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> Array:
        return np.array(self.values, dtype=dtype, copy=copy)

    def _blocks(self) -> Iterator[Block]:
        labels = self.labels or tuple(str(n + 1) for n in range(len(self.values)))
        rows = zip(labels, self.values.tolist(), strict=True)
        yield Table(("", *labels), [(label, *row) for label, row in rows])


def read_matrix(
    path: PathLike,
    labels: Iterable[object] | None = None,
    *,
    sheet: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
) -> LabelledMatrix:
    """A square matrix from CSV, TSV or xlsx, with its columns in the order of its rows.

    With ``labels``, the file must have those groups, and the matrix is put in their order.
    """
    with within(path):
        matrix = _matrix(read_sheet(as_path(path), sheet, encoding, decimal))
        if labels is None:
            return matrix
        wanted = tuple(map(str, labels))
        if len(wanted) != len(matrix.values):
            raise FileError(f"it has {len(matrix.values)} groups, not {len(wanted)}.")
        order = _order(wanted, matrix.labels or wanted)
        if order is None:
            raise FileError(
                f"its groups are {listing(matrix.labels or ())}, not {listing(wanted)}."
            )
        return LabelledMatrix(wanted, matrix.values[np.ix_(order, order)])


def _order(wanted: Iterable[str], given: Iterable[str]) -> list[int] | None:
    """Where each wanted label stands among those given, if both are the same labels, once each."""
    wanted, given = list(wanted), list(given)
    for key in (str, lambda x: re.sub("[–—−]", "-", x).replace(" ", "").casefold()):
        places = {key(label): n for n, label in enumerate(given)}
        if len(places) == len(given) == len(wanted) and set(map(key, wanted)) == places.keys():
            return [places[key(label)] for label in wanted]
    return None


def _matrix(sheet: Sheet) -> LabelledMatrix:
    rows = [x for x in sheet.rows if not is_remark(x)]
    header, body = _parts(rows)
    used = sorted({x for row in body for x in row.cells})
    columns = [x for x in used if any(row[x].readings for row in body)]
    side = next((x for x in used if x not in columns and all(row[x].text for row in body)), None)
    # Labels may be numbers too, under a corner that is empty or names the dimension.
    if header and len(columns) == len(body) + 1 and not header[columns[0]].readings:
        numbered = all(row[columns[0]].text.isdigit() for row in body)
        side = columns.pop(0) if numbered else side
    elif header and side is None and len(columns) == len(body) + 1 and len(header) == len(body):
        side = columns.pop(0)
    if len(columns) != len(body):
        raise FileError(
            f"it has {len(body)} rows and {len(columns)} columns of numbers, and must be square. "
            "Remove totals and other columns, and check the separators."
        )
    down = None if side is None else _labels(sheet, [row[side] for row in body])
    across = None
    if header:
        short = len(header) == len(columns)  # R leaves the corner out
        across = _labels(sheet, list(header) if short else [header[x] for x in columns])
    if across and all(re.fullmatch(rf"[VX]{n}", x) for n, x in enumerate(across, 1)):
        across = None  # R's names for columns that have none
        down = None if down == tuple(str(n + 1) for n in range(len(body))) else down
    if down and across:
        if (order := _order(down, across)) is None:
            raise FileError(
                f"its rows ({listing(down)}) and columns ({listing(across)}) are labelled "
                "differently. Give both the same labels."
            )
        columns = [columns[n] for n in order]
    values = sheet.numbers(row[x] for row in body for x in columns)
    return LabelledMatrix(down or across, np.reshape(values, (len(body), len(body))))


def _parts(rows: list[Row]) -> tuple[Row | None, list[Row]]:
    """The header, if there is one, and the rows of numbers."""
    counts = [sum(bool(cell.readings) for cell in row) for row in rows]
    if not any(counts):
        raise FileError("it has no rows of numbers.")
    # Details of an export, above the table, may hold a number or two, but not a row's worth.
    first = next(n for n, count in enumerate(counts) if count > max(counts) / 2)
    body = rows[first:]
    if len(body) > 1:
        top, corner = body[0], min(body[1].cells)
        sides = [row[corner].text for row in body[1:]]
        rest = [cell.text for cell in top if cell.column != corner]
        if not top[corner].readings and _order(sides, rest) is not None:
            return top, body[1:]
    above = rows[first - 1] if first else None
    return above if above and len(above) >= max(len(body), 2) else None, body


def _labels(sheet: Sheet, cells: list[Cell]) -> tuple[str, ...]:
    seen: set[str] = set()
    for cell in cells:
        if not cell.text or cell.text in seen:
            cell.fail("this label is missing or repeated. Give each group its own.")
        if title(cell) in TOTALS:
            cell.fail("totals are not a group. Remove them.")
        seen.add(cell.text)
    return tuple(map(sheet.text, cells))
