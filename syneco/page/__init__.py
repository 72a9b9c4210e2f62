"""The browser page, on Mesa's SolaraViz."""
