"""From an SBML file to a scenario."""
