"""From what a user has typed to the events that its author meant."""
