"""One equilibrium, and the ways of finding those that have given survivors."""
