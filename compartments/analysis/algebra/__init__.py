"""Bounded work with formulas. These modules import sympy."""
