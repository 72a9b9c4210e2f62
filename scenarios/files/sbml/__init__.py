"""SBML, out and in."""
