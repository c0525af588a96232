"""Yes-or-no and count responses. docs/families.md describes the method.

`newton` fits one model by reweighted reductions, `search` finds the best ones with the engine, and
`select` makes them results.
"""
