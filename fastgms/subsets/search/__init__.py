"""Branch and bound over subsets of columns.

docs/architecture.md follows one search from call to result, and docs/bounds.md derives the bounds.
"""
