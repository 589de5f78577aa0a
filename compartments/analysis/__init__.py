"""R0, equilibria, bifurcations and sensitivity."""
