"""What follows from a table of events for large numbers: drift, Jacobian, noise and the rule at zero."""
