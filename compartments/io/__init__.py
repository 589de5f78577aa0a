"""Models as files, and tables of values."""

from compartments.io.files import load, save

__all__ = ["load", "save"]
