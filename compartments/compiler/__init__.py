"""From the graph to equations, a right-hand side, a Jacobian, and F and V."""
