"""The constants that proofs rest on. Changing one can change an answer, or what `exact` means.

Constants that only tune speed are in each problem's ``budgets.py``. A comment says whether
its constant *defines* what an answer means, *bounds* an error, or is *safe*: it only picks the
slower of two valid ways.
"""

EPS = 2.0**-52
TIE = 1e-10  # criteria closer than this, relatively, are equal
WIDEST_TIE = 1e-7  # scores tie within the rounding of their data, up to this relative width
RELATIVE_TIE = 1e-13  # costs this close are equal to a pass

# Least squares
# Defines rank and a perfect fit: a vector of norm 1 is known to this, so that one which is nearer
# to a span lies in it. k reflections move it by about sqrt(k) EPS, which covers any size in reach.
ARITHMETIC_ROUNDING = 256 * EPS
# A fit with larger standardised coefficients than this is not taken to be perfect on their
# account: a barely independent column would otherwise excuse any residual. Safe: the cap only
# lowers a floor, so that such a fit is ranked by its RSS like any other. Ranks are found uncapped.
LARGEST_TRUSTED_COEFFICIENT = 1e3
LEAST_NORM = 1e-140  # below it squares underflow, and a rotation or a reflection is left out
# An error E in a unit-diagonal Gram matrix changes every RSS by at most |E| times the trace of the
# inverse, relatively. The entries of E are a few EPS, so |E| is at most that for each column.
GRAM_TRACE = 1e5  # rows go through a Gram matrix up to it: EPS times it is a fifth of TIE
REFINED_TRACE = 1e9  # safe: past it, a fit by the normal equations is refined in one more pass
LEAST_SQUARE = 1e-280  # safe: beyond it or its inverse, squares are near the ends of the floats
# Defines the rank of absorbed factors: a level adds nothing if less than this share of it is left.
LEAST_ABSORBED_PIVOT = 1e-10
GRAM_ROUNDING = 8 * EPS  # bounds that change, for each column and unit of the trace
SCREEN_ROUNDING = 16 * EPS  # the same where subsets are screened, for each column taken
LARGEST_SCREEN_ERROR = 1e-4  # safe: past it, the Gray walk keeps to QR factors
# A sum of m products is off by at most m EPS / 2 of their sizes, and a Cholesky factorisation by
# (m + 1) EPS / 2 in each of a row's m entries. These three bounds have eight times that.
DIAGONAL_ROUNDING = 4 * EPS  # of the diagonal bound, for each column, by its squared length
BLOCK_ROUNDING = 4 * EPS  # of a block matrix's diagonal, by the square of the number of columns
SUM_ROUNDING = 4 * EPS  # of the block bound's sums, for each column, by the size of their terms
LARGEST_BLOCK_ERROR = 1e-4  # safe: a node whose inverse Gram matrix may be further off is split
BLOCK_ERROR_MARGIN = 4  # error bounds off the block bound: for the columns, inverse and fit

# A matrix of moments. These define how well a correlation is known, unless the caller says.
MOMENT_ROUNDING = 16 * EPS  # for each column: the sums behind it, and the factorisations after
SINGLE_ROUNDING = 2.0**-21  # in single precision: storing it, and the last few sums before that
LEAST_PRINTED_DIGITS = 2  # so that correlations of 1 and 0.5 are read as 1.00 and 0.50
MOST_PRINTED_DIGITS = 14


def search_tolerance(n_samples: int) -> float:
    """The relative error allowed to a subset search's arithmetic, before a refit.

    Safe: ceilings are raised by it, and arithmetic whose bound passes it is not used.
    It is far below the relative gain of a useless column, 1/n, so that it costs no pruning.
    """
    return min(1e-4, max(1e-7, 0.02 / n_samples))


# Series and their axes
SMALLEST_MAGNITUDE = 1e-145  # below it, the squares of residuals come near to underflow
LARGEST_MAGNITUDE = 1e145  # above it, sums of squares come near to overflow
# These define a perfect fit. Smaller ones are safe: rounding is then ranked as noise would be.
VALUE_ROUNDING = 2 * EPS  # of a value, by its size: storing it, and three operations before that
# Of a spline's residuals, by the range. Rounded places move a piece by EPS / 2 times its slope, so
# this admits a rise over 1 / 128 of the axis. Noise below 1.4e-14 of the range counts as none.
FIT_ROUNDING = 64 * EPS
CENTRE_SAMPLE = 100  # points whose median is taken off; any offset near the data would do
# These define how well a place is known: each of the operations behind it costs EPS / 2.
GIVEN_ERROR = 2 * EPS  # of a coordinate that is in [0, 1) as given
MAPPED_ERROR = 4 * EPS  # of one that is shifted and divided, by its magnitude over the width
LARGEST_ERROR = 1e-3  # safe: of the mean spacing, so that a huge offset does not merge neighbours

