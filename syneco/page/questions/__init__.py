"""The questions that the page can ask of its scenario."""
