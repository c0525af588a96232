"""Signals: piecewise polynomials on regular partitions, in any dimension.

`select` checks the input and builds the result. `search` bounds the RSS of every model that
`partitions` lists, and `contenders` narrows the bounds until the winner is certain. "How the winner
is found" in docs/signal.md describes the steps.
"""
