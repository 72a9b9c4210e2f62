"""The findings of simulations."""
