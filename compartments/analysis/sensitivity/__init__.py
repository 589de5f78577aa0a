"""How results respond to the parameters."""

from compartments.analysis.sensitivity.elasticities import Elasticities, elasticities
from compartments.analysis.sensitivity.routes import Routes, r0_routes

__all__ = ["Elasticities", "Routes", "elasticities", "r0_routes"]
