"""Models as files, and tables of values."""

from compartments.io.files import load, save
from compartments.io.matrices import LabelledMatrix, read_matrix
from compartments.io.tables import apply_table, read_schedules, read_values

__all__ = [
    "LabelledMatrix",
    "apply_table",
    "load",
    "read_matrix",
    "read_schedules",
    "read_values",
    "save",
]
