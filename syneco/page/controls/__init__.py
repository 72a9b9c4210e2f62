"""The ways to change the scenario on the page."""
