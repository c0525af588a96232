"""The engine of subset selection: a reduction and a table of factors in, supports out.

It knows no frame, name or file. `design` makes candidate terms of a reduction, `collection` prices
their subsets, and `job` runs a `search` on the `kernels`. `posterior` averages over the subsets.
"""
