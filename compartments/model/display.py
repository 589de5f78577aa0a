"""The base of all results: one description, shown as text, HTML, a DataFrame or LaTeX."""

from __future__ import annotations

import functools
import html
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from typing import TYPE_CHECKING, Any, ClassVar, Generic, TypeVar, cast, overload

import attrs
import numpy as np

from compartments.model.errors import ModelError, import_extra, listing, shorten, unknown
from compartments.model.expressions.expression import Expression, Name
from compartments.model.expressions.names import spell
from compartments.model.tabular import table_to_latex

MOST_ROWS = 60
T = TypeVar("T")
LookUp = TypeVar("LookUp", bound=Callable[[Any, Any], Any])


def cell(value: object) -> str:
    """A value as it stands in a table: six significant figures for numbers."""
    if isinstance(value, complex):
        if value.imag == 0:
            return cell(value.real)
        return f"{cell(value.real)} {'-' if value.imag < 0 else '+'} {abs(value.imag):.6g}i"
    if isinstance(value, float):
        return f"{value + 0.0:.6g}"
    return "" if value is None else str(value)


@attrs.frozen
class Table:
    """Rows under a header. Past ``MOST_ROWS`` the rest are counted, not shown."""

    header: Sequence[str]
    rows: Sequence[Sequence[object]]

    def _cells(self) -> list[list[str]]:
        cells = [[cell(value) for value in row] for row in self.rows[:MOST_ROWS]]
        if len(self.rows) > MOST_ROWS:
            cells.append([f"({len(self.rows) - MOST_ROWS} more)"] + [""] * (len(cells[0]) - 1))
        return cells

    def text(self) -> str:
        lines = ([list(self.header)] if self.header else []) + self._cells()
        widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
        return "\n".join("  " + "  ".join(map(str.ljust, line, widths)).rstrip() for line in lines)

    def html(self) -> str:
        def row(tag: str, texts: Iterable[str]) -> str:
            opening = f'<{tag} style="text-align:left">'
            return f"<tr>{''.join(f'{opening}{html.escape(x)}</{tag}>' for x in texts)}</tr>"

        body = "".join(row("td", line) for line in self._cells())
        return f"<table>{row('th', self.header) if self.header else ''}{body}</table>"


Block = str | Table
Columns = Iterable[tuple[str | Expression, Any]]
"""(heading, values) for each column. A ``Name``, in either place, is typeset as mathematics."""


class Displayed:
    """What prints and shows. A subclass gives ``_blocks`` and is declared with ``repr=False``."""

    __slots__ = ()

    def _blocks(self) -> Iterable[Block]:
        raise NotImplementedError

    def _shown(self) -> Iterable[Block]:
        return self._blocks()

    def __repr__(self) -> str:
        return "\n".join(b if isinstance(b, str) else b.text() for b in self._shown())

    def _repr_html_(self) -> str | None:
        return "".join(
            f"<p>{html.escape(b)}</p>" if isinstance(b, str) else b.html() for b in self._shown()
        )


def by_column(header: Sequence[str | Expression], rows: Iterable[Sequence[object]]) -> Columns:
    """The columns of a table that is written row by row."""
    return [(first, rest) for first, *rest in zip(header, *rows, strict=True)]


def by_name(columns: Mapping[str, Any]) -> Columns:
    """Columns that are headed by the model's own names."""
    return [(Name(name), values) for name, values in columns.items()]


def entry(kind: str, name: object, entries: Mapping[str, T]) -> T:
    """What a mapping holds under a name, which may be written in Greek letters."""
    for key in (name, spell(name)) if isinstance(name, str) else ():
        if (found := entries.get(key)) is not None:
            return found
    raise unknown(kind, name, entries)


def or_attribute(look_up: LookUp) -> LookUp:
    """Lets a result's own ``__getitem__`` fall back on its public attributes and its columns.

    The model's names come first, so a compartment called ``state`` is never hidden.
    """

    @functools.wraps(look_up)
    def either(result: Result, key: Any) -> Any:
        try:
            return look_up(result, key)
        except ModelError:
            if isinstance(key, str) and (key in result._attributes() or key in result._plain()):
                return Result.__getitem__(result, key)
            raise

    return cast(LookUp, either)


