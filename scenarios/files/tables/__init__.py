"""Spreadsheets, delimited text and DataFrames as cells, and a community from those."""
