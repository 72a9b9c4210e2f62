"""The findings of the commands that need no simulation."""
