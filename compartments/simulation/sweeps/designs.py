"""Which values a sweep tries: lists, grids and Latin hypercube samples."""

from __future__ import annotations

import math
import numbers
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any

import attrs
import numpy as np
from numpy.typing import ArrayLike

from compartments.model.display import (
    Block,
    Columns,
    Result,
    Table,
    by_name,
    entry,
    or_attribute,
)
from compartments.model.errors import ModelError, listing, shorten, unknown
from compartments.model.expressions.names import spell
from compartments.model.expressions.operations import Array
from compartments.model.model import named_values

MOST_MEMBERS = 100_000_000


@attrs.frozen(eq=False, repr=False)
class Design(Result):
    """Sets of values for some parameters and initial sizes. ``design["beta"]`` is one column."""

    names: tuple[str, ...]
    #: One row for each member, and one column for each name.
    table: Array
    #: The lengths of a grid's axes, fit for ``reshape``; otherwise just the count of members.
    shape: tuple[int, ...]

    def __len__(self) -> int:
        return len(self.table)

    @or_attribute
    def __getitem__(self, name: str) -> Array:
        return np.array(entry("swept name", name, dict(zip(self.names, self.table.T, strict=True))))

    def _columns(self) -> Columns:
        return by_name(dict(zip(self.names, self.table.T, strict=True)))

    def _blocks(self) -> Iterator[Block]:
        yield f"{len(self):,} sets of values"
        rows = [(x, self[x].min(), self[x].max()) for x in self.names]
        yield Table(("name", "least", "greatest"), rows)


Values = Design | Mapping[str, ArrayLike] | Sequence[Mapping[str, float]]


def checked_axes(
    values: Mapping[str, ArrayLike] | None, more: Mapping[str, ArrayLike]
) -> dict[str, Array]:
    """Each name's values as a vector, or as a single number."""
    columns = {}
    for name, given in named_values(values, more).items():
        try:
            column = np.asarray(given)
            column = np.array(np.nan) if column.dtype.kind == "c" else column.astype(float)
        except (TypeError, ValueError, OverflowError):
            column = np.array(np.nan)
        if column.ndim > 1 or not column.size or not np.isfinite(column).all():
            raise ModelError(
                f"The values of {name!r} are {shorten(repr(given))}. Give a flat list of finite "
                "numbers."
            )
        columns[name] = column
    if not columns:
        raise ModelError('Nothing varies. Give values, such as {"beta": [0.2, 0.3]}.')
    return columns


def check_count(count: int) -> None:
    if count > MOST_MEMBERS:
        raise ModelError(f"That makes {count:,} sets of values. Ask for {MOST_MEMBERS:,} at most.")


def grid(values: Mapping[str, ArrayLike] | None = None, /, **more: ArrayLike) -> Design:
    """Every combination of the values. The last name changes fastest.

    >>> cm.grid(beta=[0.2, 0.3], I=[1, 10, 100])["I"]
    array([  1.,  10., 100.,   1.,  10., 100.])
    """
    axes = checked_axes(values, more)
    check_count(math.prod(axis.size for axis in axes.values()))
    mesh = np.meshgrid(*axes.values(), indexing="ij", copy=False)
    shape = tuple(axis.size for axis in axes.values() if axis.ndim) or (1,)
    return Design(tuple(axes), np.stack(mesh, axis=-1).reshape(-1, len(axes)), shape)


def latin_hypercube(
    ranges: Mapping[str, Any], count: int, *, seed: int | None = 0, log: Iterable[str] = ()
) -> Design:
    """A sample in which each name takes one value from each of ``count`` equally likely slices.

    A range is ``(low, high)``, or a frozen ``scipy.stats`` distribution. The ranges of the names
    in ``log`` are sliced evenly in the logarithm. The same ``seed`` gives the same sample.

    >>> sorted(cm.latin_hypercube({"beta": (0, 4)}, 4)["beta"].astype(int).tolist())
    [0, 1, 2, 3]
    """
    ranges = named_values(ranges, {})
    if not isinstance(count, numbers.Integral) or count < 1:
        raise ModelError(f"count is {count!r}. Give a whole number of samples, 1 or more.")
    if seed is not None and not (isinstance(seed, numbers.Integral) and seed >= 0):
        raise ModelError(f"seed is {seed!r}. Give a whole number, 0 or more, or None.")
    check_count(count)
    logarithmic = set(map(spell, [log] if isinstance(log, str) else log))
    for name in logarithmic - ranges.keys():
        raise unknown("range (for log) of", name, ranges)
    random, columns = np.random.default_rng(seed), {}
    for name, given in ranges.items():
        shares = (random.permutation(count) + random.random(count)) / count
        columns[name] = _quantiles(name, given, shares, name in logarithmic)
    return as_design(columns)


def _quantiles(name: str, given: Any, shares: Array, log: bool) -> Array:
    if hasattr(given, "ppf") and not log:
        return np.asarray(given.ppf(shares))
    try:
        low, high = map(float, given)
    except (TypeError, ValueError):
        low = high = math.nan
    if not (0 if log else -math.inf) < low <= high < math.inf:
        wanted = "with 0 < low <= high" if log else "with low <= high, or a distribution"
        raise ModelError(
            f"The range of {name!r} is {shorten(repr(given))}. Give (low, high) {wanted}."
        )
    return low * (high / low) ** shares if log else low + (high - low) * shares


def as_design(values: Values) -> Design:
    """A design as it is, or from columns of equal length, or from one mapping for each member."""
    if isinstance(values, Design):
        return values
    if isinstance(values, Sequence) and all(isinstance(x, Mapping) for x in values):
        if any(member.keys() != values[0].keys() for member in values):
            raise ModelError("The sets of values name different things. Give each the same names.")
        values = {name: [member[name] for member in values] for x in values[:1] for name in x}
    columns = checked_axes(values, {})  # type: ignore[arg-type]
    lengths = {name: column.size for name, column in columns.items() if column.ndim}
    if len(set(lengths.values())) > 1:
        sizes = listing(f"{name} has {size}" for name, size in lengths.items())
        raise ModelError(
            f"The lists of values differ in length ({sizes}). Make them equal, or use grid() for "
            "every combination."
        )
    table = np.column_stack(np.broadcast_arrays(*columns.values()))
    return Design(tuple(columns), table, (len(table),))
