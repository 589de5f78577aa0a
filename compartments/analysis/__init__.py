"""R0, equilibria, bifurcations and sensitivity."""

from compartments.analysis.bifurcation.branches import Branch, SpecialPoint
from compartments.analysis.bifurcation.continuation import Continuation, continuation
from compartments.analysis.bifurcation.cycles import CycleBranch
from compartments.analysis.bifurcation.delays import Crossing, DelayStability, delay_stability
from compartments.analysis.bifurcation.threshold import (
    ThresholdBifurcation,
    threshold_bifurcation,
    threshold_value,
)
from compartments.analysis.claims import Claim, Verdict, Verdicts, check_claims
from compartments.analysis.global_stability.bounds import PopulationBound, population_bound
from compartments.analysis.global_stability.convergence import Convergence, convergence
from compartments.analysis.r0.grid.evaluation import r0_grid
from compartments.analysis.r0.next_generation import NextGeneration, next_generation
from compartments.analysis.sensitivity.elasticities import Elasticities, elasticities
from compartments.analysis.sensitivity.optimum import Optimum, minimise
from compartments.analysis.sensitivity.prcc import PRCC, prcc
from compartments.analysis.sensitivity.routes import Routes, r0_routes
from compartments.analysis.steady_states.equilibria import Equilibria, Equilibrium, equilibria
from compartments.analysis.steady_states.hurwitz import RouthHurwitz

__all__ = [
    "PRCC",
    "Branch",
    "Claim",
    "Continuation",
    "Convergence",
    "Crossing",
    "CycleBranch",
    "DelayStability",
    "Elasticities",
    "Equilibria",
    "Equilibrium",
    "NextGeneration",
    "Optimum",
    "PopulationBound",
    "Routes",
    "RouthHurwitz",
    "SpecialPoint",
    "ThresholdBifurcation",
    "Verdict",
    "Verdicts",
    "check_claims",
    "continuation",
    "convergence",
    "delay_stability",
    "elasticities",
    "equilibria",
    "minimise",
    "next_generation",
    "population_bound",
    "prcc",
    "r0_grid",
    "r0_routes",
    "threshold_bifurcation",
    "threshold_value",
]
