"""Splitting a model by age, patch, risk or anything else."""