# Passes at a price, and the factors of their counts
PASS_ROUNDING = 4 * RELATIVE_TIE  # of a pass's cost, by the prices in it: each cut can be a tie
PAST_TIE = 2 * TIE  # a score this much worse is no tie, however the comparison rounds
COST_SLACK = 1e-9  # widens a cost limit, for the rounding of the costs compared with it
FACTOR_SLACK = 1e-9  # a count this near the best has its factor solved; it must exceed TIE

# Change points
RUN_ROUNDING = 4 * EPS  # values this close, relatively, are one level of a perfect fit
SUM_BLOCK = 512  # points summed around one anchor, which bounds the cancellation in an RSS
COST_ERROR = 128 * EPS  # times magnitude and noise deviation: how far rounded values move a cost
LARGEST_COST_ERROR = 1e-5  # of the noise variance, so that a huge offset does not tie everything
DEPENDENT_REGRESSOR = 4 * ARITHMETIC_ROUNDING  # of its largest value: all it may vary by on its own
LEAST_COLUMN_NOISE = 1e8  # times its rounding, in squares: no column's rounding hides the others
ERROR_BOUND_EXCESS = 8  # a guessed bound may be this many times that from the answer's variance
MAGNITUDE_SAMPLE = (
    64  # points that give the magnitude in that bound; too small a one only narrows it
)

# Kinks
# A parabola must gain this, relatively, so that copies stay out. A spline can lose it once at each
# knot, so the bound for q knots is lowered by q times as much.
ENVELOPE_MARGIN = 1e-14
MERGE_ROUNDING = 4 * EPS  # bounds what one merge loses of a cost: it adds up five terms of one sign
MEAN_DRIFT = EPS / 2  # bounds what one merge moves a mean, by the range
LARGEST_SNAP = 0.1  # safe: of a cell, the furthest that a point within rounding moves onto a knot
SAME_PLACE = 4 * EPS  # defines a tie in x: neighbours that are this near, by their own size
NEGLIGIBLE_SPACING = 1e-9  # defines the most an offset adds to that, by the least clear spacing
CLOSEST_PLACES = 1e-40  # places this near, by the range, also tie: a slope must stay below FAR
KNOT_ROUNDING = 4 * EPS  # bounds how far from its true place a freed knot is held, by its size
PIN_WEIGHT = 1e16  # times that of all rows: a point so heavy is met to within rounding
LARGEST_KNOT_FLOOR = 1e6  # safe: that raises the RSS of a perfect fit by at most this factor
PERFECT_FIT_PRICE = 4  # times what rounding can leave; above 2, half a price covers that
TINY = 1e-300  # the least divisor, which makes 0 / 0 come out as 0 for an empty line
FAR = 1e100  # beyond any value at a knot, yet with a finite square
LARGEST_COST_LIMIT = 1e200  # stands for no limit, and keeps the envelope's arithmetic finite
HUGE = 1e300  # a cost or factor above any real one, which gives no NaN as inf would

# Piecewise polynomials. A fit carries a bound on its own rounding, so none of these decides a rank.
# They say what counts as the same point, or as a point on a curve:
RANK_MARGIN = 8  # coordinates are known to this many error bounds; two points have two each
CURVE_MARGIN = 4096  # arithmetic that cannot place points this near a curve leaves the rank open
# The rest can only send a fit on to more digits:
LARGEST_ANGLE = 0.1  # between a computed basis and the true span; below 1, the rank is certain
SMALLEST_PRODUCT = 1e-300  # of a basis's factors; a smaller one could lose digits to underflow
ONE_SWEEP_SHARE = 0.01  # with less than this left, in squares, a vector is orthogonalised twice
RESWEEP_SHARE = 1e-8  # the same share for a residual; what one sweep misses is in the bound
EVEN_MARGIN = 4  # points this near an even grid share their bases; the distance is in the bound
# A sum of k terms is off by at most k EPS / 2 of their size. A square doubles that, the total has
# as much again, and the other half is for the basis.
GRID_ROUNDING = 4 * EPS  # of a grid's RSS, by the total and the number of terms summed in turn

# In an average over models, a column of norm 1 is dependent if the square of what is left is less.
LEAST_AVERAGED_PIVOT = 1e-12
