"""Plots of runs and analyses."""
