"""SBML, both ways."""
