"""What can be told of formulas without the values of their symbols."""
