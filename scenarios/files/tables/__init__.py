"""A community from a spreadsheet or a DataFrame."""
