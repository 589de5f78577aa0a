"""Integrators, trajectories and sweeps."""

from compartments.simulation.simulate import simulate
from compartments.simulation.sweeps.designs import Design, grid, latin_hypercube
from compartments.simulation.sweeps.result import Sweep
from compartments.simulation.sweeps.summaries import Summary
from compartments.simulation.sweeps.sweep import SweepInterrupted, sweep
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
