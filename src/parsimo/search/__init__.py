"""Designs, operators and solvers for cheap functions, from which methods are put together."""
