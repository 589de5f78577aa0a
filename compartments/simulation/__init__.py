"""Integrators, trajectories and sweeps."""

from compartments.simulation.simulate import simulate
from compartments.simulation.trajectory import Trajectory

__all__ = ["Trajectory", "simulate"]
