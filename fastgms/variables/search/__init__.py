"""Branch and bound over subsets: nodes, their pool, the strategy at a node, and spreading."""
