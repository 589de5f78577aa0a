"""Checking a model, and explaining its R0."""

from compartments.teaching.checking import check
from compartments.teaching.explanation import Explanation, explain
from compartments.teaching.findings import Finding, Findings

__all__ = ["Explanation", "Finding", "Findings", "check", "explain"]
