"""Checking a model, and explaining its R0."""
