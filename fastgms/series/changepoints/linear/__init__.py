"""The cost of a weighted regression in each segment, of any columns on any regressors."""
