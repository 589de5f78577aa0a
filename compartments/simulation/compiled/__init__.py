"""Integrators in numba, which call a model's machine code through a pointer."""
