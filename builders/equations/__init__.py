"""Models from the equations that a paper prints."""

from compartments.builders.equations.assembly import from_equations

__all__ = ["from_equations"]
