"""Published and textbook models, ready to load, and the papers' results and figures."""

from compartments.library.catalogue import load, names, scenarios
from compartments.library.reproduction import PAPERS, Reproduction, claims, reproduce

__all__ = ["PAPERS", "Reproduction", "claims", "load", "names", "reproduce", "scenarios"]
