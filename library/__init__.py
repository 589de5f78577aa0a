"""Published and textbook models, ready to load."""

from compartments.library.catalogue import load, names, scenarios

__all__ = ["load", "names", "scenarios"]
