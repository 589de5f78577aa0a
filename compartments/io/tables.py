"""Parameters, initial sizes and time-varying values from tables."""

from __future__ import annotations

import datetime
import itertools
import math
import warnings
from collections.abc import Mapping

from compartments.io import headers, scales
from compartments.io.headers import as_name, below, name_in, title, titled
from compartments.io.scales import Converter, Stated
from compartments.io.sheets import Cell, Row, Sheet, read_sheet
from compartments.io.text import as_path, within
from compartments.model.errors import (
    CompartmentsWarning,
    FileError,
    listing,
    shorten,
    suggestion,
    unknown,
)
from compartments.model.expressions.expression import Term
from compartments.model.expressions.names import spell
from compartments.model.files import PathLike
from compartments.model.model import Model
from compartments.model.rates.schedules import Interpolated, Schedule
from compartments.model.units import Unit

Date = datetime.date | str
_LAST_HEADER = 200
_CALENDAR_YEARS = 1000
#: A row of totals may miss the sum by this share, because published figures are rounded.
_ROUNDED_TOTAL = 1e-3


def read_values(
    path: PathLike,
    *,
    column: str | None = None,
    sheet: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
) -> dict[str, float]:
    """Names and numbers, for ``with_parameters`` or ``with_initial``, from CSV, TSV or xlsx.

    The options are needed only where a file is ambiguous, and the error then names the one.
    """
    with within(path):
        return _values(read_sheet(as_path(path), sheet, encoding, decimal), column, None)


def read_schedules(
    path: PathLike,
    *,
    hold: bool = False,
    start_date: Date | None = None,
    column: str | None = None,
    sheet: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
) -> dict[str, Interpolated]:
    """A schedule for each column beside a column of times, for ``with_parameters``.

    Rows are joined by straight lines or, with ``hold``, by steps. Dates count as days since
    ``start_date``.
    """
    with within(path):
        table = read_sheet(as_path(path), sheet, encoding, decimal)
        return _schedules(table, column, hold, start_date, None)


def apply_table(
    model: Model,
    path: PathLike,
    *,
    hold: bool = False,
    start_date: Date | None = None,
    column: str | None = None,
    sheet: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
) -> Model:
    """A model with a table's parameters and initial sizes, or its time-varying values.

    Units that the table states, also those of its times, are converted to the model's.
    """
    with within(path):
        table = read_sheet(as_path(path), sheet, encoding, decimal)
        if _time_header(table) is None:
            return with_values(model, _values(table, column, model))
        return model.with_parameters(_schedules(table, column, hold, start_date, model))


def with_values(model: Model, values: Mapping[str, Term]) -> Model:
    """A model with new values for any mix of parameters and compartments."""
    changes: dict[str, Term | Schedule] = {}
    for name, value in values.items():
        if name not in model.meaning.kinds:
            known = [*model.parameters, *model.compartments]
            raise unknown("parameter or compartment", name, known)
        if name not in model.compartments:
            changes[name] = value
    sizes = {name: value for name, value in values.items() if name not in changes}
    return model.with_parameters(changes).with_initial(sizes)


def _value_header(sheet: Sheet) -> Row | None:
    rows = [row for row in sheet.rows[:_LAST_HEADER] if len(row) > 1]
    named = [row for row in rows if titled(row, headers.NAME_TITLES)]
    valued = [row for row in rows if titled(row, headers.VALUE_TITLES)]
    both = [row for row in named if row in valued]
    first_data = next((row.number for row in rows if row.has_number), math.inf)
    either = [row for row in valued + named[::-1] if row.number < first_data]
    return next(iter(both + either), None)


def _values(sheet: Sheet, column: str | None, model: Model | None) -> dict[str, float]:
    header = _value_header(sheet)
    rows = below(sheet, header)
    if not rows:
        raise FileError("it has no rows of values.")
    if header is None and len(rows) == 2 and column is None and _is_across(*rows):
        pairs = [(rows[0][x], rows[1][x]) for x in sorted({*rows[0].cells, *rows[1].cells})]
        stated = [list[Stated]() for _ in pairs]
    else:
        pairs, stated = _down(sheet, header or Row(0, {}), rows, column)
    if not pairs:
        raise FileError("its columns of names and values are empty.")
    names = _distinct(sheet, [name for name, _ in pairs])
    values = sheet.numbers(value for _, value in pairs)
    if title(pairs[-1][0]) in headers.TOTALS and math.isclose(
        values[-1], sum(values[:-1]), rel_tol=_ROUNDED_TOTAL
    ):
        pairs[-1][0].fail("this is a row of totals. Remove it.")
    converter, converted = Converter(model), {}
    for name, value, (label, cell), units in zip(names, values, pairs, stated, strict=True):
        factor = converter.factor(name, [*scales.in_heading(label), *units])
        converted[name] = _scaled(cell, value, factor)
    _warn(converter)
    return converted


