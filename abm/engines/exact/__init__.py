"""The engine `exact`: Gillespie's direct method, compiled."""
