"""Building models, and making new models from old ones."""

from compartments.builders.builder import ModelBuilder
from compartments.builders.stratification import stratify

__all__ = ["ModelBuilder", "stratify"]
