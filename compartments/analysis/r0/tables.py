"""F, V and K as tables, for numbers and formulas alike."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

from compartments.model.display import Table


def matrix_table(names: Sequence[str], rows: Any) -> Table:
    return Table(("", *names), [(name, *row) for name, row in zip(names, rows, strict=True)])
