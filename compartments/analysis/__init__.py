"""R0, equilibria, bifurcations and sensitivity."""

from compartments.analysis.bounds import PopulationBound, population_bound
from compartments.analysis.branches import Branch, SpecialPoint
from compartments.analysis.claims import Claim, Verdict, Verdicts, check_claims
from compartments.analysis.continuation import Continuation, continuation
from compartments.analysis.convergence import Convergence, convergence
from compartments.analysis.cycles import CycleBranch
from compartments.analysis.delays import Crossing, DelayStability, delay_stability
from compartments.analysis.equilibria import Equilibria, Equilibrium, equilibria
from compartments.analysis.grid import r0_grid
from compartments.analysis.hurwitz import RouthHurwitz
from compartments.analysis.next_generation import NextGeneration, next_generation
from compartments.analysis.optimum import Optimum, minimise
from compartments.analysis.prcc import PRCC, prcc
from compartments.analysis.sensitivity import Elasticities, Routes, elasticities, r0_routes
from compartments.analysis.threshold import (
    ThresholdBifurcation,
    threshold_bifurcation,
    threshold_value,
)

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