def _scaled(cell: Cell, value: float, factor: float) -> float:
    if not math.isfinite(result := value * factor):
        cell.fail("in the stated units, this number is out of range. Correct the units.")
    # Fifteen digits, so that 300 thousandths are the 0.3 of a clean file.
    return value if factor == 1 else float(f"{result:.15g}")


def _warn(converter: Converter) -> None:
    for doubt in converter.finish():
        warnings.warn(doubt, CompartmentsWarning, stacklevel=4)


def _is_across(first: Row, second: Row) -> bool:
    """Whether names run along one row, with their values under them."""
    return not first.has_number and len(first) > 1 and bool(second[min(first.cells)].readings)


def _distinct(sheet: Sheet, cells: list[Cell]) -> list[str]:
    seen: dict[str, Cell] = {}
    for cell in cells:
        if (first := seen.setdefault(name := name_in(sheet, cell), cell)) is not cell:
            cell.fail(f"{name!r} is given twice, first in row {first.row}. Remove one.")
    return list(seen)


def _down(
    sheet: Sheet, header: Row, rows: list[Row], column: str | None
) -> tuple[list[tuple[Cell, Cell]], list[list[Stated]]]:
    """The name and the value in each row, and the units stated for the value."""
    used = sorted({x for row in rows for x in row.cells})
    candidates = titled(header, headers.SYMBOL_TITLES) + titled(header, headers.NAME_TITLES) or used
    names = max(candidates, key=lambda x: sum(as_name(row[x].text) is not None for row in rows))
    numeric = [x for x in used if x != names and any(row[x].readings for row in rows)]
    if column is not None:
        choices = [_column(header, column)]
    else:
        choices = titled(header, headers.VALUE_TITLES) or numeric or [names + 1]
    if len(choices) > 1 and header:
        titles = listing(header[x].text or "?" for x in choices)
        raise FileError(
            f"several columns could hold the values ({titles}). Choose one with column= (--column)."
        )
    if len(choices) > 1:
        raise FileError(
            "several columns hold numbers. Put the headings 'name' and 'value' above the two to "
            "use, and write decimals with a point."
        )
    (values,) = choices
    if not header and len(rows[0]) > 1 and not rows[0].has_number:
        rows[0][values].fail(
            f"{shorten(rows[0][values].text)!r} is not a number. If this row is the header, call "
            "the columns 'name' and 'value'."
        )
    headers.check_not_percent(header[values])
    for row in rows if header else ():
        headers.check_unsplit(sheet, header, row, values)
    rows = [row for row in rows if row[names].text or row[values].text]
    common, beside = _above(sheet, header, values), scales.unit_columns(header, rows, values)
    stated = []
    for row in rows:
        cells = [row[x] for x in beside if not (row[x].text == "%" == row[values].text[-1:])]
        for cell in cells:
            headers.check_not_percent(cell)
        stated.append([*common, *(x for cell in cells for x in scales.in_cell(cell))])
    return [(row[names], row[values]) for row in rows], stated


def _above(sheet: Sheet, header: Row, column: int) -> list[Stated]:
    """The units of a whole column: in its heading, or in a row of units."""
    cells = header[column], headers.unit_row(sheet, header)[column]
    return [x for cell in cells for x in scales.in_heading(cell)]


def _column(header: Row, wanted: str) -> int:
    for same in (lambda x: x, spell, str.casefold):
        found = [cell.column for cell in header if same(cell.text) == same(str(wanted))]
        if len(found) == 1:
            return found[0]
    hint = suggestion(wanted, [cell.text for cell in header])
    raise FileError(f"it does not have one column {wanted!r}. {hint}")


def _time_header(sheet: Sheet) -> Row | None:
    """The header of a table of times: it has no numbers, and data follow it."""
    if (values := _value_header(sheet)) and titled(values, headers.NAME_TITLES):
        return None
    for row in sheet.rows[:_LAST_HEADER]:
        if len(row) > 1 and not row.has_number and (times := titled(row, headers.TIME_TITLES)):
            cells = [each[times[0]] for each in below(sheet, row)]
            if sum(any(map(str.isdigit, cell.text[:5])) for cell in cells) * 2 > len(cells):
                return row
    return None


