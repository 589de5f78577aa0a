"""Tolerances."""

SINGULAR = 1e-9