class Result(Displayed):
    """What every analysis, run and check returns.

    It prints and shows in a notebook, with its ``notes``. ``result["name"]`` is one of its
    numbers, attributes or columns. A subclass gives ``_blocks``, and ``_columns`` if it is a table.
    """

    __slots__ = ()
    #: The headings of columns that only repeat another in a form fit for computing.
    _NOT_TYPESET: ClassVar[tuple[str, ...]] = ()

    if TYPE_CHECKING:  # read-only, so that a subclass may have a field or a property

        @property
        def notes(self) -> tuple[str, ...]:
            """Reasons to doubt the result, and what was chosen on the user's behalf."""

    else:
        notes = ()

    def _shown(self) -> Iterator[Block]:
        yield from self._blocks()
        yield from self.notes

    def _columns(self) -> Columns:
        """Every row, with numbers as numbers. There are no columns if it is not a table."""
        return ()

    def _attributes(self) -> list[str]:
        public = (name for name in dir(self) if not name.startswith("_"))
        return [name for name in public if not callable(getattr(type(self), name, None))]

    def _plain(self) -> dict[str, Any]:
        """The columns by heading. One of ours that the model also has gains an underscore."""
        columns, plain = list(self._columns()), dict[str, Any]()
        taken = {str(x) for x, _ in columns if isinstance(x, Expression)}
        for heading, values in columns:
            name = str(heading)
            while name in plain or (name in taken and isinstance(heading, str)):
                name += "_"
            if not isinstance(values, np.ndarray):
                values = [str(x) if isinstance(x, Expression) else x for x in values]
            plain[name] = values
        return plain

    def __getitem__(self, name: Any) -> Any:
        if not isinstance(name, str):
            raise by_position(name)
        if name in (attributes := self._attributes()):
            return getattr(self, name)
        values: Any = entry("entry", name, dict.fromkeys(attributes) | self._plain())
        return list(values) if any(isinstance(x, str) for x in values) else np.array(values)

    def _no_table(self) -> ModelError:
        return ModelError(
            f"This result ({type(self).__name__}) is not a table. Use its parts: "
            f"{listing(self._attributes(), 20)}. viz.latex() typesets a number, formula or matrix."
        )

    def to_pandas(self) -> Any:
        """The result's table as a DataFrame, with every row and with numbers at full precision."""
        if not (columns := self._plain()):
            raise self._no_table()
        return import_extra("pandas", "pandas").DataFrame(columns)

    def latex(self) -> str:
        """The result's table as LaTeX, with every row and with numbers to six figures.

        It needs amsmath, and longtable if it is longer than a page. The notes follow as comments.
        """
        columns = [
            [heading, *(x.item() if isinstance(x, np.generic) else x for x in values)]
            for heading, values in self._columns()
            if heading not in self._NOT_TYPESET
        ]
        if not columns:
            raise self._no_table()
        notes = (f"% Note: {' '.join(note.split())}\n" for note in self.notes)
        return table_to_latex(columns) + "\n" + "".join(notes)


class ListResult(Result, Generic[T]):
    """A result that is also read by position. A subclass gives ``__iter__``."""

    __slots__ = ()

    @overload
    def __getitem__(self, key: int) -> T: ...
    @overload
    def __getitem__(self, key: Any) -> Any: ...
    def __getitem__(self, key: Any) -> Any:
        if isinstance(key, str):
            return super().__getitem__(key)
        return tuple(cast(Iterable[T], self))[key]


def by_position(key: object) -> ModelError:
    """The error for ``result[0]``. It also stops a loop, which tries 0, 1, 2 and so on."""
    return ModelError(
        f'A result is read by name, as in result["I"], not by {shorten(repr(key))} or by '
        "looping over it."
    )