def _holds_values(heading: Cell, cells: list[Cell]) -> bool:
    """Whether a column is meant as numbers, even if they are missing or badly written."""
    texts = [cell.text for cell in cells if cell.text]
    numeric = any(cell.readings or cell.text[:1].isdigit() for cell in cells)
    return title(heading) not in headers.PROSE_TITLES and (numeric or not texts)


def _by_heading(model: Model | None, heading: str) -> str:
    """The parameter that a heading in capitals stands for, if it can only be one."""
    alike = [name for name in (model.meaning.kinds if model else ()) if name.upper() == heading]
    return alike[0] if len(alike) == 1 and sum(map(str.isalpha, heading)) > 1 else heading


def _schedules(
    sheet: Sheet, column: str | None, hold: bool, start_date: Date | None, model: Model | None
) -> dict[str, Interpolated]:
    if (header := _time_header(sheet)) is None:
        raise FileError("it has no column of times with rows under it. Head one 'time'.")
    rows, clocks = below(sheet, header), titled(header, headers.TIME_TITLES)
    # Beside a column of dates, a column of day numbers is the clock.
    counted = [x for x in clocks if rows[0][x].readings]
    clocks = (counted if start_date is None else [x for x in clocks if x not in counted]) or clocks
    if len(clocks) > 1:
        titles = listing(header[x].text for x in clocks)
        raise FileError(f"it has several columns of times ({titles}). Keep one.")
    others = [x for x in header.cells if x not in titled(header, headers.TIME_TITLES)]
    columns = [x for x in others if _holds_values(header[x], [row[x] for row in rows])]
    if not (columns := columns if column is None else [_column(header, column)]):
        raise FileError("it has no column of numbers beside the times.")
    for row in rows:
        for cell in row:
            if cell.column > max(header.cells) and cell.readings:
                cell.fail("this number has no heading. Name its column, or use decimal points.")
        headers.check_unsplit(sheet, header, row, columns[-1])
    when = [row[clocks[0]] for row in rows]
    dated = start_date is not None or _date(when[0]) is not None
    cells = [row[x] for x in columns for row in rows]
    numbers = sheet.numbers(cells if dated else cells + when)
    times = _days(when, start_date) if dated else numbers[len(cells) :]
    converter, clock = Converter(model), header[clocks[0]]
    unit = _above(sheet, header, clock.column)[:1] or scales.of_clock(clock)
    if model and not dated and title(clock) == "year" and min(times) > _CALENDAR_YEARS:
        converter.doubts.append(
            f"The table begins in the year {min(times):g}, and a run begins at time 0 unless told "
            "otherwise. Count the years from the start of the run."
        )
    step = converter.of_times([Stated(clock, Unit({"day": 1}))] if dated else unit)
    times = [_scaled(cell, time, step) for cell, time in zip(when, times, strict=True)]
    order = sorted(range(len(rows)), key=times.__getitem__)
    for before, after in itertools.pairwise(order):
        if times[before] == times[after]:
            when[after].fail(f"this time is in row {when[before].row} too. Give each time once.")
    schedules = {}
    for n, heading in enumerate(_distinct(sheet, [header[x] for x in columns])):
        name, places = _by_heading(model, heading), [n * len(rows) + x for x in order]
        factor = converter.factor(name, _above(sheet, header, columns[n]))
        values = [_scaled(cells[x], numbers[x], factor) for x in places]
        schedules[name] = Interpolated([times[x] for x in order], values, hold)
    _warn(converter)
    return schedules


def _date(cell: Cell) -> datetime.datetime | None:
    try:
        return None if cell.readings else _moment(cell.text)
    except ValueError:
        return None


def _moment(text: str) -> datetime.datetime:
    return datetime.datetime.fromisoformat(text).replace(tzinfo=None)


def _days(cells: list[Cell], start_date: Date | None) -> list[float]:
    if start_date is None:
        cells[0].fail("the times are dates. Say which is time 0, with start_date= (--start-date).")
    try:
        start = _moment(str(start_date))
    except ValueError:
        raise FileError(f"the start date is {start_date!r}. Write it like 2020-03-01.") from None
    days = []
    for cell in cells:
        if (date := _date(cell)) is None:
            cell.fail(f"{shorten(cell.text)!r} is not a date written like 2020-03-01.")
        days.append((date - start) / datetime.timedelta(days=1))
    return days
