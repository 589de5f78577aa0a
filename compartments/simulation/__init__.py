"""Integrators, trajectories and sweeps."""

from compartments.simulation.designs import Design, grid, latin_hypercube
from compartments.simulation.simulate import simulate
from compartments.simulation.summaries import Summary
from compartments.simulation.sweep import SweepInterrupted, sweep
from compartments.simulation.sweep_result import Sweep
from compartments.simulation.trajectory import Trajectory

__all__ = [
    "Design",
    "Summary",
    "Sweep",
    "SweepInterrupted",
    "Trajectory",
    "grid",
    "latin_hypercube",
    "simulate",
    "sweep",
]
