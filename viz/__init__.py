"""Transfer diagrams, plots, LaTeX and the HTML report."""

from compartments.viz.formulas import latex
from compartments.viz.reports import Report, report
from compartments.viz.runs import plot_phase, plot_run, plot_scenarios
from compartments.viz.transfer.diagram import Diagram, diagram

__all__ = [
    "Diagram",
    "Report",
    "diagram",
    "latex",
    "plot_phase",
    "plot_run",
    "plot_scenarios",
    "report",
]
