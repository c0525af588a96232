"""Averages over the models of a regression. `variables.posterior` does the sums."""
