"""R0, equilibria, bifurcations and sensitivity."""

from compartments.analysis.claims import Claim, Verdict, Verdicts, check_claims
from compartments.analysis.equilibria import Equilibria, Equilibrium, equilibria
from compartments.analysis.grid import r0_grid
from compartments.analysis.next_generation import NextGeneration, next_generation
from compartments.analysis.prcc import PRCC, prcc
from compartments.analysis.sensitivity import Elasticities, Routes, elasticities, r0_routes

__all__ = [
    "PRCC",
    "Claim",
    "Elasticities",
    "Equilibria",
    "Equilibrium",
    "NextGeneration",
    "Routes",
    "Verdict",
    "Verdicts",
    "check_claims",
    "elasticities",
    "equilibria",
    "next_generation",
    "prcc",
    "r0_grid",
    "r0_routes",
]
