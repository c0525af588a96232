"""Kinks: continuous piecewise-linear fits with knots on dyadic grids."""
