"""The engine `spatial`, which is exact and made for landscapes."""
