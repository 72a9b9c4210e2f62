"""Who is alive and where, kept right whichever of Mesa's ways changes it."""
