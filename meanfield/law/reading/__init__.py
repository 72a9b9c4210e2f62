"""From what a user has written to the events that its author meant."""
