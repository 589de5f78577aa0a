"""Building models, and making new models from old ones."""

from compartments.builders.builder import ModelBuilder

__all__ = ["ModelBuilder"]
