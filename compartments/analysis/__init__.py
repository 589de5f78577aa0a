"""R0, equilibria, bifurcations and sensitivity."""

from compartments.analysis.next_generation import NextGeneration, next_generation

__all__ = ["NextGeneration", "next_generation"]
