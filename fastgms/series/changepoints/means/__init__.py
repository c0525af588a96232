"""The cost of a mean in each segment: functional pruning, and shortcuts that hold for it alone."""
