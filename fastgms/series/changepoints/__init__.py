"""Change points: how many times a series changes, and where.

`select` has the public functions, `problem` joins a series to a model, `search` proves the best
model with the passes of `means`, `linear` or `capped`, and `fit` builds the result. The section
"Change points" of docs/architecture.md explains the method and its words.
"""
