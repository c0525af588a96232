"""Variable selection: reduce the rows, search the subsets, refit the winner."""
