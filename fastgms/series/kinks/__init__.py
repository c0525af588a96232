"""Kinks: continuous piecewise-linear fits, with knots at the data or on dyadic grids.

`select` checks the input and builds the result. `search` finds a good spline, `level` proves it the
best on a grid, and `freeing` moves its knots off the grid. "How the search works" in docs/kinks.md
gives the mathematics. These words are used throughout:

- A *place* is a value ``u`` of x in the grid's units, and a *count* a number of knots.
- An *edge* is a place where a knot may stand, and a *cell* the stretch between two edges.
- A *piece* is the stretch between two knots, or between a knot and an end.
- A *pass* is one run over the cells. It charges a *price* for each knot, and the *cost* of a spline
  is ``RSS + price * count``.
- The *cost to go* at an edge, ``rest``, is a lower bound on the cost of the cells after it.
- A knot is *idle* if it adds nothing to the rank, as when several lie between two points.
"""
