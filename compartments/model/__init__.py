"""Expressions, rate laws, compartments, flows and the graph that holds them."""
