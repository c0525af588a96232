"""Change points: how many times a series changes, and where.

`select` has the public functions, and `models` the values of their option ``model``. `problem`
joins a series to a model, `search` proves the best model with the passes of `means`, `linear` or
`capped`, and `fit` builds the result. That hands a `segmentation` to `sizes`, `prediction` and
`display`. "Change points" in docs/architecture.md explains the method and its words.
"""
