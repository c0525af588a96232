"""Change points in the mean: a few pruned passes rule out every count but the best."""
