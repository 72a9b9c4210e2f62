"""The findings of theory that needs a landscape."""
