"""The equations under repeated and triggered interventions, and in each replicate's weather."""
