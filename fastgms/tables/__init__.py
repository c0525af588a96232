"""From a frame or an array to a reduction. A table goes through once, in this order:

1. `table` types each column, as numbers or as codes. `frames` and `arrays` read them.
2. `intake` checks the rows, with `levels` and `missing`, and keeps a `census` of what it noticed.
3. `encoding` makes the columns of the design: dummies, and the `terms` of a formula.
4. `reduction` shrinks the resulting `rows` to a small factor.

`streams`, `partitioned` and `moments` make a reduction from blocks, from Dask and from a covariance
matrix. `new_rows` puts the rows of a prediction through steps 1 and 3. `series` and `axis` check
the input of a series.
"""
