"""Contact matrices from tables."""

from __future__ import annotations

import re
from collections.abc import Iterable, Iterator, Mapping
from typing import Any

import attrs
import numpy as np

from compartments.io.headers import TOTALS, is_remark, title
from compartments.io.sheets import Cell, Row, Sheet, read_sheet
from compartments.io.text import as_path, within
from compartments.model.display import Block, Displayed, Table
from compartments.model.errors import FileError, listing, unknown
from compartments.model.expressions.operations import Array
from compartments.model.files import PathLike


@attrs.frozen(repr=False, eq=False)
class LabelledMatrix(Displayed, Mapping[str, dict[str, float]]):
    """A square matrix. ``matrix[row][column]`` goes by label, and ``array`` by position."""

    labels: tuple[str, ...]
    array: Array

    def __getitem__(self, label: str) -> dict[str, float]:
        if label not in self.labels:
            raise unknown("label", label, self.labels)
        return dict(zip(self.labels, self.array[self.labels.index(label)].tolist(), strict=True))

    def __iter__(self) -> Iterator[str]:
        return iter(self.labels)

    def __len__(self) -> int:
        return len(self.labels)

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> Array:
        return np.array(self.array, dtype=dtype, copy=copy)

    def _blocks(self) -> Iterator[Block]:
        yield Table(("", *self.labels), [(label, *row.values()) for label, row in self.items()])


def read_matrix(
    path: PathLike,
    labels: Iterable[object] | None = None,
    *,
    sheet: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
) -> LabelledMatrix:
    """A square matrix from CSV, TSV or xlsx, with its columns in the order of its rows.

    With ``labels``, the file must have those groups, and the matrix is put in their order. A
    file without labels takes these, or else "1", "2" and so on.
    """
    with within(path):
        found, array = _matrix(read_sheet(as_path(path), sheet, encoding, decimal))
        if labels is None:
            return LabelledMatrix(found or _numbered(len(array)), array)
        wanted = tuple(map(str, labels))
        if len(wanted) != len(array):
            raise FileError(f"it has {len(array)} groups, not {len(wanted)}.")
        if (order := _order(wanted, found or wanted)) is None:
            raise FileError(f"its groups are {listing(found or ())}, not {listing(wanted)}.")
        return LabelledMatrix(wanted, array[np.ix_(order, order)])


def _numbered(count: int, first: int = 1) -> tuple[str, ...]:
    return tuple(map(str, range(first, first + count)))


def _order(wanted: Iterable[str], given: Iterable[str]) -> list[int] | None:
    """Where each wanted label stands among those given, if both are the same labels, once each."""
    wanted, given = list(wanted), list(given)
    for key in (str, lambda x: re.sub("[–—−]", "-", x).replace(" ", "").casefold()):
        places = {key(label): n for n, label in enumerate(given)}
        if len(places) == len(given) == len(wanted) and set(map(key, wanted)) == places.keys():
            return [places[key(label)] for label in wanted]
    return None


def _label_column(header: Row | None, body: list[Row]) -> int | None:
    """The column that repeats the header, or holds no numbers, or counts the rows."""
    columns = {
        x: tuple(row[x].text for row in body)
        for x in sorted({x for row in body for x in row.cells})
    }
    counts = _numbered(len(body)), _numbered(len(body), 0)
    wide = sum(any(row[x].readings for row in body) for x in columns) > len(body)
    for column, texts in columns.items():
        if all(texts) and not any(row[column].readings for row in body):
            return column
        if header and wide and not header[column].readings:
            others = [x.text for x in header if x.column != column or len(header) == len(body)]
            if _order(texts, others) is not None or (texts in counts and column == min(columns)):
                return column
    return None


def _matrix(sheet: Sheet) -> tuple[tuple[str, ...] | None, Array]:
    rows = [x for x in sheet.rows if not is_remark(x)]
    header, body = _parts(rows)
    side = _label_column(header, body)
    columns = sorted(
        {x.column for row in body for x in row if x.readings} - {-1 if side is None else side}
    )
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
        down = None if down == _numbered(len(body)) else down
    if down and across:
        if (order := _order(down, across)) is None:
            raise FileError(
                f"its rows ({listing(down)}) and columns ({listing(across)}) are labelled "
                "differently. Give both the same labels."
            )
        columns = [columns[n] for n in order]
    values = sheet.numbers(row[x] for row in body for x in columns)
    return down or across, np.reshape(values, (len(body), len(body)))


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
