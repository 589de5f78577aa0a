"""Model files, SBML and tables."""
