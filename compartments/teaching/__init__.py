"""Checking a model, and explaining its R0."""

from compartments.teaching.checks.checking import check
from compartments.teaching.checks.findings import Finding, Findings
from compartments.teaching.explanation import Explanation, explain

__all__ = ["Explanation", "Finding", "Findings", "check", "explain"]
