"""Whether the individuals do what the plain ODE says."""
