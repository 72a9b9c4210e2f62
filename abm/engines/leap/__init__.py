"""The engine `leap`: many events at a time."""
