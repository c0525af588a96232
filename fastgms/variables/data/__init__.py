"""From the caller's rows to a design, in the order of the work.

`intake` checks a table that `inputs.table` has typed, with the help of `levels` and `missing`, and
learns its `encoding`. `reduction` shrinks the resulting `rows` to a small factor, and `design`
poses the selection on that. `regression` runs these steps for any form of data. `new_rows` puts
the rows of a prediction through the same typing and encoding.
"""
