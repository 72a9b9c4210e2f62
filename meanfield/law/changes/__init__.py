"""What changes with the time: seasons, switches and interventions."""
