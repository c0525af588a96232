"""What the regression functions return. Each holds a `LinearModel`, or a list of those."""
