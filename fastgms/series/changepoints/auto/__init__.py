"""The choice of a model from the data, in the steps that docs/changepoints.md lists for "auto"."""
