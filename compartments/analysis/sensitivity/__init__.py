"""How results respond to the parameters."""

from compartments.analysis.sensitivity.elasticities import (
    Elasticities,
    Routes,
    elasticities,
    r0_routes,
)

__all__ = ["Elasticities", "Routes", "elasticities", "r0_routes"]
